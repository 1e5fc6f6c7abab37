"""The derivatives of a prediction, in plain NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.data.messages import about, give_notice
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.differences import jacobian, steps_for
from adjmorph.design.moving import AtPoint, MovingOutput
from adjmorph.design.outputs import Outputs
from adjmorph.errors import InputError
from adjmorph.surrogate.cases import Case, Parameters, as_case, design_row
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model


@dataclass(frozen=True)
class Derivatives:
    """An output and its derivatives. Each is a number, or for a field an array with one row a node.

    Attributes
    ----------
    value
        The prediction.
    by
        The derivative with respect to each parameter; for a design, each of the model's `variables_`. As its shape
        changes, a field's nodes move with the mesh that the model makes.
    by_points
        For a sample, with respect to its `points`: the gradient of a scalar, or of a field's weighted sum.
    """

    value: float | np.ndarray
    by: dict[str, float | np.ndarray]
    by_points: np.ndarray | None = None


def _as_field(values: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    """From flat values on the clean mesh, as `Snapshot.fields` has them."""
    rows = snapshot.grid.at_user_nodes({"field": values.reshape(len(snapshot.mesh.points), -1)})["field"]
    return rows[:, 0] if rows.shape[1] == 1 else rows


def _of_design(model: Model, output: str, design: np.ndarray) -> Derivatives:
    variables = model.variables
    is_field = output in model.on_cells
    numbers = Outputs(model, [] if is_field else [output])

    def values(rows: np.ndarray) -> np.ndarray:
        if is_field:
            return np.array([_as_field(model.values(output, model.setting_at(row)), model.blank) for row in rows])
        return numbers.of_designs(rows).values[:, 0]

    (shape,) = variables.shapes(design[None])
    give_notice("the design", model.doubts(variables.parameters(design), shape), depth=2)
    (value,) = values(design[None])
    slopes = jacobian(values, design, steps_for(variables.known))
    return Derivatives(value, dict(zip(variables.names, slopes, strict=True)))


def _weights_on_mesh(weights: ArrayLike, field: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    """Flat, on the clean mesh."""
    grid = snapshot.grid
    if np.shape(weights) != field.shape:
        raise InputError(f"the weights have the shape {np.shape(weights)}, and the field {field.shape}")
    rows = np.reshape(weights, (len(field), -1)).astype(float)
    if rows[~grid.used].any():
        raise InputError("a node that belongs to no cell has a weight")
    summed = np.zeros((len(grid.mesh.points), rows.shape[1]))
    np.add.at(summed, grid.numbers, rows)
    return summed.ravel()


def _by_users_points(gradient: np.ndarray, snapshot: Snapshot, axes: tuple[int, ...]) -> np.ndarray:
    """Nodes that were merged share their part evenly, and one that was added hands its part on."""
    grid = snapshot.grid
    if grid.added is not None:
        own, added = np.split(gradient, [grid.added.shape[1]])
        gradient = own + grid.added.T @ added
    numbers = grid.numbers[grid.used]
    by_points = np.zeros((len(grid.points), max(grid.points.shape[1], max(axes) + 1)))
    by_points[np.ix_(grid.used, np.array(axes))] = gradient[numbers] / np.bincount(numbers)[numbers, None]
    return by_points


def _of_sample(model: Model, name: str, snapshot: Snapshot, weights: ArrayLike | None) -> Derivatives:
    output = MovingOutput(model, name, snapshot)
    at = AtPoint(output, output.sample.parameter_row(model.parameter_names), output.sample.mesh.points)
    give_notice(snapshot.origin, at.doubts(), depth=2)

    def as_given(values: np.ndarray) -> float | np.ndarray:
        return values.item() if output.scalar else _as_field(values, snapshot)

    by = {parameter: as_given(row) for parameter, row in zip(model.parameter_names, at.by_parameters, strict=True)}
    value = as_given(at.values)
    if output.scalar:
        flat_weights = np.ones(1)
    elif weights is None:
        return Derivatives(value, by)
    else:
        flat_weights = _weights_on_mesh(weights, np.asarray(value), snapshot)
    return Derivatives(value, by, _by_users_points(at.adjoint(flat_weights), snapshot, model.axes))


def differentiate(
    model: Surrogate,
    output: str,
    case: "Mapping[str, float] | Case",
    *,
    parameters: Parameters = None,
    weights: ArrayLike | None = None,
) -> Derivatives:
    """A prediction with its derivatives.

    Parameters
    ----------
    output
        A scalar or a field; for a design, also a quantity, as in `predict_outputs`.
    case, parameters
        A design or a sample, as in `Surrogate.predict`.
    weights
        For a field on a sample: of the field's shape. ``by_points`` is the gradient of the sum of their products.
    """
    fitted = model.fitted_model()
    if isinstance(case, Mapping):
        return _of_design(fitted, output, design_row({**case, **(parameters or {})}, fitted))
    snapshot = as_case(case, parameters, fitted)
    with about(snapshot.origin):
        return _of_sample(fitted, output, snapshot, weights)
