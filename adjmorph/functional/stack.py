"""The taped step from a Function for each morphing to one array for all."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space, cofunction, positions
from adjmorph.functional.tape import Operation, Taped

Shape = tuple[int, ...]


class Stack(Taped[np.ndarray]):
    """The node positions of several morphings as one array, of shape (samples, nodes, d)."""

    def __init__(self, value: np.ndarray, space: Space) -> None:
        super().__init__(value)
        self.space = space


class StackBlock(Operation[Shape]):
    def __init__(self, space: Space) -> None:
        super().__init__()
        self.space = space

    def forward(self, inputs: Sequence[fd.Function]) -> tuple[np.ndarray, Shape]:
        values = positions(inputs)
        return values, values.shape

    def tangent(self, state: Shape, dots: Sequence[fd.Function | None]) -> np.ndarray:
        stacked = np.zeros(state)
        for row, dot in zip(stacked, dots, strict=True):
            if dot is not None:
                row[...] = dot.dat.data_ro.reshape(row.shape)
        return stacked

    def adjoint(self, state: Shape, bar: np.ndarray, wanted: set[int]) -> list[fd.Cofunction | None]:
        rows = bar.copy()  # since pyadjoint adds to an adjoint in place
        return [cofunction(self.space, row) if index in wanted else None for index, row in enumerate(rows)]

    def second(
        self, state: Shape, dots: Sequence[fd.Function | None], bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[fd.Cofunction | None]:
        return self.adjoint(state, bar_dot, wanted)


def stack(morphings: Sequence[fd.Function] | Stack) -> Stack:
    """Tape the step from n Functions to one array. Terms that share a `Stack` pay for that step once."""
    if isinstance(morphings, Stack):
        return morphings
    if not len(morphings):
        raise InputError("there must be at least one morphing (on each rank)")
    space = morphings[0].function_space()
    is_coordinate_space = space.ufl_element() == space.mesh().coordinates.ufl_element()
    if not is_coordinate_space or any(phi.function_space() != space for phi in morphings):
        raise InputError("morphings must all be Functions in one reference mesh's coordinate space")
    return StackBlock(space).apply(morphings, lambda value: Stack(value, space))
