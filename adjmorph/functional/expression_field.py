"""A snapshot that is a UFL expression, as a `Field`: an exact formula of other fields, by the chain rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from adjmorph.errors import InputError
from adjmorph.fem.pointwise import Pointwise
from adjmorph.fem.sources import Source, as_array
from adjmorph.functional.field import Bars, Dots, Evaluation, Field, Linearisation

RIGID = (
    "a snapshot that holds a cell's size, or an element such as Hermite's, cannot be differentiated with respect to "
    "its mesh, nor replayed on a moved one; interpolate it into a Lagrange space first"
)


def _runs(lengths: Sequence[int]) -> list[slice]:
    return [slice(start, end) for start, end in pairwise([0, *accumulate(lengths)])]


class _Plain:
    """A field with no mesh, which is linear in its points and inputs."""

    dimension: int | None = None
    searches = 0
    is_piecewise_linear = True

    def __init__(self, shape: tuple[int, ...], sources: Sequence[Source] = ()) -> None:
        self.shape = shape
        self.sources = sources


@dataclass(frozen=True)
class _PositionDerivatives:
    points: np.ndarray

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        return np.zeros_like(self.points) if moves is None else moves

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return Bars(bar, [])

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return Bars(np.zeros_like(self.points), [])


class Position(_Plain):
    """The point itself."""

    def evaluate(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Evaluation:
        count, dimension = points.shape
        if self.shape != (dimension,):
            raise InputError("the snapshots' meshes and the reference mesh differ in dimension")
        return Evaluation(points, np.broadcast_to(np.eye(dimension), (count, dimension, dimension)), overshoot=0.0)

    def linearise(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Linearisation:
        return _PositionDerivatives(points)


@dataclass(frozen=True)
class _NumberDerivatives:
    points: np.ndarray
    size: int

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        (dot,) = dots
        return np.zeros((len(self.points), self.size)) + (0 if dot is None else dot)

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return Bars(np.zeros_like(self.points), [bar.sum(axis=0, keepdims=True)])

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return Bars(np.zeros_like(self.points), [None])


class Number(_Plain):
    """Its one source, which is the same everywhere."""

    def evaluate(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Evaluation:
        count, dimension = points.shape
        values = np.repeat(inputs[0], count, axis=0)
        return Evaluation(values, np.zeros((*values.shape, dimension)), overshoot=0.0)

    def linearise(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Linearisation:
        return _NumberDerivatives(points, inputs[0].size)


def _sum(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    if first is None or second is None:
        return second if first is None else first
    return first + second


@dataclass(frozen=True)
class _Link:
    """An operand's linearisation, and which of the formula's numbers and of the field's inputs are its own."""

    operand: Linearisation
    numbers: slice
    inputs: slice


@dataclass(frozen=True)
class _ChainRule:
    """The linearisation of g(z), where the `numbers` z are the operands' values. The last inputs are rigid meshes."""

    formula: Pointwise
    numbers: np.ndarray
    links: Sequence[_Link]

    def _check_rigid(self, is_active: Sequence[bool]) -> int:
        """The number of rigid meshes, if none of them carries a derivative."""
        rigid = is_active[self.links[-1].inputs.stop :]
        if any(rigid):
            raise InputError(RIGID)
        return len(rigid)

    def _number_dots(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        self._check_rigid([dot is not None for dot in dots])
        return np.hstack([link.operand.tangent(moves, dots[link.inputs]) for link in self.links])

    def _number_bars(self, bar: np.ndarray) -> np.ndarray:
        return np.einsum("pc,pcm->pm", bar, self.formula(self.numbers, 1))

    def _joined(self, parts: Sequence[Bars], wanted: Sequence[bool]) -> Bars:
        inputs = [bar for part in parts for bar in part.inputs]
        return Bars(np.sum([part.points for part in parts], axis=0), inputs + [None] * self._check_rigid(wanted))

    def _pull(self, number_bars: np.ndarray, wanted: Sequence[bool]) -> Bars:
        parts = [link.operand.adjoint(number_bars[:, link.numbers], wanted[link.inputs]) for link in self.links]
        return self._joined(parts, wanted)

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        return np.einsum("pcm,pm->pc", self.formula(self.numbers, 1), self._number_dots(moves, dots))

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return self._pull(self._number_bars(bar), wanted)

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        bar_dots = np.einsum("pc,pcmn,pn->pm", bar, self.formula(self.numbers, 2), self._number_dots(moves, dots))
        of_formula = self._pull(bar_dots, wanted)
        bars = self._number_bars(bar)
        parts = [
            link.operand.second(moves, dots[link.inputs], bars[:, link.numbers], wanted[link.inputs])
            for link in self.links
        ]
        of_operands = self._joined(parts, wanted)
        return Bars(of_formula.points + of_operands.points, list(map(_sum, of_formula.inputs, of_operands.inputs)))


class ExpressionField:
    """A `formula` of the values of its `operands`. It holds only while the `rigid` meshes stay where they are."""

    is_piecewise_linear = False

    def __init__(
        self, formula: Pointwise, shape: tuple[int, ...], operands: Sequence[Field], rigid: Sequence[Source]
    ) -> None:
        dimensions = {operand.dimension for operand in operands} - {None}
        if len(dimensions) > 1:
            raise InputError("the Functions in a snapshot are on meshes that differ in dimension")
        self.shape = shape
        self.dimension = dimensions.pop() if dimensions else None
        self.sources: Sequence[Source] = [*(source for operand in operands for source in operand.sources), *rigid]
        self.searches = sum(operand.searches for operand in operands)
        self._formula = formula
        self._operands = operands
        self._rigid_points = [as_array(mesh) for mesh in rigid]
        self._inputs = _runs([len(operand.sources) for operand in operands])
        self._hints = _runs([operand.searches for operand in operands])
        self._numbers = _runs([math.prod(operand.shape) for operand in operands])

    def _evaluate_operands(
        self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray
    ) -> list[Evaluation]:
        rigid_points = inputs[self._inputs[-1].stop :]
        if not all(map(np.array_equal, rigid_points, self._rigid_points)):
            raise InputError(RIGID)
        parts = zip(self._operands, self._inputs, self._hints, strict=True)
        return [operand.evaluate(points, inputs[own], hints[rows]) for operand, own, rows in parts]

    def evaluate(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Evaluation:
        parts = self._evaluate_operands(points, inputs, hints)
        numbers = np.hstack([part.values for part in parts])
        gradients = self._formula(numbers, 1) @ np.concatenate([part.gradients for part in parts], axis=1)
        return Evaluation(self._formula(numbers, 0), gradients, max(part.overshoot for part in parts))

    def linearise(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Linearisation:
        numbers = np.hstack([part.values for part in self._evaluate_operands(points, inputs, hints)])
        parts = zip(self._operands, self._numbers, self._inputs, self._hints, strict=True)
        links = [
            _Link(operand.linearise(points, inputs[own], hints[rows]), columns, own)
            for operand, columns, own, rows in parts
        ]
        return _ChainRule(self._formula, numbers, links)
