"""The elements of an EnSight part: a list of one type, or a structured block."""

import math
from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.limits import check_size
from adjmorph.io.formats.ensight.streams import Stream, Text
from adjmorph.io.formats.shared.lattices import lattice_cells, lattice_points

ELEMENTS = {
    "point": "vertex",
    "bar2": "line",
    "bar3": "line3",
    "tria3": "triangle",
    "tria6": "triangle6",
    "quad4": "quad",
    "quad8": "quad8",
    "tetra4": "tetra",
    "tetra10": "tetra10",
    "pyramid5": "pyramid",
    "pyramid13": "pyramid13",
    "penta6": "wedge",
    "penta15": "wedge15",
    "hexa8": "hexahedron",
    "hexa20": "hexahedron20",
}
GHOST = "g_"  # before the type of elements that another part owns
BLOCK = "block"


class Section(NamedTuple):
    """The elements under one keyword, and a mask of those that are neither ghosts nor blanked."""

    keyword: str
    cells: Cells
    is_real: np.ndarray


def _sizes(stream: Stream, count: int) -> np.ndarray:
    sizes = stream.integers(count)
    if sizes.min(initial=1) < 1:
        raise ValueError("an element has no nodes or no faces")
    return sizes


def _lists(stream: Stream, count: int) -> Runs:
    sizes = _sizes(stream, count)
    return Runs.of_sizes(sizes, stream.integers(int(sizes.sum())))


def listed_section(stream: Stream, keyword: str, has_ids: bool, is_gold: bool) -> Section:
    """With the file's own node numbers."""
    name = keyword.removeprefix(GHOST)
    if name not in (*ELEMENTS, "nsided", "nfaced"):
        raise ValueError(f"{keyword[:20]!r} stands where a type of element is due")
    count = stream.count()
    check_size(0, count)
    ids_in_rows = has_ids and not is_gold and isinstance(stream, Text)
    if has_ids and not ids_in_rows:
        stream.integers(count)

    if name == "nsided":
        cells = Cells.polygons(_lists(stream, count))
    elif name == "nfaced":
        face_counts = _sizes(stream, count)
        faces = _lists(stream, int(face_counts.sum()))
        cells = Cells.polyhedra(Faces(Runs.of_sizes(face_counts, np.arange(len(faces.sizes))), faces))
    else:
        kind = KINDS[ELEMENTS[name]]
        width = ids_in_rows + kind.node_count
        rows = stream.integers(count * width).reshape(count, width)[:, -kind.node_count :]
        if name == "bar3":  # its middle node is the second, and VTK's the last
            rows = rows[:, [0, 2, 1]]
        cells = Cells.from_blocks([(kind, rows)])
    return Section(keyword, cells, np.full(count, keyword == name))


def _block_points(stream: Stream, shape: list[int], options: list[str]) -> np.ndarray:
    if "uniform" in options:
        origin, spacing = stream.reals(3), stream.reals(3)
        axes = [origin[axis] + spacing[axis] * np.arange(shape[axis], dtype=origin.dtype) for axis in range(3)]
    elif "rectilinear" in options:
        axes = [stream.reals(size) for size in shape]
    else:
        return np.column_stack([stream.reals(math.prod(shape)) for _ in range(3)])
    return lattice_points(axes)


def structured_section(stream: Stream, options: list[str]) -> tuple[np.ndarray, Section]:
    """A block's points and cells."""
    shape = [stream.count() for _ in range(3)]
    if "range" in options:
        shape = [last - first + 1 for first, last in stream.integers(6).reshape(3, 2).tolist()]
    check_size(math.prod(shape), math.prod(max(size - 1, 1) for size in shape))
    points = _block_points(stream, shape, options)
    cells = lattice_cells(shape)
    is_real = np.ones(len(cells), bool)
    if "iblanked" in options and len(cells):
        is_outside = stream.integers(len(points)) == 0
        is_real = cells.sums(is_outside.astype(int)) == 0
    return points, Section(BLOCK, cells, is_real)
