"""The kinds of cell that can be given by name."""

from typing import NamedTuple

from adjmorph.errors import InputError


class CellKind(NamedTuple):
    """A kind of cell, under meshio's name for it."""

    name: str
    vtk_type: int
    node_count: int
    dimension: int


KINDS = {
    kind.name: kind
    for kind in [
        CellKind("vertex", vtk_type=1, node_count=1, dimension=0),
        CellKind("line", vtk_type=3, node_count=2, dimension=1),
        CellKind("line3", vtk_type=21, node_count=3, dimension=1),
        CellKind("triangle", vtk_type=5, node_count=3, dimension=2),
        CellKind("triangle6", vtk_type=22, node_count=6, dimension=2),
        CellKind("quad", vtk_type=9, node_count=4, dimension=2),
        CellKind("quad8", vtk_type=23, node_count=8, dimension=2),
        CellKind("quad9", vtk_type=28, node_count=9, dimension=2),
        CellKind("tetra", vtk_type=10, node_count=4, dimension=3),
        CellKind("tetra10", vtk_type=24, node_count=10, dimension=3),
        CellKind("pyramid", vtk_type=14, node_count=5, dimension=3),
        CellKind("pyramid13", vtk_type=27, node_count=13, dimension=3),
        CellKind("wedge", vtk_type=13, node_count=6, dimension=3),
        CellKind("wedge15", vtk_type=26, node_count=15, dimension=3),
        CellKind("wedge18", vtk_type=32, node_count=18, dimension=3),
        CellKind("hexahedron", vtk_type=12, node_count=8, dimension=3),
        CellKind("hexahedron20", vtk_type=25, node_count=20, dimension=3),
        CellKind("hexahedron27", vtk_type=29, node_count=27, dimension=3),
    ]
}
SIMPLEX_OF_DIMENSION = {1: KINDS["line"], 2: KINDS["triangle"], 3: KINDS["tetra"]}

# The VTK types of each cell's curved forms. Those from 69 on are Lagrange cells, which may be of any order.
HIGHER_ORDER_TYPES = {
    "triangle": [22, 34, 69],
    "quad": [23, 28, 30, 70],
    "tetra": [24, 71],
    "hexahedron": [25, 29, 33, 72],
    "wedge": [26, 31, 32, 73],
    "pyramid": [27, 37, 74],
}


def kind_named(name: str) -> CellKind:
    if name not in KINDS:
        raise InputError(f"cells of kind {name!r} are not supported (known: {', '.join(KINDS)})")
    return KINDS[name]
