"""Pushing fields forward, from the reference domain to a sample's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from adjmorph.alignment.reference import Reference
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.snapshot import Snapshot
from adjmorph.data.transfer import transfer_fields, transfer_over_tiles
from adjmorph.geometry.reference_tags import as_snapshot

if TYPE_CHECKING:
    from firedrake import Function

    from adjmorph.fem.meshes import MeshGeometry

ReferenceField: TypeAlias = "np.ndarray | Function"
ReferenceFields: TypeAlias = "ReferenceField | Mapping[str, ReferenceField]"


def _at_nodes(field: ReferenceField, reference: Reference) -> np.ndarray:
    if not is_of_firedrake(field):
        return field
    source = Snapshot.from_firedrake({"field": field}, name=field.name())
    target = Snapshot(reference.fine.points, reference.fine.cells, name="the reference mesh")
    return transfer_fields(source, target).fields["field"]


def push_forward(
    fields: ReferenceFields,
    reference: Reference,
    displacement: np.ndarray,
    *,
    name: str,
    onto: "Snapshot | MeshGeometry | None",
) -> Snapshot:
    if not isinstance(fields, Mapping):
        fields = {fields.name() if is_of_firedrake(fields) else "field": fields}
    arrays = {label: _at_nodes(field, reference) for label, field in fields.items()}
    morphed = as_snapshot(
        reference.geometry, reference.fine, arrays, frame=reference.frame, name=name, displacement=displacement
    )
    if onto is None:
        return morphed
    target = onto if isinstance(onto, Snapshot) else Snapshot.from_firedrake(onto, name=name)
    tiling = reference.geometry.tiling.carried(reference.fine, reference.fine.points + displacement)
    return transfer_over_tiles(morphed, target, tiling)
