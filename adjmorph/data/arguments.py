"""Checking the arguments of a `Snapshot`, and bringing each to the one form in which it is kept."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.flattening import PLANAR
from adjmorph.data.limits import MAX_NODES, check_count
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import NO_CELL, SimplexMesh

CellsLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | Cells

TAG_PREFIX = "tag_"


def _as_reals(values: ArrayLike, what: str) -> np.ndarray:
    """The values in native byte order, and in single precision if they came so."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers")
    is_single = array.dtype.kind == "f" and array.itemsize == 4
    return array.astype(np.float32 if is_single else float, copy=False)


def as_points(points: ArrayLike) -> np.ndarray:
    """One row a node."""
    array = _as_reals(points, "points")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3 or not len(array):
        raise InputError(f"has no points with 1 to 3 coordinates (their shape is {array.shape})")
    check_count(len(array), MAX_NODES, "nodes")
    return array


def as_cells(cells: CellsLike, points: np.ndarray) -> Cells:
    if isinstance(cells, Cells):
        return cells
    if isinstance(cells, Mapping):
        return Cells.from_blocks(cells.items())
    rows = np.asarray(cells)
    kind = _likely_kind(rows, points)
    return Cells.from_blocks([(kind.name, rows)])


def _join_only_at_edges(rows: np.ndarray, points: np.ndarray) -> bool:
    """Whether cells of four nodes share nodes but never three, as on a surface of quadrilaterals."""
    are_cells = rows.shape[1:] == (4,) and rows.dtype.kind in "iu" and rows.min(initial=0) >= 0
    if not are_cells or not 1 < len(rows) < len(points) or rows.max() >= len(points):
        return False
    return bool((SimplexMesh(points, rows).neighbours == NO_CELL).all() and np.bincount(rows.ravel()).max() > 1)


def _likely_kind(rows: np.ndarray, points: np.ndarray) -> CellKind:
    """Four nodes make a quadrilateral in a plane or on a surface, and else a tetrahedron."""
    extents = np.ptp(points, axis=0)
    is_constant = extents <= PLANAR * extents.max()
    dimension = 2 if _join_only_at_edges(rows, points) else int(np.count_nonzero(~is_constant))
    candidates = [kind for kind in KINDS.values() if rows.shape[1:] == (kind.node_count,)]
    if not candidates:
        raise InputError(f"cells of shape {rows.shape} are of no known kind")
    return min(candidates, key=lambda kind: abs(kind.dimension - dimension))


def as_fields(fields: Mapping[str, ArrayLike], count: int, things: str) -> dict[str, np.ndarray]:
    """Fields on `count` nodes or cells: a scalar as a flat array, and any other with one column a component."""
    arrays = {name: _as_reals(values, f"field {name!r}") for name, values in fields.items()}
    for name, array in arrays.items():
        if array.shape[:1] != (count,):
            raise InputError(f"field {name!r} has shape {array.shape}, but there are {count} {things}")
        components = math.prod(array.shape[1:])
        columns = array.reshape(count, components)
        arrays[name] = columns[:, 0] if components == 1 else columns
    return arrays


def without_tag_fields(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in fields.items() if not name.startswith(TAG_PREFIX)}


def _nodes_or_faces(tag: np.ndarray) -> np.ndarray:
    """A single row or column says no more than its nodes do."""
    return tag if tag.ndim == 2 and min(tag.shape) > 1 else tag.ravel()


def as_tags(tags: Mapping[str, ArrayLike], fields: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """The nodes or faces of each tag, among `count` nodes: of those given, and of each field named ``tag_NAME``."""
    tagged = {str(tag): _nodes_or_faces(np.asarray(nodes, np.int64)) for tag, nodes in tags.items()}
    for name, values in fields.items():
        if name.startswith(TAG_PREFIX):
            marked_rows = np.nonzero(values)[0]
            tagged[name.removeprefix(TAG_PREFIX)] = np.unique(marked_rows)
    for tag, nodes in tagged.items():
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < count:
            raise InputError(f"tag {tag!r} names a node outside the {count} that there are")
    return tagged


def as_parameters(parameters: Mapping[str, float | str], what: str = "parameter") -> dict[str, float]:
    numbers = {}
    for name, value in parameters.items():
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{what} {name!r} is {value!r}, not a finite number")
        numbers[name] = number
    return numbers


def _is_word(value: object) -> bool:
    if not isinstance(value, str) or not value.strip():
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False


def numbers_and_words(parameters: Mapping[str, float | str]) -> tuple[dict[str, float], dict[str, str]]:
    words = {name: str(value).strip() for name, value in parameters.items() if _is_word(value)}
    return as_parameters({name: value for name, value in parameters.items() if name not in words}), words
