"""Evaluating a UFL formula of some numbers, and its derivatives, for many rows of those numbers."""

from collections.abc import Callable
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

# By the shape of an array of numbers, a Function that can hold it.
Clouds = dict[tuple[int, ...], fd.Function]


class _Derivative(NamedTuple):
    """All derivatives of one order as a vector expression of a cloud, and the Function for its values."""

    expression: Expr
    result: fd.Function


class Pointwise:
    """Firedrake interpolates the formula, on a cloud with one unknown for each row. It must stay on one thread."""

    def __init__(self, formula_of: Callable[[Expr], Expr], clouds: Clouds) -> None:
        self._formula_of = formula_of
        self._clouds = clouds
        self._derivatives: dict[tuple[int, int], _Derivative] = {}

    def _cloud(self, rows: np.ndarray) -> fd.Function:
        count, width = rows.shape
        if rows.shape not in self._clouds:
            mesh = fd.UnitIntervalMesh(count, comm=fd.COMM_SELF)
            self._clouds[rows.shape] = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0, dim=width))
        cloud = self._clouds[rows.shape]
        cloud.dat.data_wo[...] = rows.reshape(cloud.dat.data_ro.shape)
        return cloud

    def _differentiate(self, cloud: fd.Function, order: int) -> _Derivative:
        numbers = ufl.variable(cloud)
        term = self._formula_of(numbers)
        for _ in range(order):
            term = ufl.diff(term, numbers)
        term = expand_derivatives(term)
        entries = [term[index] for index in np.ndindex(term.ufl_shape)]
        space = fd.VectorFunctionSpace(cloud.function_space().mesh(), "DG", 0, dim=len(entries))
        return _Derivative(ufl.as_vector(entries), fd.Function(space))

    def __call__(self, rows: np.ndarray, order: int) -> np.ndarray:
        """The derivatives of this order, of shape (rows, components, numbers, …, numbers)."""
        count, width = rows.shape
        cloud = self._cloud(rows)
        if (count, order) not in self._derivatives:
            self._derivatives[count, order] = self._differentiate(cloud, order)
        derivative = self._derivatives[count, order]
        values = derivative.result.interpolate(derivative.expression).dat.data_ro
        return values.reshape(count, -1, *[width] * order).copy()
