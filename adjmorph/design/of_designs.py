"""The derivatives of a prediction with respect to the variables of a design."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adjmorph.data.messages import about
from adjmorph.data.nodal import boundary_tags
from adjmorph.design.outputs import Outputs
from adjmorph.design.quantities import Quantity
from adjmorph.errors import InputError
from adjmorph.mesh.differences import differences, row_by_row
from adjmorph.mesh.linear_maps import as_map
from adjmorph.surrogate.field_slopes import FieldSlopes, Motion
from adjmorph.surrogate.model import Model, Setting

FAINT = 1e-12  # of the largest way in which the variables change the shape: one that is less is rounding


class DesignSlopes:
    """At one row of the model's variables. Each method gives flat values, and their derivative."""

    def __init__(self, model: Model, design: np.ndarray) -> None:
        self._model = model
        self._design = design
        variables = model.variables
        self.parameters = variables.parameters(design)
        (self.shape,) = variables.shapes(design[None])
        self._of_coordinates = variables.coordinate_derivatives(design, 1)
        self._changes = np.eye(len(design), len(self.parameters)), self._of_coordinates.T @ variables.modes

    @cached_property
    def _setting(self) -> Setting:
        return self._model.setting_at(self._design)

    @cached_property
    def _reshaping(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fewest ways in which the variables change the shape: their amounts, and both meshes' moves for each."""
        variables = self._model.variables
        spreads = variables.known.std(axis=0)
        ways, sizes, _ = np.linalg.svd(self._of_coordinates * spreads, full_matrices=False)
        ways = ways[:, sizes > FAINT * sizes.max(initial=0)].T
        return ways @ self._of_coordinates, *self._model.reshaper.slopes(self.shape, ways @ variables.modes)

    def of_field(self, name: str) -> tuple[np.ndarray, LinearOperator]:
        field = FieldSlopes(self._model, name, self._setting)
        slopes = field.through_inputs(*self._changes)
        if len(self._model.variables.modes):
            amounts, *moves = self._reshaping
            slopes += field.through_nodes(Motion(*(as_map(part.T) @ as_map(amounts) for part in moves)))
        return field.values, slopes

    def _of_quantity(self, quantity: Quantity) -> tuple[np.ndarray, LinearOperator]:
        mesh, tags = self._setting.mapped.original, boundary_tags(self._setting.snapshot)
        weights = quantity.weights(mesh, tags)
        values, gradient = np.ones(len(weights)), np.zeros(len(self._design))
        if quantity.field is not None:
            field, slopes = self.of_field(quantity.field)
            values = field[:, quantity.component]
            gradient += slopes.rmatvec(np.outer(weights, np.eye(field.shape[1])[quantity.component]).ravel())
        if len(self._model.variables.modes):
            amounts, _, moves = self._reshaping

            def weighted(steps: np.ndarray) -> np.ndarray:
                return (
                    quantity.weights(mesh.moved(mesh.points + (steps @ moves).reshape(-1, mesh.space)), tags) @ values
                )

            gradient += differences(row_by_row(weighted), np.zeros(len(moves))) @ amounts
        return np.array([weights @ values]), as_map(gradient[None])

    def of_number(self, name: str) -> tuple[np.ndarray, LinearOperator]:
        """Of a scalar or a quantity."""
        outputs = Outputs(self._model, [name])
        if outputs.by_quantity:
            with about(name):
                return self._of_quantity(outputs.by_quantity[0])
        scalar = outputs.scalars[0]
        gradient = scalar.inputs.changes(*self._changes) @ scalar.derivatives(self.parameters, self.shape, 1)
        return scalar.values(self.parameters[None], self.shape[None]), as_map(gradient[None])

    def hessian(self, name: str) -> np.ndarray:
        scalars = {} if name in self._model.on_cells else Outputs(self._model, [name]).scalars
        if not scalars:
            raise InputError(f"{name}: only a scalar has a second derivative, and not a field or a quantity")
        (scalar,), variables = scalars.values(), self._model.variables
        slopes, curvatures = (scalar.derivatives(self.parameters, self.shape, order) for order in (1, 2))
        changes = scalar.inputs.changes(*self._changes)
        by_coordinates = scalar.inputs.changes(np.zeros((len(variables.modes), len(self.parameters))), variables.modes)
        bending = np.tensordot(by_coordinates @ slopes, variables.coordinate_derivatives(self._design, 2), 1)
        return changes @ curvatures @ changes.T + bending
