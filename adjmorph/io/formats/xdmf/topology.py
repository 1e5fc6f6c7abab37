"""The cells of an unstructured Topology."""

from array import array
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.data.cells import POLYGON, POLYHEDRON, Cells, Faces, Runs
from adjmorph.errors import InputError
from adjmorph.io.formats.xdmf.document import setting
from adjmorph.io.formats.xdmf.items import Items, items_in

# XDMF's number for each kind in a Mixed topology, and its names. Nodes are in VTK's order.
FIXED = [
    (4, KINDS["triangle"], ["triangle"]),
    (5, KINDS["quad"], ["quadrilateral"]),
    (6, KINDS["tetra"], ["tetrahedron"]),
    (7, KINDS["pyramid"], ["pyramid"]),
    (8, KINDS["wedge"], ["wedge"]),
    (9, KINDS["hexahedron"], ["hexahedron"]),
    (34, KINDS["line3"], ["edge_3"]),
    (35, KINDS["quad9"], ["quadrilateral_9", "quad_9"]),
    (36, KINDS["triangle6"], ["triangle_6", "tri_6"]),
    (37, KINDS["quad8"], ["quadrilateral_8", "quad_8"]),
    (38, KINDS["tetra10"], ["tetrahedron_10", "tet_10"]),
    (39, KINDS["pyramid13"], ["pyramid_13"]),
    (40, KINDS["wedge15"], ["wedge_15"]),
    (41, KINDS["wedge18"], ["wedge_18"]),
    (48, KINDS["hexahedron20"], ["hexahedron_20", "hex_20"]),
    (49, CellKind("hexahedron24", vtk_type=33, node_count=24, dimension=3), ["hexahedron_24", "hex_24"]),
    (50, KINDS["hexahedron27"], ["hexahedron_27", "hex_27"]),
]
KIND_OF_NUMBER = {number: kind for number, kind, _ in FIXED}
KIND_OF_NAME = {name: kind for _, kind, names in FIXED for name in names}
# Those with any number of nodes, whose VTK types are 2, 4 and 7. In a Mixed topology that number comes first.
COUNTED_OF_NAME = {"polyvertex": 2, "polyline": 4, "polygon": POLYGON}
COUNTED_OF_NUMBER = dict(enumerate(COUNTED_OF_NAME.values(), start=1))
# With so many nodes they are plain cells.
PLAIN = {(2, 1): KINDS["vertex"], (4, 2): KINDS["line"], (POLYGON, 3): KINDS["triangle"]}
USUAL_NODE_COUNTS = {"polyvertex": 1, "polyline": 2}
POLYHEDRON_NUMBER = 16
HIGHER_HEXAHEDRA = range(51, 72)  # of order 3 to 10, with even or spectral nodes
CONVERT = "which are not read; convert it to VTU in ParaView"
CUT_SHORT = "a Mixed topology ends within a cell"


def unstructured_cells(topology: Element, items: Items, node_count: int) -> Cells:
    name = setting(topology, "TopologyType", "Type")
    if name not in (*KIND_OF_NAME, *COUNTED_OF_NAME, "mixed", "polyhedron"):
        raise InputError(f"has cells of the type {name!r}, {CONVERT}")
    listed = items_in(topology)
    declared = declared_cell_count(topology)
    base = int(setting(topology, "BaseOffset", default="0"))
    if name in ("mixed", "polyhedron"):
        cells = _mixed(items.integers(listed[0]), base, has_types=name == "mixed")
    else:
        size = _nodes_per_cell(topology, name, items)
        # Without a list, each cell takes the next nodes.
        numbers = items.integers(listed[0]) - base if listed else np.arange(node_count)
        rows = numbers.reshape(-1, size)
        if "Order" in topology.attrib:
            rows = rows[:, [int(word) for word in topology.attrib["Order"].split()]]
        kind = KIND_OF_NAME.get(name) or PLAIN.get((COUNTED_OF_NAME[name], size))
        vtk_type = COUNTED_OF_NAME[name] if kind is None else kind.vtk_type
        cells = Cells(np.full(len(rows), vtk_type, np.uint8), size * np.arange(len(rows) + 1), rows.ravel())
    if len(cells) < declared and name != "polyvertex":
        raise ValueError(f"a Topology declares {declared:,} cells and has {len(cells):,}")
    if len(cells.nodes) and not 0 <= cells.nodes.min() <= cells.nodes.max() < node_count:
        raise ValueError(f"a cell names a node outside the {node_count:,} that there are")
    return cells


def declared_cell_count(topology: Element) -> int:
    words = setting(topology, "NumberOfElements", "Dimensions").split()
    return int(words[0]) if words else 0


def _nodes_per_cell(topology: Element, name: str, items: Items) -> int:
    if name in KIND_OF_NAME:
        return KIND_OF_NAME[name].node_count
    if declared := int(topology.get("NodesPerElement", 0)):
        return declared
    for item in items_in(topology):
        values = items.values(item)
        if values.ndim == 2:
            return values.shape[1]
        if count := declared_cell_count(topology):
            return values.size // count
    return USUAL_NODE_COUNTS[name]


def _mixed(numbers: np.ndarray, base: int, has_types: bool) -> Cells:
    """Each cell's place follows from the one before, so they are walked; their nodes are then gathered at once."""
    view = np.ascontiguousarray(numbers).data
    types, starts, sizes = array("B"), array("q"), array("q")
    face_counts, face_starts, face_sizes = array("q"), array("q"), array("q")

    def count_at(position: int) -> int:
        if position >= len(view) or view[position] < 1:
            raise ValueError(CUT_SHORT)
        return view[position]

    position = 0
    while position < len(view):
        number = view[position] if has_types else POLYHEDRON_NUMBER
        position += has_types
        if kind := KIND_OF_NUMBER.get(number):
            vtk_type, size = kind.vtk_type, kind.node_count
        elif number in COUNTED_OF_NUMBER:
            vtk_type, size = COUNTED_OF_NUMBER[number], count_at(position)
            vtk_type = PLAIN[vtk_type, size].vtk_type if (vtk_type, size) in PLAIN else vtk_type
            position += 1
        elif number == POLYHEDRON_NUMBER:
            vtk_type, size = POLYHEDRON, 0
            face_counts.append(count_at(position))
            position += 1
            for _ in range(face_counts[-1]):
                face_sizes.append(count_at(position))
                face_starts.append(position + 1)
                position += 1 + face_sizes[-1]
        elif number in HIGHER_HEXAHEDRA:
            raise InputError(f"has hexahedra of more than 27 nodes, {CONVERT}")
        else:
            raise ValueError(f"a Mixed topology has the unknown cell type {number}")
        types.append(vtk_type)
        starts.append(position)
        sizes.append(size)
        position += size
    if position != len(view):
        raise ValueError(CUT_SHORT)

    cells = Cells(np.array(types, np.uint8), *Runs.gathered(numbers - base, starts, sizes))
    if not face_counts:
        return cells
    of_cells = Runs.of_sizes(np.array(face_counts), np.arange(len(face_sizes)))
    polyhedra = Cells.polyhedra(Faces(of_cells, Runs.gathered(numbers - base, face_starts, face_sizes)))
    order = np.arange(len(cells))
    order[cells.types == POLYHEDRON] = len(cells) + np.arange(len(polyhedra))
    return Cells.concatenate([cells, polyhedra], [0, 0]).take(order)
