"""The Block of the pull-back u∘φ, with derivatives with respect to φ and to all that u reads.

Firedrake's own cross-mesh interpolation is not differentiated with respect to the points, hence this Block.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.fem.sources import Source
from adjmorph.functional.field import Bars, Dots, Field, Linearisation, no_hints
from adjmorph.functional.morphings import Stack
from adjmorph.functional.quadrature import AtNodes, Quadrature
from adjmorph.functional.reading import read
from adjmorph.functional.tape import Operation, Taped
from adjmorph.runtime.threads import each

FAR = 0.1  # of the diameter of a snapshot's mesh: more than two polygons of one curve can differ by
NODES = 0  # the input that holds the stacked morphings


@dataclass(frozen=True, eq=False)
class Part:
    """One field of one sample: its `columns` of the output, the `slots` of its inputs, and its hints."""

    sample: int
    field: Field
    columns: slice
    slots: list[int]
    hints: np.ndarray

    def own(self, by_slot: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [by_slot[slot] for slot in self.slots]


class Evaluated(NamedTuple):
    """The Block's inputs, and each part's gradient at its points."""

    inputs: Sequence[np.ndarray]
    gradients: dict[Part, np.ndarray]


class CompositionBlock(Operation[Evaluated]):
    """The inputs are the stacked morphings, then the arrays of the fields' `sources`.

    The gradients from the forward pass serve the usual case, in which only the morphings carry a derivative.
    `overshoots` tells for each sample how far outside its meshes the latest points lay.
    """

    def __init__(self, samples: Sequence[Sequence[Field]], quadrature: Quadrature | AtNodes) -> None:
        super().__init__()
        self.quadrature = quadrature
        self.sources: list[Source] = []
        self._slots: dict[int, int] = {}
        self.samples = [self._parts_of(row, fields) for row, fields in enumerate(samples)]
        self.parts = [part for parts in self.samples for part in parts]
        self.shape = len(samples), len(quadrature.weights), self.parts[-1].columns.stop
        self.overshoots = np.zeros(len(samples))

    def _slot(self, source: Source) -> int:
        if id(source) not in self._slots:
            self.sources.append(source)
            self._slots[id(source)] = len(self.sources)
        return self._slots[id(source)]

    def _parts_of(self, row: int, fields: Sequence[Field]) -> list[Part]:
        parts, start = [], 0
        for field in fields:
            if field.dimension not in (None, self.quadrature.mesh.space):
                raise InputError("the snapshots' meshes and the reference mesh differ in dimension")
            columns = slice(start, start + math.prod(field.shape))
            slots = [self._slot(source) for source in field.sources]
            parts.append(Part(row, field, columns, slots, no_hints(field, len(self.quadrature.weights))))
            start = columns.stop
        return parts

    def record(self, morphings: Stack) -> Taped[np.ndarray]:
        """Tape the values, of shape (samples, points, components)."""
        return self.apply([morphings, *map(read, self.sources)], Taped)

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[np.ndarray, Evaluated]:
        nodes = inputs[NODES]
        if not np.isfinite(nodes).all():
            raise InputError("a morphing has a NaN or infinite coordinate")
        values = np.empty(self.shape)
        gradients = {}

        def evaluate(row: int) -> None:
            points = self.quadrature.points(nodes[row])
            self.overshoots[row] = 0
            for part in self.samples[row]:
                found = part.field.evaluate(points, part.own(inputs), part.hints)
                values[row, :, part.columns] = found.values
                gradients[part] = found.gradients
                self.overshoots[row] = max(self.overshoots[row], found.overshoot)

        each(evaluate, range(len(nodes)))
        return values, Evaluated(inputs, gradients)

    def _linearise(self, state: Evaluated, part: Part) -> Linearisation:
        points = self.quadrature.points(state.inputs[NODES][part.sample])
        return part.field.linearise(points, part.own(state.inputs), part.hints)

    def _moves(self, dots: Dots, part: Part) -> np.ndarray | None:
        nodes_dot = dots[NODES]
        return None if nodes_dot is None else self.quadrature.points(nodes_dot[part.sample])

    def tangent(self, state: Evaluated, dots: Dots) -> np.ndarray:
        out = np.zeros(self.shape)
        for part in self.parts:
            moves = self._moves(dots, part)
            own_dots = [dots[slot] for slot in part.slots]
            if any(dot is not None for dot in own_dots):
                out[part.sample, :, part.columns] = self._linearise(state, part).tangent(moves, own_dots)
            elif moves is not None:
                out[part.sample, :, part.columns] = np.einsum("pcd,pd->pc", state.gradients[part], moves)
        return out

    def _add_to_inputs(self, out: list[np.ndarray | None], part: Part, bars: Bars, wanted: set[int]) -> None:
        for slot, bar in zip(part.slots, bars.inputs, strict=True):
            if bar is not None and slot in wanted:
                so_far = out[slot]
                out[slot] = bar if so_far is None else so_far + bar

    def _adjoint(self, state: Evaluated, bar: np.ndarray, wanted: set[int]) -> tuple[np.ndarray, list]:
        """That of the morphings, and a list of those of all inputs that begins with it."""
        nodes_bar = np.zeros_like(state.inputs[NODES])

        def scatter(row: int) -> None:
            for part in self.samples[row]:
                self.quadrature.scatter(nodes_bar[row], bar[row, :, part.columns], state.gradients[part])

        each(scatter, range(len(nodes_bar)))
        out: list[np.ndarray | None] = [nodes_bar, *[None] * len(self.sources)]
        for part in self.parts:
            own_wanted = [slot in wanted for slot in part.slots]
            if any(own_wanted):
                bars = self._linearise(state, part).adjoint(bar[part.sample, :, part.columns], own_wanted)
                self._add_to_inputs(out, part, bars, wanted)
        return nodes_bar, out

    def adjoint(self, state: Evaluated, bar: np.ndarray, wanted: set[int]) -> list[np.ndarray | None]:
        _, out = self._adjoint(state, bar, wanted)
        return out

    def second(
        self, state: Evaluated, dots: Dots, bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[np.ndarray | None]:
        nodes_bar, out = self._adjoint(state, bar_dot, wanted)
        for part in self.parts:
            own_dots = [dots[slot] for slot in part.slots]
            own_wanted = [slot in wanted for slot in part.slots]
            has_fixed_inputs = not any(own_wanted) and all(dot is None for dot in own_dots)
            if has_fixed_inputs and part.field.is_piecewise_linear:
                continue
            own_bar = bar[part.sample, :, part.columns]
            bars = self._linearise(state, part).second(self._moves(dots, part), own_dots, own_bar, own_wanted)
            self.quadrature.scatter(nodes_bar[part.sample], np.ones((len(own_bar), 1)), bars.points[:, None])
            self._add_to_inputs(out, part, bars, wanted)
        return out
