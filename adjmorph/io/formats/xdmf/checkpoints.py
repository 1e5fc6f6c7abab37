"""The finite element functions that legacy FEniCS writes with ``write_checkpoint``."""

from math import comb
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.shared.broken_fields import Field, averaged
from adjmorph.io.formats.shared.lattices import ROUND_EACH_LAYER
from adjmorph.io.formats.xdmf.document import setting
from adjmorph.io.formats.xdmf.heavy_data import Unsupported
from adjmorph.io.formats.xdmf.items import Items, items_in
from adjmorph.io.formats.xdmf.outline import attribute_name

LAGRANGE_FAMILIES = ("cg", "dg", "q", "dq", "p", "lagrange", "discontinuous lagrange")
CELLS = {
    "interval": KINDS["line"],
    "triangle": KINDS["triangle"],
    "tetrahedron": KINDS["tetra"],
    "quadrilateral": KINDS["quad"],
    "hexahedron": KINDS["hexahedron"],
}


def function_of(attribute: Element, mesh: Contents, items: Items) -> Field:
    """Piecewise constants on the cells, and all else at the vertices.

    The items are each cell's degrees of freedom, their values, where each cell's begin, and the cells' numbers in
    FEniCS. The last are not needed, because the cells come in the order of the Topology.
    """
    name = attribute_name(attribute)
    family = setting(attribute, "ElementFamily")
    degree = int(attribute.attrib["ElementDegree"])
    kind = CELLS.get(setting(attribute, "ElementCell"))
    if family not in LAGRANGE_FAMILIES or kind is None:
        raise Unsupported(f"has {attribute.get('ElementFamily')} elements; project onto a CG or DG space")
    if degree and (mesh.cells.types != kind.vtk_type).any():
        raise Unsupported("has finite element functions on curved cells; write them with XDMFFile.write")

    if kind.node_count == kind.dimension + 1:
        per_component = comb(degree + kind.dimension, degree)
        corners = np.arange(kind.node_count)
    else:
        # FEniCS numbers the corners of a box as binary digits, one an axis.
        # Along each axis, the two ends come before the points between them.
        per_component = (degree + 1) ** kind.dimension
        digits = ROUND_EACH_LAYER[: kind.node_count, None] >> np.arange(3) & 1
        corners = digits @ (degree + 1) ** np.arange(3)
    numbers, values, *_ = items_in(attribute)
    by_component = items.integers(numbers).reshape(len(mesh.cells), -1, per_component)
    coefficients = items.values(values).ravel()
    if not degree:
        return Field(coefficients[by_component[:, :, 0]], True, [])

    at_corners = coefficients[by_component[:, :, corners]].transpose(0, 2, 1)
    field = averaged(name, mesh.cells.nodes, at_corners.reshape(len(mesh.cells.nodes), -1), len(mesh.points))
    if degree > 1:
        field.notices.append(f"has the field {name!r} in degree {degree}; only its values at the vertices are read")
    return field
