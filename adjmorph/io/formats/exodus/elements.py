"""Exodus's element types: the order of their nodes, and the numbers of their sides."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkGenericCell

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.mesh.tags import united

# Exodus tells types apart by their first three letters.
SHAPES = {
    **dict.fromkeys(["SPH", "CIR", "POI", "NOD"], "vertex"),
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "ROD", "LIN", "SPR"], "line"),
    **dict.fromkeys(["QUA", "SHE"], "quad"),
    "TRI": "triangle",
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
}
SHELLS_BY_NODES = {2: "line", 3: "triangle", 6: "triangle"}  # other shells are quadrilaterals
# Quadratic elements with further nodes, in faces or inside, for which the cleaning has no use.
QUADRATIC_PART = {
    "triangle7": "triangle6",
    **dict.fromkeys(["tetra11", "tetra14", "tetra15"], "tetra10"),
    **dict.fromkeys(["pyramid14", "pyramid18", "pyramid19"], "pyramid13"),
    **dict.fromkeys(["wedge16", "wedge20", "wedge21"], "wedge15"),
}
# Exodus has the upright edges before the top ones, and a hexahedron's centre before its faces.
TO_VTK = {
    "wedge15": np.r_[0:9, 12:15, 9:12],
    "wedge18": np.r_[0:9, 12:15, 9:12, 15:18],
    "hexahedron20": np.r_[0:12, 16:20, 12:16],
    "hexahedron27": np.r_[0:12, 16:20, 12:16, 23:27, 21, 22, 20],
}
SIDE_CORNERS = {
    "triangle": [{0, 1}, {1, 2}, {2, 0}],
    "quad": [{0, 1}, {1, 2}, {2, 3}, {3, 0}],
    "tetra": [{0, 1, 3}, {1, 2, 3}, {0, 2, 3}, {0, 1, 2}],
    "pyramid": [{0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {0, 3, 4}, {0, 1, 2, 3}],
    "wedge": [{0, 1, 4, 3}, {1, 2, 5, 4}, {0, 2, 5, 3}, {0, 1, 2}, {3, 4, 5}],
    "hexahedron": [{0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {0, 3, 7, 4}, {0, 1, 2, 3}, {4, 5, 6, 7}],
}
SHELL_FACES = 2  # a shell's first sides are its front and back, and its edges follow


@dataclass(frozen=True)
class Block:
    """An element block. Its `number` is that in the names of its variables, and polytopes have no `kind`."""

    number: int
    name: str
    cells: Cells
    kind: CellKind | None
    is_shell: bool = False


def kind_of(element_type: str, node_count: int) -> CellKind:
    """The kind that has all of an element's nodes, or else its first few."""
    letters = element_type[:3].upper()
    if letters not in SHAPES:
        raise InputError(f"has elements of the type {element_type!r}, which is not read; export the mesh without them")
    shape = SHELLS_BY_NODES.get(node_count, "quad") if letters == "SHE" else SHAPES[letters]
    name = f"{shape}{node_count}"
    kind = KINDS.get(QUADRATIC_PART.get(name, name), KINDS[shape])
    if kind.node_count > node_count:
        raise ValueError(f"its {element_type} elements have {node_count} nodes")
    return kind


def cells_of(kind: CellKind, rows: np.ndarray) -> Cells:
    return Cells.from_blocks([(kind, rows[:, TO_VTK.get(kind.name, slice(kind.node_count))])])


@cache
def _sides(kind: CellKind) -> list[list[int]]:
    """The places among a cell's nodes of all those on each side, in Exodus's order of sides."""
    if kind.dimension < 2:
        return [[0], [kind.dimension]]
    cell = vtkGenericCell()
    cell.SetCellType(kind.vtk_type)
    for place in range(kind.node_count):
        cell.GetPointIds().SetId(place, place)
    corners = SIDE_CORNERS[kind.name.rstrip("0123456789")]
    in_vtk_order = []
    for index in range(len(corners)):
        side = cell.GetFace(index) if kind.dimension == 3 else cell.GetEdge(index)
        in_vtk_order.append([side.GetPointId(place) for place in range(side.GetNumberOfPoints())])
    return [next(places for places in in_vtk_order if own <= set(places)) for own in corners]


def _polytope_side_nodes(cells: Cells, elements: np.ndarray, sides: np.ndarray) -> np.ndarray:
    lists = cells.faces.of_cells if cells.faces else cells
    starts, sizes = lists.offsets[elements], lists.sizes[elements]
    if (sides >= sizes).any():
        raise ValueError("a side set names a side that its element does not have")
    if cells.faces:
        return cells.faces.nodes.take(cells.faces.of_cells.numbers[starts + sides]).as_faces()
    return cells.nodes[np.c_[starts + sides, starts + (sides + 1) % sizes]]


def side_nodes(block: Block, elements: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A row of nodes for each of these sides of the block's elements, both counted from 0."""
    if block.kind is None:
        return _polytope_side_nodes(block.cells, elements, sides)
    rows = block.cells.nodes.reshape(len(block.cells), -1)
    table = _sides(block.kind)
    if block.is_shell:
        table = [list(range(block.kind.node_count))] * SHELL_FACES + table
    if sides.max() >= len(table):
        raise ValueError("a side set names a side that its element does not have")
    return united(rows[elements[sides == side]][:, places] for side, places in enumerate(table))


def are_numbered_as_shells(block: Block, elements: np.ndarray, sides: np.ndarray, points: np.ndarray) -> bool:
    """Whether these sides of triangles with three coordinates are a shell's five, or the three edges.

    The specification and Cubit have the first, and MOOSE the second, under one name. Where the numbers allow both,
    the rim of the block tells them apart.
    """
    if sides.max() > SHELL_FACES:
        return True
    corners = block.cells.nodes.reshape(len(block.cells), -1)[:, :3]
    following = np.roll(corners, -1, axis=1)
    edges = np.minimum(corners, following) * len(points) + np.maximum(corners, following)
    _, copies, counts = np.unique(edges.ravel(), return_inverse=True, return_counts=True)
    is_on_rim = (counts[copies] == 1).reshape(edges.shape)
    if is_on_rim[elements, sides].all():
        return False
    if (sides == SHELL_FACES).all():
        return bool(is_on_rim[elements, 0].all())
    is_flat = np.ptp(points[:, 2]) == 0
    return not is_flat
