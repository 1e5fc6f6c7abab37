"""A snapshot that is a UFL expression of the spatial coordinate, evaluated exactly."""

import math
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

# By the shape of an array of points, a Function that can hold it.
Clouds = dict[tuple[int, ...], fd.Function]


class _Derivative(NamedTuple):
    """All derivatives of one order as a vector expression of a cloud's points, and the Function for its values."""

    expression: Expr
    result: fd.Function


class ExpressionField:
    """Firedrake interpolates the expression, with a cloud of points in place of the spatial coordinate."""

    function = None

    def __init__(self, expression: Expr, clouds: Clouds) -> None:
        self.expression = expand_derivatives(expression)
        self.components: int = math.prod(expression.ufl_shape)
        self._clouds = clouds
        self._derivatives: dict[tuple[int, int], _Derivative] = {}

    def _cloud(self, points: np.ndarray) -> fd.Function:
        count, dimension = points.shape
        if points.shape not in self._clouds:
            # Any space with one unknown a point can hold the points.
            mesh = fd.UnitIntervalMesh(count, comm=fd.COMM_SELF)
            self._clouds[points.shape] = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0, dim=dimension))
        cloud = self._clouds[points.shape]
        cloud.dat.data_wo[...] = points.reshape(cloud.dat.data_ro.shape)
        return cloud

    def _differentiate(self, cloud: fd.Function, order: int) -> _Derivative:
        position = ufl.variable(cloud)
        domains = ufl.domain.extract_domains(self.expression)
        term = ufl.replace(self.expression, {fd.SpatialCoordinate(domain): position for domain in domains})
        for _ in range(order):
            term = ufl.diff(term, position)
        term = expand_derivatives(term)
        entries = [term[index] for index in np.ndindex(term.ufl_shape)]
        space = fd.VectorFunctionSpace(cloud.function_space().mesh(), "DG", 0, dim=len(entries))
        return _Derivative(ufl.as_vector(entries), fd.Function(space))

    def derivatives(self, points: np.ndarray, hints: np.ndarray, order: int) -> np.ndarray:
        """Of shape (points, components, d, …, d)."""
        count, dimension = points.shape
        cloud = self._cloud(points)
        if (count, order) not in self._derivatives:
            self._derivatives[count, order] = self._differentiate(cloud, order)
        derivative = self._derivatives[count, order]
        values = derivative.result.interpolate(derivative.expression).dat.data_ro
        return values.reshape(count, self.components, *[dimension] * order).copy()

    def evaluate(self, points: np.ndarray, hints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients."""
        return self.derivatives(points, hints, 0), self.derivatives(points, hints, 1)
