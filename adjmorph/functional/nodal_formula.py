"""A formula of Functions in one space and of numbers, node by node. Firedrake's has no second derivative."""

from collections.abc import Iterator, Sequence

import numpy as np
import ufl
from ufl.core.expr import Expr

from adjmorph.fem.pointwise import Pointwise
from adjmorph.functional.field import Dots
from adjmorph.functional.tape import Operation


def _summed(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A number is the same at every node, so it gets the parts of them all."""
    return (rows if rows.size == np.prod(shape) else rows.sum(axis=0)).reshape(shape)


def _shaped(entries: Iterator[Expr], shape: tuple[int, ...]) -> Expr:
    return ufl.as_tensor([_shaped(entries, shape[1:]) for _ in range(shape[0])]) if shape else next(entries)


class NodalFormulaBlock(Operation[np.ndarray]):
    """From the values of these `terms` of the `formula` to its own, of shape (1, nodes, components).

    The state has a row for each node, with the values of all the terms there.
    """

    def __init__(self, formula: Expr, terms: Sequence[Expr], node_count: int) -> None:
        super().__init__()
        self._widths = [int(np.prod(term.ufl_shape)) for term in terms]
        self._node_count = node_count
        self._shapes: list[tuple[int, ...]] = []

        def formula_of(numbers: Expr) -> Expr:
            entries = iter(numbers[index] for index in range(sum(self._widths)))
            parts = {term: _shaped(entries, term.ufl_shape) for term in terms}
            return ufl.replace(formula, parts)

        self._formula = Pointwise(formula_of, sum(self._widths))

    def _rows(self, arrays: Dots) -> np.ndarray:
        columns = [np.zeros(width) if one is None else one for one, width in zip(arrays, self._widths, strict=True)]
        pairs = zip(columns, self._widths, strict=True)
        return np.hstack([np.broadcast_to(one.reshape(-1, width), (self._node_count, width)) for one, width in pairs])

    def _by_term(self, rows: np.ndarray) -> list[np.ndarray | None]:
        pairs = zip(np.split(rows, np.cumsum(self._widths)[:-1], axis=1), self._shapes, strict=True)
        return [_summed(part, shape) for part, shape in pairs]

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        self._shapes = [one.shape for one in inputs]
        rows = self._rows(inputs)
        return self._formula(rows, 0)[None], rows

    def tangent(self, state: np.ndarray, dots: Dots) -> np.ndarray:
        return np.einsum("nck,nk->nc", self._formula(state, 1), self._rows(dots))[None]

    def adjoint(self, state: np.ndarray, bar: np.ndarray, wanted: set[int]) -> list[np.ndarray | None]:
        return self._by_term(np.einsum("nc,nck->nk", bar[0], self._formula(state, 1)))

    def second(
        self, state: np.ndarray, dots: Dots, bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[np.ndarray | None]:
        bent = np.einsum("nc,nckl,nl->nk", bar[0], self._formula(state, 2), self._rows(dots))
        return self._by_term(bent + np.einsum("nc,nck->nk", bar_dot[0], self._formula(state, 1)))
