"""What a prediction may be asked for: a snapshot or a Firedrake mesh, with parameters beside it; or a design."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from adjmorph.data.arguments import as_parameters
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.messages import about
from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.surrogate.model import Model

if TYPE_CHECKING:
    from adjmorph.fem.meshes import MeshGeometry

Case: TypeAlias = "Snapshot | MeshGeometry"
Parameters: TypeAlias = Mapping[str, float] | None


def _in_models_spelling(parameters: Mapping[str, float], model: Model) -> dict[str, float]:
    names = model.parameter_names
    spelt = {}
    for name, value in as_parameters(parameters).items():
        spelling = spelling_of(name, names)
        if spelling is None:
            raise InputError(f"the model has no parameter {name!r} (its parameters: {', '.join(names) or 'none'})")
        spelt[spelling] = value
    return spelt


def as_case(case: Case, parameters: Parameters, model: Model) -> Snapshot:
    """The part that the model is for, with these parameters laid over its own."""
    snapshot = Snapshot.from_firedrake(case) if is_of_firedrake(case) else case
    if not isinstance(snapshot, Snapshot):
        return snapshot
    changed = copy.copy(model.domain_of(snapshot))
    with about(snapshot.origin):
        changed.parameters = snapshot.parameters | _in_models_spelling(parameters or {}, model)
    return changed


def design_row(design: Mapping[str, float], model: Model) -> np.ndarray:
    (row,) = model.variables.rows(as_parameters(design, "variable"))
    return row
