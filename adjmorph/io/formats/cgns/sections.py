"""The elements of one ``Elements_t``. CGNS counts nodes from one, and `Cells` from zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells, Runs
from adjmorph.io.formats.cgns.arrays import rind_of
from adjmorph.io.formats.cgns.element_types import MIXED, NGON, ElementType, element_type
from adjmorph.io.formats.cgns.tree import Entry

LINE = 3  # VTK's type


class Section(NamedTuple):
    """Cells with CGNS's number for each. `cut_types` names the types of element that lost nodes on the way."""

    name: str
    numbers: np.ndarray
    cells: Cells
    is_ghost: np.ndarray
    cut_types: tuple[str, ...] = ()


def type_code(entry: Entry) -> int:
    return int(entry.integers()[0])


def element_count(entry: Entry) -> int:
    first, last = entry["ElementRange"].integers().tolist()
    return max(last - first + 1, 0)


def section_of(name: str, entry: Entry, cells: Cells, cut_types: tuple[str, ...] = ()) -> Section:
    if len(cells) != element_count(entry):
        raise ValueError(f"the section {name!r} has {len(cells)} elements, and declares {element_count(entry)}")
    places = np.arange(len(cells))
    ((before, after),) = rind_of(entry, axis_count=1)
    is_ghost = (places < before) | (places >= len(cells) - after)
    return Section(name, entry["ElementRange"].integers()[0] + places, cells, is_ghost, cut_types)


def read_section(name: str, entry: Entry) -> Section:
    """A section whose elements list nodes, as all do but ``NFACE_n``."""
    code = type_code(entry)
    if code == NGON:
        offsets, nodes = counted_lists(entry)
        return section_of(name, entry, _polygons(Runs(offsets, nodes - 1)))
    connectivity = entry["ElementConnectivity"].integers()
    if code == MIXED:
        cells, present = _mixed(entry, connectivity)
    else:
        present = [element_type(code)]
        cells = _uniform(present[0], connectivity.reshape(-1, present[0].node_count))
    return section_of(name, entry, cells, tuple(own.name for own in present if len(own.order) < own.node_count))


def _uniform(own: ElementType, rows: np.ndarray) -> Cells:
    if own.order != range(own.node_count):
        rows = rows[:, own.order]
    types = np.full(len(rows), own.kind.vtk_type, np.uint8)
    return Cells(types, np.arange(len(rows) + 1) * own.kind.node_count, rows.ravel() - 1)


def _polygons(nodes: Runs) -> Cells:
    """Some writers of planar meshes list the edges as polygons of two nodes."""
    polygons = Cells.polygons(nodes)
    polygons.types[nodes.sizes == 2] = LINE
    return polygons


def _mixed(entry: Entry, connectivity: np.ndarray) -> tuple[Cells, list[ElementType]]:
    if "ElementStartOffset" in entry:
        starts = _offsets(entry, connectivity)[:-1]
    else:
        starts = _starts(connectivity, lambda code: element_type(code).node_count)
    codes = connectivity[starts]
    present = {code: element_type(code) for code in np.unique(codes).tolist()}
    types = np.empty(len(starts), np.uint8)
    sizes = np.empty(len(starts), np.int64)
    lengths = np.diff(starts, append=len(connectivity))
    for code, own in present.items():
        chosen = codes == code
        if (lengths[chosen] != 1 + own.node_count).any():
            raise ValueError(f"an element of the type {own.name} has another number of nodes")
        types[chosen] = own.kind.vtk_type
        sizes[chosen] = own.kind.node_count

    offsets, nodes = Runs.of_sizes(sizes, np.empty(sizes.sum(), np.int64))
    for code, own in present.items():
        chosen = codes == code
        slots = offsets[:-1][chosen, None] + np.arange(own.kind.node_count)
        nodes[slots] = connectivity[starts[chosen, None] + 1 + np.array(own.order)] - 1
    return Cells(types, offsets, nodes), list(present.values())


def counted_lists(entry: Entry) -> Runs:
    """The lists of ``NGON_n`` or ``NFACE_n``. Before CGNS 4 there are no offsets, and each starts with its length."""
    connectivity = entry["ElementConnectivity"].integers()
    if "ElementStartOffset" in entry:
        return Runs(_offsets(entry, connectivity), connectivity)
    starts = _starts(connectivity, int)
    return Runs.of_sizes(connectivity[starts], np.delete(connectivity, starts))


def _offsets(entry: Entry, connectivity: np.ndarray) -> np.ndarray:
    offsets = entry["ElementStartOffset"].integers()
    if offsets[0] != 0 or offsets[-1] != len(connectivity) or (np.diff(offsets) <= 0).any():
        raise ValueError("the offsets of a section do not fit its elements")
    return offsets


def _starts(connectivity: np.ndarray, length_after: Callable[[int], int]) -> np.ndarray:
    """Where each element starts, when its first number tells how many follow."""
    total = len(connectivity)
    stride = 1 + length_after(int(connectivity[0]))
    if stride > 1 and total % stride == 0 and (connectivity[::stride] == connectivity[0]).all():
        return np.arange(0, total, stride)

    # Each start depends on the one before it, so that only a loop finds them.
    numbers = connectivity.data
    strides: dict[int, int] = {}
    starts = []
    position = 0
    while position < total:
        starts.append(position)
        head = numbers[position]
        if head not in strides:
            strides[head] = 1 + length_after(head)
            if strides[head] <= 1:
                raise ValueError("an element has no nodes")
        position += strides[head]
    if position != total:
        raise ValueError("the last element of a section is cut short")
    return np.array(starts)
