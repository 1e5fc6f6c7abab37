"""A scalar or a field on a user's own mesh, as a smooth function of its nodes and of the parameters."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.following import Followed, Follower
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.linear_maps import as_map, gathering
from adjmorph.mesh.recovery import nodal_gradients
from adjmorph.surrogate.field_slopes import FieldSlopes, Motion
from adjmorph.surrogate.model import Model, Setting


class MovingOutput:
    """At the `snapshot`'s own nodes, it is what the model predicts. Values are flat: a field's go node by node.

    The nodes are those of the clean mesh.
    """

    def __init__(self, model: Model, name: str, snapshot: Snapshot) -> None:
        spelling = spelling_of(name, model.scalars)
        if spelling is None and name not in model.on_cells:
            known = ", ".join([*model.scalars, *model.on_cells])
            raise InputError(f"on a given mesh, the output must be a scalar or a field ({known}), not {name!r}")
        if model.geometry.placing:
            raise InputError("the model moves each sample into one place, and so has derivatives only for designs")
        self.model = model
        self.name = name
        self.scalar = None if spelling is None else model.scalars[spelling]
        self.snapshot = snapshot
        self.sample = model.sample_of(snapshot)
        self.follower = Follower(model, self.sample)
        self.parameters = model.parameters_of(self.sample, self.follower.reshaper.own)

    @cached_property
    def pulling_back(self) -> LinearOperator:
        """From slips of the nodes to those on the reference domain."""
        mesh = self.sample.mesh
        if wall_layers(mesh) is not None:
            raise InputError("a field cannot follow the nodes of a mesh with wall layers: vary the design instead")
        gradients, count = nodal_gradients(mesh, self.follower.reshaper.own.mesh.points), len(mesh.points)
        return as_map(gathering(np.arange(count)[:, None], gradients[:, None], count))

    def check_it_knows_the_shape(self) -> None:
        inputs = self.scalar.inputs if self.scalar else self.model.mixture_of(self.name).lead.inputs
        if not (inputs.sees_shape and self.model.variables.is_free.any()):
            warnings.warn(
                f"{self.name}: the model has not learnt what the shape alone does, since that did not vary freely or "
                "did not help; the derivative with respect to the mesh leaves it out",
                AdjmorphWarning,
                stacklevel=2,
            )

    def setting(self, parameters: np.ndarray, shape: np.ndarray, points: np.ndarray) -> Setting:
        """For a field that is read at the `points`, in a domain of this `shape`."""
        mapped = replace(self.follower.reshaper.at(shape), fields=self.sample.input_values)
        slips = points - mapped.original.points
        if slips.any():
            on_reference = mapped.mesh.points + (self.pulling_back @ slips.ravel()).reshape(slips.shape)
            mapped = replace(mapped, mesh=mapped.mesh.moved(on_reference))
        return Setting(self.snapshot, mapped, parameters)


class AtPoint:
    """An `output` for these `parameters` and `points`, and its derivatives there. Each is made on first use."""

    def __init__(self, output: MovingOutput, parameters: np.ndarray, points: np.ndarray) -> None:
        self._output = output
        self.parameters = parameters
        self.points = points
        has_moved = not np.array_equal(points, output.sample.mesh.points)
        amounts = self._followed.amounts if has_moved else np.zeros(len(output.follower.modes))
        self._shape = output.follower.shape(amounts)
        self._misfit = self._followed.misfit if has_moved else 0.0
        if output.scalar:
            self.values = output.scalar.values(parameters[None], self._shape[None])
        else:
            self._field = FieldSlopes(output.model, output.name, output.setting(parameters, self._shape, points))
            self.values = self._field.values.ravel()

    @cached_property
    def _followed(self) -> Followed:
        self._output.check_it_knows_the_shape()
        return self._output.follower.follow(self._output.sample.mesh.moved(self.points))

    def doubts(self) -> list[str]:
        return self._output.model.doubts(self.parameters, self._shape, self._misfit)

    @cached_property
    def _changes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the parameters and of the shape: a row for each parameter, and then for each of the follower's modes."""
        modes, count = self._output.follower.modes, len(self.parameters)
        return np.eye(count + len(modes), count), np.vstack([np.zeros((count, len(self._shape))), modes])

    @cached_property
    def _through_inputs(self) -> LinearOperator:
        """By the rows of `_changes`."""
        scalar = self._output.scalar
        if scalar is None:
            return self._field.through_inputs(*self._changes)
        return as_map(
            scalar.derivatives(self.parameters, self._shape, 1)[None] @ scalar.inputs.changes(*self._changes).T
        )

    @cached_property
    def _curvatures(self) -> np.ndarray:
        """Likewise."""
        scalar = self._output.scalar
        if scalar is None:
            raise InputError("a predicted field has no second derivative; use a quasi-Newton method")
        changes = scalar.inputs.changes(*self._changes)
        return changes @ scalar.derivatives(self.parameters, self._shape, 2) @ changes.T

    @property
    def hessian(self) -> np.ndarray:
        """Of a scalar, in the parameters."""
        count = len(self.parameters)
        return self._curvatures[:count, :count]

    @cached_property
    def by_parameters(self) -> LinearOperator:
        parameters, _ = self._changes
        return self._through_inputs @ as_map(parameters)

    @cached_property
    def _following(self) -> np.ndarray:
        """From flat moves of the nodes to amounts of the rows of `_changes`."""
        by_points = self._followed.by_points
        return np.pad(by_points.reshape(len(by_points), self.points.size), [(len(self.parameters), 0), (0, 0)])

    @cached_property
    def by_points(self) -> LinearOperator:
        """They go flat."""
        through_shape = self._through_inputs @ as_map(self._following)
        if self._output.scalar:
            return through_shape
        follower, pulling_back = self._output.follower, self._output.pulling_back
        amounts = as_map(self._following[len(self.parameters) :])
        reference, original = (
            as_map(part.T) @ amounts for part in follower.reshaper.slopes(self._shape, follower.modes)
        )
        motion = Motion(reference + pulling_back - pulling_back @ original, original)
        return through_shape + self._field.through_nodes(motion)

    def gradient_change(self, changes: np.ndarray, moves: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        """A scalar's Hessian action: for the parameters and, unless they make no `moves`, for the nodes."""
        count = len(self.parameters)
        if moves is None:
            return self.hessian @ changes, None
        action = self._curvatures @ (self._changes[0] @ changes + self._following @ moves.ravel())
        slopes = self._through_inputs.rmatvec(np.ones(1))[count:]
        bending = np.tensordot(slopes, self._output.follower.bending(self._followed, self.points, moves), 1)
        return action[:count], (action @ self._following).reshape(moves.shape) + bending
