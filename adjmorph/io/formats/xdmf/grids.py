"""The fields and tags of one grid."""

import math
from collections import defaultdict
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.shared.broken_fields import Field
from adjmorph.io.formats.xdmf.checkpoints import function_of
from adjmorph.io.formats.xdmf.document import setting
from adjmorph.io.formats.xdmf.heavy_data import Unsupported
from adjmorph.io.formats.xdmf.items import Items, items_in
from adjmorph.io.formats.xdmf.outline import attribute_name
from adjmorph.mesh.tags import united


def with_values(mesh: Contents, grid: Element, items: Items) -> Contents:
    """With the grid's Attributes as fields, and its Sets as tags."""
    fields: dict[str, np.ndarray] = {}
    cell_fields: dict[str, np.ndarray] = {}
    notices = []
    unusable = defaultdict(list)
    for attribute in grid.findall("Attribute"):
        name = attribute_name(attribute)
        try:
            field = _field(attribute, mesh, items)
        except Unsupported as reason:
            unusable[f"the file {reason}"].append(name)
            continue
        notices += field.notices + add_field(cell_fields if field.is_on_cells else fields, name, field.values)
    for text, names in unusable.items():
        notices += left_out("field", names, text)
    contents = replace(mesh, fields=fields, cell_fields=cell_fields).with_notices(*notices)
    return _with_sets(contents, grid.findall("Set"), items)


def add_field(fields: dict[str, np.ndarray], name: str, values: np.ndarray) -> list[str]:
    """Add it unless its name is taken, and give the notice that is then due."""
    first = fields.setdefault(name, values)
    if first is values or np.array_equal(first, values, equal_nan=True):
        return []
    return [f"has several fields named {name!r}, and only the first is read; give each its own name"]


def _field(attribute: Element, mesh: Contents, items: Items) -> Field:
    if setting(attribute, "ItemType") == "finiteelementfunction":
        return function_of(attribute, mesh, items)
    centre = setting(attribute, "Center", default="node")
    if centre not in ("node", "cell"):
        raise Unsupported(f"has values with Center={attribute.get('Center')!r}, not on nodes or cells")
    count = len(mesh.points) if centre == "node" else len(mesh.cells)
    arrays = [items.values(item) for item in items_in(attribute)]
    if not arrays:
        raise Unsupported("has no values for that")
    is_scalar = setting(attribute, "AttributeType", "Type", default="scalar") == "scalar"
    columns = [_by_row(array, count, centre, is_scalar) for array in arrays]
    return Field(columns[0] if len(columns) == 1 else np.column_stack(columns), centre == "cell", [])


def _by_row(array: np.ndarray, count: int, thing: str, is_scalar: bool) -> np.ndarray:
    """The first axes count the nodes or cells, and any others the components. A vector may also be one long list."""
    for axis in range(1, array.ndim + 1):
        if math.prod(array.shape[:axis]) == count:
            return array.reshape(count, *array.shape[axis:])
    is_list = np.squeeze(array).ndim <= 1
    if is_list and array.size and not array.size % count and (array.size == count or not is_scalar):
        return array.reshape(count, -1)
    raise Unsupported(f"has values of shape {array.shape} for {count:,} {thing}s")


def _with_sets(contents: Contents, sets: list[Element], items: Items) -> Contents:
    tags: dict[str, np.ndarray] = {}
    regions, unread, valued = [], [], []
    for index, element in enumerate(sets, start=1):
        name = element.get("Name", f"set_{index}")
        set_type = setting(element, "SetType", "Type", default="node")
        lists = [items.integers(item) for item in items_in(element)]
        valued += [attribute_name(attribute) for attribute in element.findall("Attribute")]
        if set_type == "node" and len(lists) == 1:
            nodes = lists[0]
        elif set_type == "cell" and len(lists) == 1:
            if (contents.cells.dimensions()[lists[0]] == contents.dimension).any():
                regions.append(name)
                continue
            nodes = contents.cells.take(lists[0]).as_faces()
        elif set_type in ("face", "edge") and len(lists) == (2 if set_type == "face" else 3):
            nodes = _nodes_of_sides(contents, lists)
        else:
            unread.append(name)
            continue
        tags[name] = united([tags.get(name, ()), nodes])
    return replace(contents, tags=tags).with_notices(
        *left_out("set", regions, "regions of cells are no parts of the boundary"),
        *left_out("set", unread, "faces and edges are read only where they are given cell by cell"),
        *left_out("field", valued, "only a set has values"),
    )


def _nodes_of_sides(contents: Contents, lists: list[np.ndarray]) -> np.ndarray:
    """The lists give cells, a face of each, and perhaps an edge of that face. They are numbered as in VTK."""
    if any(len(own) != len(lists[0]) or (own < 0).any() for own in lists) or (lists[0] >= len(contents.cells)).any():
        raise ValueError("a Set names cells that there are not")
    grid = contents.cells.to_vtk(contents.points)
    faces = []
    for cell, *sides in zip(*(own.tolist() for own in lists)):
        part = grid.GetCell(cell)
        for side in sides:
            is_solid = part.GetCellDimension() == 3
            if side >= (part.GetNumberOfFaces() if is_solid else part.GetNumberOfEdges()):
                raise ValueError("a Set names a side that its cell does not have")
            part = part.GetFace(side) if is_solid else part.GetEdge(side)
        faces.append(np.array([[part.GetPointId(index) for index in range(part.GetNumberOfPoints())]]))
    return united(faces)
