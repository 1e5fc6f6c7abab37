"""One field of a case: its values inside, and those that its boundary conditions give."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.io.formats.openfoam.dictionaries import Dictionary, NeedsOpenFOAM, word
from adjmorph.io.formats.openfoam.domains import Domain
from adjmorph.io.formats.openfoam.files import Piece
from adjmorph.io.formats.openfoam.interpolation import has_values, unit_normals
from adjmorph.io.formats.openfoam.meshes import Patch

FIELD_CLASS = re.compile(
    r"(?P<place>vol|point)(?P<element>Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field(?P<inside>::Internal)?"
)
SHAPES = {"Scalar": (), "Vector": (3,), "SphericalTensor": (), "SymmTensor": (6,), "Tensor": (9,)}
# OpenFOAM lists a symmetric tensor row by row. VTK, and so foamToVTK, lists the diagonal first.
DIAGONAL_FIRST = [0, 3, 5, 1, 4, 2]
SLIDING = ("slip", "symmetry", "symmetryPlane")


class OtherClass(Exception):
    """The file holds no field on cells or nodes."""


class OtherMesh(Exception):
    """The field has not as many values as the mesh has places for them."""


class Field(NamedTuple):
    """Values in cells, and on each patch that `has_values` if the field has a boundary; or else at nodes."""

    is_on_nodes: bool
    inside: np.ndarray
    on_patches: list[np.ndarray]


def read_field(pieces: Sequence[Piece], name: str, domain: Domain) -> Field:
    places = []
    insides = []
    on_patches = []
    for piece, share in zip(pieces, domain.shares, strict=True):
        with piece.opened(name) as (kind, parser):
            found = FIELD_CLASS.fullmatch(kind)
            if found is None:
                raise OtherClass(kind)
            entries = parser.entries([{}], closing="")
            is_on_nodes = found["place"] == "point"
            own = share.nodes if is_on_nodes else share.cells
            shape = (len(own), *SHAPES[found["element"]])
            precision = parser.encoding.dtype("scalar").newbyteorder("=")
            key = "internalField" if "internalField" in entries else "value"
            places.append(own)
            insides.append(_values(entries, key, shape, precision))
            if found["inside"] or key == "value":
                continue
            conditions = entries.get("boundaryField")
            if not isinstance(conditions, dict):
                raise EOFError("it has no boundaryField")
            if not is_on_nodes:
                on_patches += [(patch, _condition(conditions, patch)) for patch in share.patches if has_values(patch)]

    stacked = np.concatenate(insides)
    inside = np.empty((len(domain.points if is_on_nodes else domain.cells), *stacked.shape[1:]), stacked.dtype)
    inside[np.concatenate(places)] = stacked
    boundary = [_on_patch(condition, patch, inside, domain.points) for patch, condition in on_patches]
    return Field(is_on_nodes, _in_vtk_order(inside), list(map(_in_vtk_order, boundary)))


def _in_vtk_order(values: np.ndarray) -> np.ndarray:
    return values[:, DIAGONAL_FIRST] if values.shape[1:] == SHAPES["SymmTensor"] else values


def _values(entries: Dictionary, key: str, shape: tuple[int, ...], precision: np.dtype) -> np.ndarray:
    """Those of an entry that is ``uniform`` or ``nonuniform``."""
    tokens = entries.get(key)
    if not isinstance(tokens, list) or not tokens:
        raise EOFError(f"it has no {key}")
    if not shape[0]:
        return np.empty(shape, precision)
    if isinstance(tokens[-1], np.ndarray):
        values = tokens[-1]
    else:
        form, *rest = map(str, tokens)
        if unknown := [token for token in (form, *rest) if token.startswith(("#", "$"))]:
            raise NeedsOpenFOAM(unknown[0])
        if form == "nonuniform":  # a list that does not name its type
            rest = rest[rest.index("(") :]
        values = np.array([token for token in rest if token not in ("(", ")")], precision).reshape(-1, *shape[1:])
        if form == "uniform":
            values = np.broadcast_to(values, shape)
    if values.shape != shape:
        raise OtherMesh
    return values


def _condition(conditions: Dictionary, patch: Patch) -> Dictionary:
    """The one under the patch's name; else under one of its groups; else under the last pattern that fits its name."""
    last_first = list(reversed(conditions))
    keys = [key for key in last_first if key.strip('"') == patch.name]
    keys += [key for key in last_first if key in patch.groups]
    # A plane of symmetry is one whatever a pattern says.
    if not keys and patch.kind in SLIDING:
        return {"type": [patch.kind]}
    keys += [key for key in last_first if key.startswith('"') and _fits(key.strip('"'), patch.name)]
    condition = conditions[keys[0]] if keys else {}
    return condition if isinstance(condition, dict) else {}


def _fits(pattern: str, name: str) -> bool:
    try:
        return re.fullmatch(pattern, name) is not None
    except re.error:
        raise NeedsOpenFOAM(pattern) from None


def _on_patch(condition: Dictionary, patch: Patch, inside: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The values that the file records, or that the condition implies; else those of the cells beside the patch."""
    beside = inside[patch.cells]
    kind = word(condition, "type")
    if kind == "noSlip":
        return np.zeros_like(beside)
    if kind in SLIDING and beside.shape[1:] == SHAPES["Vector"]:
        normals = unit_normals(points, patch.faces)
        return beside - normals * (normals * beside).sum(axis=1, keepdims=True)
    # These ignore a value, such as one left from an earlier condition.
    if "value" in condition and kind != "zeroGradient" and kind not in SLIDING:
        return _values(condition, "value", beside.shape, beside.dtype)
    return beside
