"""Reading a periodic mesh beyond its sides. Its period is its extent, and so depends on its vertices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.functional.field import Bars, Dots, Linearisation


@dataclass(frozen=True)
class Wrapping:
    """Each point goes back by so many `turns` along each axis: from the `highest` vertex there to the `lowest`."""

    turns: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, vertices: np.ndarray, is_periodic: np.ndarray) -> "Wrapping":
        turns = np.floor((points - vertices.min(axis=0)) / np.ptp(vertices, axis=0)) * is_periodic
        return cls(turns, vertices.argmin(axis=0), vertices.argmax(axis=0))

    def shifts(self, vertices: np.ndarray) -> np.ndarray:
        """Of the points. They are linear in the vertices."""
        return self.turns * (vertices[self.lowest] - vertices[self.highest]).diagonal()

    def add_adjoint(self, point_bars: np.ndarray, vertex_bars: np.ndarray) -> None:
        axes = np.arange(len(self.lowest))
        by_axis = (self.turns * point_bars).sum(axis=0)
        vertex_bars[self.lowest, axes] += by_axis
        vertex_bars[self.highest, axes] -= by_axis


@dataclass(frozen=True)
class Wrapped:
    """The `Linearisation` at points that a `wrapping` has brought to those of the one `within` the mesh."""

    within: Linearisation
    wrapping: Wrapping

    def _moves(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray | None:
        _, vertex_dots = dots
        if vertex_dots is None:
            return moves
        return self.wrapping.shifts(vertex_dots) + (0.0 if moves is None else moves)

    def _with_periods(self, bars: Bars) -> Bars:
        _, vertex_bars = bars.inputs
        if vertex_bars is not None:
            self.wrapping.add_adjoint(bars.points, vertex_bars)
        return bars

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray:
        return self.within.tangent(self._moves(moves, dots), dots)

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return self._with_periods(self.within.adjoint(bar, wanted))

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        return self._with_periods(self.within.second(self._moves(moves, dots), dots, bar, wanted))
