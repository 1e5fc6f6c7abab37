"""Interpolation schemes, by which the values of ``$ElementNodeData`` may be coefficients of any polynomials."""

import numpy as np

from adjmorph.io.formats.msh.cursor import Cursor
from adjmorph.io.formats.msh.element_types import HEXAHEDRON, LINE, PRISM, PYRAMID, QUAD, Shape
from adjmorph.io.formats.msh.mesh import Block
from adjmorph.io.formats.msh.sections import Encoding, Section

# The axes along which Gmsh's reference element reaches from -1 to 1, and VTK's from 0 to 1.
CENTRED_AXES = {LINE: [0], QUAD: [0, 1], HEXAHEDRON: [0, 1, 2], PRISM: [2]}
NODAL = 1e-4  # the rounding in the printed coefficients of Gmsh's own basis grows with its order


def at_nodes(values: np.ndarray, block: Block, scheme: Section | None) -> np.ndarray | None:
    """From an array of shape (elements, values, components), that at the cells' nodes; none if that is not known."""
    value_count = values.shape[1]
    basis = None if scheme is None else _basis_at_nodes(scheme, block)
    is_one_a_node = value_count == block.element.node_count
    if basis is None or basis.shape[1] != value_count:
        return values[:, block.conversion.order] if is_one_a_node else None
    if is_one_a_node and np.allclose(basis, np.eye(value_count)[block.conversion.order], atol=NODAL):
        return values[:, block.conversion.order]
    return basis @ values


def _basis_at_nodes(scheme: Section, block: Block) -> np.ndarray | None:
    """One row a node, and one column a function."""
    shape = block.element.shape
    matrices = _matrices(scheme, shape)
    if len(matrices) < 2 or shape == PYRAMID:  # whose functions are no polynomials
        return None
    coefficients, exponents = matrices[:2]
    places = block.conversion.places.copy()
    axes = CENTRED_AXES.get(shape, [])
    places[:, axes] = 2 * places[:, axes] - 1
    monomials = (places[:, None, : exponents.shape[1]] ** exponents).prod(axis=2)
    return monomials @ coefficients.T


def _matrices(scheme: Section, shape: Shape) -> list[np.ndarray]:
    _, _, body = scheme.body().partition(b"\n")
    cursor = Cursor(body, Encoding(scheme.encoding.version))  # it is text even in a binary file
    (shape_count,) = cursor.take("int", 1)
    for _ in range(shape_count):
        number, matrix_count = cursor.take("int", 2)
        matrices = []
        for _ in range(matrix_count):
            rows, columns = cursor.take("int", 2)
            matrices += cursor.table(rows, ("real", columns))
        if number == shape.number:
            return matrices
    return []
