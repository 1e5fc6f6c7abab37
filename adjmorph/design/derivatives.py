"""The derivatives of a prediction, in plain NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from adjmorph.data.messages import about, give_notice
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.moving import AtPoint, MovingOutput
from adjmorph.design.of_designs import DesignSlopes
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
        For a sample, with respect to its `points`: the gradient of a scalar, or of a field's weighted sum. A model with
        input fields has none.
    hessian
        Of a scalar, if it was asked for: the matrix of second derivatives, in the order of `by`.
    """

    value: float | np.ndarray
    by: dict[str, float | np.ndarray]
    by_points: np.ndarray | None = None
    hessian: np.ndarray | None = None


def _as_fields(columns: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    """From columns of flat values on the clean mesh to a row for each, as `Snapshot.fields` has them."""
    rows = snapshot.grid.at_user_nodes({"field": columns.reshape(len(snapshot.mesh.points), -1)})["field"]
    fields = np.moveaxis(rows.reshape(len(rows), -1, columns.shape[1]), -1, 0)
    return fields[:, :, 0] if fields.shape[2] == 1 else fields


def _with_slopes(values: np.ndarray, slopes: LinearOperator, names: Sequence[str], on: Snapshot | None) -> Derivatives:
    """Of a field `on` a snapshot, or of a number."""
    if on is None:
        return Derivatives(values.item(), dict(zip(names, slopes.rmatvec(np.ones(1)).tolist(), strict=True)))
    columns = [values.reshape(-1, 1), slopes @ np.eye(len(names))] if names else [values.reshape(-1, 1)]
    value, *by_name = _as_fields(np.hstack(columns), on)
    return Derivatives(value, dict(zip(names, by_name, strict=True)))


def _by_numbers(found: Derivatives, model: Model) -> Derivatives:
    """Without those by the parameters that stand for a word or a field."""
    others = set(model.parameter_names) - set(model.number_names)
    is_number = [name not in others for name in found.by]
    hessian = None if found.hessian is None else found.hessian[is_number][:, is_number]
    return replace(found, by=dict(compress(found.by.items(), is_number)), hessian=hessian)


def _of_design(model: Model, output: str, design: np.ndarray, hessian: bool) -> Derivatives:
    at = DesignSlopes(model, design)
    give_notice("the design", model.doubts(at.parameters, at.shape), depth=2)
    is_field = output in model.on_cells
    values, slopes = at.of_field(output) if is_field else at.of_number(output)
    found = _with_slopes(values, slopes, model.variables.names, on=model.blank if is_field else None)
    return replace(found, hessian=at.hessian(output)) if hessian else found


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


def _of_sample(model: Model, name: str, snapshot: Snapshot, weights: ArrayLike | None, hessian: bool) -> Derivatives:
    output = MovingOutput(model, name, snapshot)
    at = AtPoint(output, output.parameters, output.sample.mesh.points)
    give_notice(snapshot.origin, at.doubts(), depth=2)
    found = _with_slopes(at.values, at.by_parameters, model.parameter_names, on=None if output.scalar else snapshot)
    if hessian:
        found = replace(found, hessian=at.hessian)
    if weights is None and (model.bases.widths or not output.scalar):
        return found
    model.refuse_input_fields("has no derivative with respect to the mesh")
    flat_weights = np.ones(1)
    if weights is not None and not output.scalar:
        flat_weights = _weights_on_mesh(weights, np.asarray(found.value), snapshot)
    gradient = at.by_points.rmatvec(flat_weights).reshape(at.points.shape)
    return replace(found, by_points=_by_users_points(gradient, snapshot, model.axes))


def differentiate(
    model: Surrogate,
    output: str,
    case: "Mapping[str, float | str] | Case",
    *,
    parameters: Parameters = None,
    weights: ArrayLike | None = None,
    hessian: bool = False,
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
    hessian
        For a scalar: whether to give its second derivatives too.
    """
    fitted = model.fitted_model().for_case(case)
    if isinstance(case, Mapping):
        design = design_row({**case, **(parameters or {})}, fitted)
        return _by_numbers(_of_design(fitted, output, design, hessian), fitted)
    snapshot = as_case(case, parameters, fitted)
    with about(snapshot.origin):
        return _by_numbers(_of_sample(fitted, output, snapshot, weights, hessian), fitted)
