"""The derivatives of a prediction with respect to the variables of a design."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adjmorph.data.messages import about
from adjmorph.design.outputs import Outputs
from adjmorph.errors import InputError
from adjmorph.mesh.differences import differences, row_by_row
from adjmorph.mesh.integrals import Body
from adjmorph.mesh.linear_maps import as_map
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.field_slopes import FieldSlopes, Motion
from adjmorph.surrogate.model import Model, Setting
from adjmorph.surrogate.quantities import Fields, Quantity

SLIGHT = 1e-3  # of the largest shape mode: a search need not heed how a lesser one moves the mesh
FAINT = 1e-12  # of the largest way in which the variables change the shape: one that is less is rounding


class Ways(NamedTuple):
    """Orthonormal rows of shape `coordinates`, and how the nodes move for each: on the reference, and originally."""

    coordinates: np.ndarray
    on_reference: np.ndarray
    original: np.ndarray


class MeshMoves:
    """The `ways` of each shape mode, at one design. Meshes are nearly linear in these, so they serve a whole search."""

    def __init__(self, model: Model, design: np.ndarray) -> None:
        self._model = model
        self._design = design

    @cached_property
    def ways(self) -> Ways:
        variables = self._model.variables
        sizes = np.linalg.norm(variables.modes, axis=1)
        coordinates = np.eye(len(sizes))[variables.is_free | (sizes > SLIGHT * sizes.max())]
        (shape,) = variables.shapes(self._design[None])
        return Ways(coordinates, *self._model.reshaper.slopes(shape, coordinates @ variables.modes, one_sided=True))


class DesignSlopes:
    """At one row of the model's variables. Each method gives flat values, and their derivative.

    Given the moves of the mesh `near` it, most of the work is saved, and the derivatives are nearly exact.
    """

    def __init__(self, model: Model, design: np.ndarray, near: MeshMoves | None = None) -> None:
        self._model = model
        self._design = design
        self._near = near
        self._fields: dict[str, tuple[np.ndarray, LinearOperator]] = {}
        variables = model.variables
        self.parameters = variables.parameters(design)
        (self.shape,) = variables.shapes(design[None])
        self._of_coordinates = variables.coordinate_derivatives(design, 1)
        self._changes = np.eye(len(design), len(self.parameters)), self._of_coordinates.T @ variables.modes

    @cached_property
    def _setting(self) -> Setting:
        return setting_at(self._model, self._design)

    @cached_property
    def _ways(self) -> Ways:
        """The fewest in which the variables change the shape."""
        if self._near:
            return self._near.ways
        variables = self._model.variables
        spreads = variables.known.std(axis=0)
        ways, sizes, _ = np.linalg.svd(self._of_coordinates * spreads, full_matrices=False)
        ways = ways[:, sizes > FAINT * sizes.max(initial=0)].T
        return Ways(ways, *self._model.reshaper.slopes(self.shape, ways @ variables.modes))

    def _of_field(self, name: str) -> tuple[np.ndarray, LinearOperator]:
        field = FieldSlopes(self._model, name, self._setting)
        slopes = field.through_inputs(*self._changes)
        if len(self._model.variables.modes):
            ways, *moves = self._ways
            amounts = as_map(ways @ self._of_coordinates)
            slopes += field.through_nodes(Motion(*(as_map(part.T) @ amounts for part in moves)))
        return field.values, slopes

    def of_field(self, name: str) -> tuple[np.ndarray, LinearOperator]:
        if name not in self._fields:
            self._fields[name] = self._of_field(name)
        return self._fields[name]

    def _through_weights(self, quantity: Quantity, body: Body, fields: Fields) -> np.ndarray:
        """A sum's gradient, for fields that keep their values at the nodes."""
        if not len(self._model.variables.modes):
            return np.zeros(len(self._design))
        (ways, _, by_way), mesh = self._ways, body.mesh
        spreads = self._model.variables.known.std(axis=0)
        spreads[spreads == 0] = 1
        moves = (ways @ self._of_coordinates * spreads).T @ by_way

        def moved(steps: np.ndarray) -> np.ndarray:
            points = mesh.points + (steps @ moves).reshape(-1, mesh.space)
            return np.asarray(quantity.of(body._replace(mesh=mesh.moved(points)), fields))

        return differences(row_by_row(moved), np.zeros(len(moves))) / spreads

    def of_candidates(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """`Quantity.candidates`, and the gradient of each."""
        body = self._model.body_at(self._setting)
        found = {name: self.of_field(name) for name in quantity.fields}
        fields = {name: values for name, (values, _) in found.items()}
        if quantity.side:
            (term,), ((values, slopes),) = quantity.terms, found.values()
            by_variable = (slopes @ np.eye(len(self._design))).reshape(*values.shape, -1)
            gradients = np.einsum("nc,ncv->nv", term.directions(values), by_variable)[quantity.nodes(body)]
        else:
            gradients = self._through_weights(quantity, body, fields)[None]
            for name, weights in quantity.by_values(body, fields).items():
                gradients += found[name][1].rmatvec(weights.ravel())
        return quantity.candidates(body, fields), gradients

    def _of_quantity(self, quantity: Quantity) -> tuple[np.ndarray, LinearOperator]:
        values, gradients = self.of_candidates(quantity)
        winner = [(quantity.side * values).argmax()]
        return values[winner], as_map(gradients[winner])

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
