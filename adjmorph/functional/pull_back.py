"""The pull-back u∘φ, with derivatives with respect to φ and to u.

Firedrake's own cross-mesh interpolation is not differentiated with respect to the points, hence this Block.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import firedrake as fd
import numpy as np

from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.fem.functions import cofunction
from adjmorph.fem.meshes import mesh_arrays
from adjmorph.functional.fields import Field, SampleSnapshot, as_fields, no_hints
from adjmorph.functional.mesh_field import MeshField, as_columns
from adjmorph.functional.quadrature import Quadrature
from adjmorph.functional.stack import Stack, stack
from adjmorph.functional.tape import Operation, Taped, TapeValue
from adjmorph.runtime.spread import Communicator, Share
from adjmorph.runtime.threads import each

FAR = 0.1  # of the diameter of a snapshot's mesh: more than two polygons of one curve can differ by


class PulledBack(Taped[np.ndarray]):
    """u_i∘φ_i at the reference mesh's quadrature points: `value` has shape (samples, points, components)."""

    def __init__(self, value: np.ndarray, quadrature: Quadrature, widths: Sequence[int], share: Share) -> None:
        super().__init__(value)
        self.quadrature = quadrature
        self.widths = widths
        self.share = share


@dataclass(frozen=True, eq=False)
class Part:
    """One field of one sample: its `columns` of the output, and the cell in which each point was last found."""

    sample: int
    field: Field
    columns: slice
    hints: np.ndarray


class TapedPart(NamedTuple):
    """A part whose field is a Function, which is the Block's input number `slot`."""

    part: Part
    field: MeshField
    function: fd.Function
    slot: int


class Evaluated(NamedTuple):
    """The stacked morphings, and each part's gradient at its points."""

    nodes: np.ndarray
    gradients: dict[Part, np.ndarray]


