"""What the pull-back needs of a snapshot: a function of position, and of the arrays that it reads from the tape."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from adjmorph.fem.sources import Source

Dots = Sequence[np.ndarray | None]


class Evaluation(NamedTuple):
    """Values and gradients, of shapes (points, components) and (points, components, d).

    `overshoot` is the furthest that a point lay outside the field's mesh, as a share of its diameter.
    """

    values: np.ndarray
    gradients: np.ndarray
    overshoot: float


class Bars(NamedTuple):
    """Adjoints, or their tangents: of the points, and of each input. That of an input may be None for zero."""

    points: np.ndarray
    inputs: list[np.ndarray | None]


class Linearisation(Protocol):
    """A field's derivatives at fixed points and inputs. A tangent that is zero is None."""

    def tangent(self, moves: np.ndarray | None, dots: Dots) -> np.ndarray: ...

    def adjoint(self, bar: np.ndarray, wanted: Sequence[bool]) -> Bars: ...

    def second(self, moves: np.ndarray | None, dots: Dots, bar: np.ndarray, wanted: Sequence[bool]) -> Bars:
        """The tangent of `adjoint`, with `bar` held."""


class Field(Protocol):
    """Its methods take one input for each of its `sources`, and `hints` with one row for each of its `searches`.

    A row of hints remembers each point's cell for the next call.
    """

    shape: tuple[int, ...]
    dimension: int | None  # of the space of its meshes; None if it has none
    sources: Sequence[Source]
    searches: int
    is_piecewise_linear: bool

    def evaluate(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Evaluation: ...

    def linearise(self, points: np.ndarray, inputs: Sequence[np.ndarray], hints: np.ndarray) -> Linearisation: ...


def no_hints(field: Field, count: int) -> np.ndarray:
    """Hints for so many points, whose cells are not known yet."""
    return np.full((field.searches, count), -1, np.int32)
