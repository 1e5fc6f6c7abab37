"""Gmsh's numbers for its types of element."""

from math import comb
from typing import NamedTuple

from adjmorph.errors import InputError


class Shape(NamedTuple):
    """Under the name of the linear cell. `number` is Gmsh's for it in an interpolation scheme."""

    name: str
    number: int
    dimension: int
    corners: int
    edges: int


class ElementType(NamedTuple):
    """An element that is not complete has nodes only on its corners and edges."""

    shape: Shape
    order: int
    node_count: int
    is_complete: bool


POINT = Shape("vertex", number=1, dimension=0, corners=1, edges=0)
LINE = Shape("line", number=2, dimension=1, corners=2, edges=1)
TRIANGLE = Shape("triangle", number=3, dimension=2, corners=3, edges=3)
QUAD = Shape("quad", number=4, dimension=2, corners=4, edges=4)
TETRAHEDRON = Shape("tetra", number=5, dimension=3, corners=4, edges=6)
PYRAMID = Shape("pyramid", number=6, dimension=3, corners=5, edges=8)
PRISM = Shape("wedge", number=7, dimension=3, corners=6, edges=9)
HEXAHEDRON = Shape("hexahedron", number=8, dimension=3, corners=8, edges=12)

# Each shape's types by rising order, from order 1.
COMPLETE = {
    POINT: [15],
    LINE: [1, 8, 26, 27, 28, *range(62, 67)],
    TRIANGLE: [2, 9, 21, 23, 25, *range(42, 47)],
    QUAD: [3, 10, 36, 37, 38, *range(47, 52)],
    TETRAHEDRON: [4, 11, 29, 30, 31, *range(71, 76)],
    PYRAMID: [7, 14, *range(118, 125)],
    PRISM: [6, 13, 90, 91, *range(106, 111)],
    HEXAHEDRON: [5, 12, *range(92, 99)],
}
# The lowest order at which a shape has a type that is not complete, and its types from there on.
INCOMPLETE = {
    TRIANGLE: (3, [20, 22, 24, *range(52, 57)]),
    QUAD: (2, [16, 39, 40, 41, *range(57, 62)]),
    TETRAHEDRON: (3, [137, 32, 33, *range(79, 84)]),
    PYRAMID: (2, [19, *range(125, 132)]),
    PRISM: (2, [18, *range(111, 118)]),
    HEXAHEDRON: (2, [17, *range(99, 106)]),
}


def _complete_count(shape: Shape, order: int) -> int:
    if shape == PYRAMID:
        return sum(side**2 for side in range(1, order + 2))
    if shape == PRISM:
        return comb(order + 2, 2) * (order + 1)
    if shape in (QUAD, HEXAHEDRON):
        return (order + 1) ** shape.dimension
    return comb(order + shape.dimension, shape.dimension)


TYPES = {
    number: ElementType(shape, order, _complete_count(shape, order), is_complete=True)
    for shape, numbers in COMPLETE.items()
    for order, number in enumerate(numbers, start=1)
} | {
    number: ElementType(shape, order, shape.corners + shape.edges * (order - 1), is_complete=False)
    for shape, (lowest, numbers) in INCOMPLETE.items()
    for order, number in enumerate(numbers, start=lowest)
}
LAST_TYPE = 140  # those up to it that are not in TYPES are polygons, cut cells and the like


def element_type(number: int) -> ElementType:
    if number in TYPES:
        return TYPES[number]
    if not 0 < number <= LAST_TYPE:
        raise ValueError(f"there is no element type {number}")
    raise InputError(f"has elements of Gmsh's type {number}, which is not read; mesh it with standard elements")
