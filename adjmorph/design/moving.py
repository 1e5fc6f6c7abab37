"""A scalar or a field on a user's own mesh, as a smooth function of its nodes and of the parameters."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.differences import STEP, jacobian, steps_for
from adjmorph.design.following import Followed, Follower
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.recovery import nodal_gradients
from adjmorph.surrogate.model import Model, Setting

NODE_STEP = 1e-8  # of the diameter: far within any cell, and far above rounding


class MovingOutput:
    """At the `snapshot`'s own nodes, it is what the model predicts. Values are flat: a field's go node by node.

    The nodes are those of the clean mesh.
    """

    def __init__(self, model: Model, name: str, snapshot: Snapshot) -> None:
        spelling = spelling_of(name, model.scalars)
        if spelling is None and name not in model.on_cells:
            known = ", ".join([*model.scalars, *model.on_cells])
            raise InputError(f"on a given mesh, the output must be a scalar or a field ({known}), not {name!r}")
        self.model = model
        self.name = name
        self.scalar = None if spelling is None else model.scalars[spelling]
        self.snapshot = snapshot
        self.sample = model.sample_of(snapshot)
        self.follower = Follower(model, self.sample)

    @cached_property
    def _pulling_back(self) -> np.ndarray:
        """At each node, the gradient of the map to the reference domain."""
        mesh = self.sample.mesh
        if wall_layers(mesh) is not None:
            raise InputError("a field cannot follow the nodes of a mesh with wall layers: vary the design instead")
        return nodal_gradients(mesh, self.follower.reshaper.own.mesh.points)

    def check_it_knows_the_shape(self) -> None:
        inputs = self.scalar.inputs if self.scalar else self.model.mixture_of(self.name).lead.inputs
        if not (inputs.sees_shape and self.model.variables.is_free.any()):
            warnings.warn(
                f"{self.name}: the model has not learnt what the shape alone does, since that did not vary freely or "
                "did not help; the derivative with respect to the mesh leaves it out",
                AdjmorphWarning,
                stacklevel=2,
            )

    def values(self, parameters: np.ndarray, amounts: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For these `amounts` of the follower's modes. A field is read at the `points`."""
        shape = self.follower.shape(amounts)
        if self.scalar:
            return self.scalar.values(parameters[None], shape[None])
        mapped = self.follower.reshaper.at(shape)
        slips = points - mapped.original.points
        if slips.any():
            on_reference = mapped.mesh.points + np.einsum("nij,nj->ni", self._pulling_back, slips)
            mapped = replace(mapped, mesh=mapped.mesh.moved(on_reference))
        return self.model.values(self.name, Setting(self.snapshot, mapped, parameters)).ravel()


class AtPoint:
    """An `output` for these `parameters` and `points`, and its derivatives there. Each is computed on first use."""

    def __init__(self, output: MovingOutput, parameters: np.ndarray, points: np.ndarray) -> None:
        self._output = output
        self.parameters = parameters
        self.points = points
        has_moved = not np.array_equal(points, output.sample.mesh.points)
        self.amounts = self._followed.amounts if has_moved else np.zeros(len(output.follower.modes))
        self._misfit = self._followed.misfit if has_moved else 0.0
        self.values = output.values(parameters, self.amounts, points)

    @cached_property
    def _followed(self) -> Followed:
        self._output.check_it_knows_the_shape()
        return self._output.follower.follow(self._output.sample.mesh.moved(self.points))

    def doubts(self) -> list[str]:
        return self._output.model.doubts(self.parameters, self._output.follower.shape(self.amounts), self._misfit)

    def _rows(self, by_row: list[np.ndarray]) -> np.ndarray:
        return np.reshape(by_row, (len(by_row), len(self.values)))

    @cached_property
    def by_parameters(self) -> np.ndarray:
        """One row a parameter."""
        variables = self._output.model.variables

        def values(rows: np.ndarray) -> np.ndarray:
            return self._rows([self._output.values(row, self.amounts, self.points) for row in rows])

        return jacobian(values, self.parameters, steps_for(variables.parameters(variables.known)))

    @cached_property
    def _by_amounts(self) -> np.ndarray:
        def values(rows: np.ndarray) -> np.ndarray:
            return self._rows([self._output.values(self.parameters, row, self.points) for row in rows])

        return jacobian(values, self.amounts, np.full(len(self.amounts), STEP))

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Of a field, as (space, nodes, components). Each value depends on its own node alone, so all move at once."""
        count, space = self.points.shape

        def values(shifts: np.ndarray) -> np.ndarray:
            return self._rows([self._output.values(self.parameters, self.amounts, self.points + one) for one in shifts])

        steps = np.full(space, NODE_STEP * self._output.sample.mesh.diameter)
        return jacobian(values, np.zeros(space), steps).reshape(space, count, -1)

    def tangent(self, moves: np.ndarray) -> np.ndarray:
        """The change of the values for these `moves` of the nodes."""
        through_shape = np.tensordot(self._followed.by_points, moves) @ self._by_amounts
        if self._output.scalar:
            return through_shape
        return through_shape + np.einsum("dnc,nd->nc", self._slopes, moves).ravel()

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """The gradient, with respect to the nodes, of the sum of the values times these `weights`."""
        through_shape = np.tensordot(self._by_amounts @ weights, self._followed.by_points, 1)
        if self._output.scalar:
            return through_shape
        return through_shape + np.einsum("dnc,nc->nd", self._slopes, weights.reshape(len(self.points), -1))
