"""CGNS's types of element, and the VTK cell that each becomes."""

from collections.abc import Sequence
from typing import NamedTuple

from adjmorph.data.cell_kinds import KINDS, CellKind
from adjmorph.errors import InputError

MIXED = 20  # each element gives its own type before its nodes
NGON = 22  # polygons, by their nodes
NFACE = 23  # polyhedra, by the numbers of their faces
LAGRANGE_CURVE, LAGRANGE_TRIANGLE, LAGRANGE_QUADRILATERAL = 68, 69, 70  # VTK's types


class ElementType(NamedTuple):
    """Node k of the cell is node ``order[k]`` of the element. Some of the element's nodes may be left over."""

    name: str
    node_count: int
    kind: CellKind
    order: Sequence[int]


def _named(name: str, kind_name: str, order: Sequence[int] | None = None) -> ElementType:
    """CGNS's name for a type ends in the number of its nodes, of which the corners come first."""
    kind = KINDS[kind_name]
    return ElementType(name, int(name.rpartition("_")[2]), kind, order or range(kind.node_count))


def _lagrange(name: str, vtk_type: int, dimension: int, order: Sequence[int]) -> ElementType:
    return ElementType(name, len(order), CellKind(name, vtk_type, len(order), dimension), order)


# CGNS lists the vertical edges before the upper ones, and VTK after.
WEDGE_EDGES = [*range(9), 12, 13, 14, 9, 10, 11]
HEXAHEDRON_EDGES = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
# CGNS goes round a quadrilateral's edges and interior; VTK goes along its axes.
CUBIC_QUADRILATERAL = [*range(8), 9, 8, 11, 10, 12, 13, 15, 14]
QUARTIC_QUADRILATERAL = [*range(10), 12, 11, 10, 15, 14, 13, 16, 17, 18, 23, 24, 19, 22, 21, 20]

ELEMENT_TYPES = {
    2: _named("NODE_1", "vertex"),
    3: _named("BAR_2", "line"),
    4: _named("BAR_3", "line3"),
    5: _named("TRI_3", "triangle"),
    6: _named("TRI_6", "triangle6"),
    7: _named("QUAD_4", "quad"),
    8: _named("QUAD_8", "quad8"),
    9: _named("QUAD_9", "quad9"),
    10: _named("TETRA_4", "tetra"),
    11: _named("TETRA_10", "tetra10"),
    12: _named("PYRA_5", "pyramid"),
    13: _named("PYRA_14", "pyramid13"),
    14: _named("PENTA_6", "wedge"),
    15: _named("PENTA_15", "wedge15", WEDGE_EDGES),
    16: _named("PENTA_18", "wedge18", [*WEDGE_EDGES, 15, 16, 17]),
    17: _named("HEXA_8", "hexahedron"),
    18: _named("HEXA_20", "hexahedron20", HEXAHEDRON_EDGES),
    19: _named("HEXA_27", "hexahedron27", [*HEXAHEDRON_EDGES, 24, 22, 21, 23, 20, 25, 26]),
    21: _named("PYRA_13", "pyramid13"),
    24: _lagrange("BAR_4", LAGRANGE_CURVE, 1, range(4)),
    25: _named("TRI_9", "triangle"),
    26: _lagrange("TRI_10", LAGRANGE_TRIANGLE, 2, range(10)),
    27: _named("QUAD_12", "quad"),
    28: _lagrange("QUAD_16", LAGRANGE_QUADRILATERAL, 2, CUBIC_QUADRILATERAL),
    29: _named("TETRA_16", "tetra"),
    30: _named("TETRA_20", "tetra"),
    31: _named("PYRA_21", "pyramid"),
    32: _named("PYRA_29", "pyramid"),
    33: _named("PYRA_30", "pyramid"),
    34: _named("PENTA_24", "wedge"),
    35: _named("PENTA_38", "wedge"),
    36: _named("PENTA_40", "wedge"),
    37: _named("HEXA_32", "hexahedron"),
    38: _named("HEXA_56", "hexahedron"),
    39: _named("HEXA_64", "hexahedron"),
    40: _lagrange("BAR_5", LAGRANGE_CURVE, 1, range(5)),
    41: _named("TRI_12", "triangle"),
    42: _lagrange("TRI_15", LAGRANGE_TRIANGLE, 2, range(15)),
    43: _named("QUAD_P4_16", "quad"),
    44: _lagrange("QUAD_25", LAGRANGE_QUADRILATERAL, 2, QUARTIC_QUADRILATERAL),
    45: _named("TETRA_22", "tetra"),
    46: _named("TETRA_34", "tetra"),
    47: _named("TETRA_35", "tetra"),
    48: _named("PYRA_P4_29", "pyramid"),
    49: _named("PYRA_50", "pyramid"),
    50: _named("PYRA_55", "pyramid"),
    51: _named("PENTA_33", "wedge"),
    52: _named("PENTA_66", "wedge"),
    53: _named("PENTA_75", "wedge"),
    54: _named("HEXA_44", "hexahedron"),
    55: _named("HEXA_98", "hexahedron"),
    56: _named("HEXA_125", "hexahedron"),
}


def element_type(code: int) -> ElementType:
    if code not in ELEMENT_TYPES:
        raise InputError(f"has CGNS elements of type {code}, which is not a standard one; write it with standard types")
    return ELEMENT_TYPES[code]