class PullBackBlock(Operation[Evaluated]):
    """The inputs are the stacked morphings, then those snapshots that are Functions."""

    def __init__(self, samples: Sequence[Sequence[Field]], quadrature: Quadrature) -> None:
        super().__init__()
        self.quadrature = quadrature
        self.widths = [field.components for field in samples[0]]
        self.shape = len(samples), len(quadrature.weights), sum(self.widths)
        self.samples = [self._parts_of(row, fields) for row, fields in enumerate(samples)]
        self.parts = [part for parts in self.samples for part in parts]
        self.taped: list[TapedPart] = []
        for part in self.parts:
            if isinstance(part.field, MeshField) and part.field.function is not None:
                self.taped.append(TapedPart(part, part.field, part.field.function, slot=1 + len(self.taped)))

    def _parts_of(self, row: int, fields: Sequence[Field]) -> list[Part]:
        parts, start = [], 0
        for field in fields:
            columns = slice(start, start + field.components)
            parts.append(Part(row, field, columns, no_hints(len(self.quadrature.weights))))
            start = columns.stop
        return parts

    def _points(self, nodes: np.ndarray, part: Part) -> np.ndarray:
        return self.quadrature.points(nodes[part.sample])

    def forward(self, inputs: Sequence[TapeValue]) -> tuple[np.ndarray, Evaluated]:
        nodes = inputs[0]
        if not np.isfinite(nodes).all():
            raise InputError("a morphing has a NaN or infinite coordinate")
        for taped in self.taped:
            taped.field.values = as_columns(inputs[taped.slot].dat.data_ro)
        values = np.empty(self.shape)
        gradients = {}

        def evaluate(row: int) -> None:
            points = self.quadrature.points(nodes[row])
            for part in self.samples[row]:
                values[row, :, part.columns], gradients[part] = part.field.evaluate(points, part.hints)

        if all(isinstance(part.field, MeshField) for part in self.parts):
            each(evaluate, range(len(nodes)))
        else:
            # An expression is evaluated by Firedrake, which must stay on one thread.
            for row in range(len(nodes)):
                evaluate(row)
        return values, Evaluated(nodes, gradients)

    def _changes(self, dots: Sequence[TapeValue]) -> list[tuple[TapedPart, np.ndarray]]:
        """The Functions that have a tangent, each with it."""
        changed = [taped for taped in self.taped if dots[taped.slot] is not None]
        return [(taped, as_columns(dots[taped.slot].dat.data_ro)) for taped in changed]

    def tangent(self, state: Evaluated, dots: Sequence[TapeValue]) -> np.ndarray:
        nodes_dot = dots[0]
        out = np.zeros(self.shape)
        if nodes_dot is not None:
            for part in self.parts:
                moves = self._points(nodes_dot, part)
                out[part.sample, :, part.columns] += np.einsum("pcd,pd->pc", state.gradients[part], moves)
        for (part, field, _, _), change in self._changes(dots):
            points = self._points(state.nodes, part)
            out[part.sample, :, part.columns] += field.derivatives(points, part.hints, 0, change)
        return out

    def adjoint(self, state: Evaluated, bar: np.ndarray, wanted: set[int]) -> list[TapeValue]:
        nodes_bar = np.zeros_like(state.nodes)

        def scatter(row: int) -> None:
            for part in self.samples[row]:
                self.quadrature.scatter(nodes_bar[row], bar[row, :, part.columns], state.gradients[part])

        each(scatter, range(len(nodes_bar)))
        out: list[TapeValue] = [nodes_bar] + [None] * len(self.taped)
        for part, field, function, slot in self.taped:
            if slot in wanted:
                (matrix,) = field.matrices(self._points(state.nodes, part), part.hints, 0)
                out[slot] = cofunction(function.function_space(), matrix.T @ bar[part.sample, :, part.columns])
        return out

    def second(
        self, state: Evaluated, dots: Sequence[TapeValue], bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[TapeValue]:
        out = self.adjoint(state, bar_dot, wanted)
        nodes_dot = dots[0]

        def scatter(part: Part, gradient_dot: np.ndarray) -> None:
            self.quadrature.scatter(out[0][part.sample], bar[part.sample, :, part.columns], gradient_dot)

        for (part, field, _, _), change in self._changes(dots):
            scatter(part, field.derivatives(self._points(state.nodes, part), part.hints, 1, change))
        if nodes_dot is None:
            return out
        for part in self.parts:
            hessians = part.field.derivatives(self._points(state.nodes, part), part.hints, 2)
            scatter(part, np.einsum("pcde,pe->pcd", hessians, self._points(nodes_dot, part)))
        for part, field, function, slot in self.taped:
            if slot in wanted:
                slopes = field.matrices(self._points(state.nodes, part), part.hints, 1)
                moves = self._points(nodes_dot, part)
                own_bar = bar[part.sample, :, part.columns]
                terms = [slope.T @ (move[:, None] * own_bar) for slope, move in zip(slopes, moves.T, strict=True)]
                out[slot] += cofunction(function.function_space(), np.sum(terms, axis=0))
        return out


def _on_meshes(fields: Sequence[Field]) -> list[MeshField]:
    return [field for field in fields if isinstance(field, MeshField)]


def pull_back(
    snapshots: Sequence[SampleSnapshot],
    morphings: Sequence[fd.Function] | Stack,
    *,
    degree: int | None = None,
    ensemble: Communicator = None,
) -> PulledBack:
    """Tape u_i∘φ_i for each sample.

    Parameters
    ----------
    snapshots
        For each sample a Function on a mesh of its own, a UFL expression, or a tuple of these. Outside its mesh,
        a Function takes its value at the closest boundary point.
    morphings
        φ_i, as Functions in the reference mesh's coordinate space.
    degree
        Of the quadrature on the reference mesh; by default 4 in 2D and 3 in 3D.
    ensemble
        A Firedrake ``Ensemble`` with one rank a member. Each rank then passes its own samples.
    """
    nodes = stack(morphings)
    samples = as_fields(snapshots)
    if len(samples) != len(nodes.value):
        raise InputError(f"there are {len(samples)} snapshots but {len(nodes.value)} morphings")
    reference = mesh_arrays(nodes.space.mesh())
    dimensions = {field.locator.mesh.dimension for sample in samples for field in _on_meshes(sample)}
    if dimensions - {reference.dimension}:
        raise InputError("the snapshots' meshes and the reference mesh differ in dimension")

    block = PullBackBlock(samples, Quadrature(reference, degree))
    share = Share.holding(len(samples), ensemble)
    inputs = [nodes, *(taped.function for taped in block.taped)]
    family = block.apply(inputs, lambda value: PulledBack(value, block.quadrature, block.widths, share))
    for index, sample in enumerate(samples):
        if any(field.overshoot > FAR * field.locator.mesh.diameter for field in _on_meshes(sample)):
            message = f"morphing {index} takes points far outside its snapshot's mesh"
            warnings.warn(message, AdjmorphWarning, stacklevel=2)
    return family
