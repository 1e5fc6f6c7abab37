"""The values of one view at one step, on the nodes or cells of a mesh."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from adjmorph.io.formats.msh.cursor import Cursor
from adjmorph.io.formats.msh.mesh import Mesh, tags_of
from adjmorph.io.formats.msh.outline import Piece, State
from adjmorph.io.formats.msh.schemes import at_nodes
from adjmorph.io.formats.shared.broken_fields import Field, averaged
from adjmorph.io.formats.shared.numbering import places_of
from adjmorph.io.formats.shared.numerals import whole

PARTIAL = "only part of the mesh has values"


class UnusableView(Exception):
    """Its message is the reason for which the view is left out."""


def field_of(state: State, mesh: Mesh) -> Field:
    if len({piece.components for piece in state}) > 1:
        raise UnusableView("views of one name differ in their number of components")
    kind = state[0].values.name
    if kind == "ElementNodeData":
        return _on_element_nodes(state, mesh)

    tags, values = _rows(state)
    cells = mesh.contents.cells
    if kind == "NodeData":
        places = places_of(tags, mesh.node_tags)
        count, needed = len(mesh.node_tags), cells.nodes
    else:
        elements = places_of(tags, np.concatenate([block.tags for block in mesh.blocks]))
        cell_of_element = np.concatenate([block.cells for block in mesh.blocks])
        places = np.where(elements < 0, -1, cell_of_element[elements])
        count, needed = len(cells), np.arange(len(cells))

    # A view may also cover boundary elements, and what was not saved with the mesh.
    is_known = places >= 0
    places, values = places[is_known], values[is_known]
    _check_covered(places, count, needed)
    field = np.zeros((count, values.shape[1]))
    field[places] = values
    notices = []
    if not np.allclose(field[places], values, atol=0, equal_nan=True):
        notices.append(f"gives the view {state[0].name!r} more than once at one step; the last values are read")
    return Field(field, kind == "ElementData", notices)


def tags_in(state: State, mesh: Mesh) -> dict[str, np.ndarray]:
    """From a view of each element's physical group, which is how meshio keeps them in version 4.0."""
    element_tags, groups = _rows(state)
    return tags_of(mesh.boundary.regrouped(element_tags, whole(groups[:, 0])))


def _rows(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The tags of nodes or elements, and the values of each."""
    tables = []
    for piece in state:
        cursor = Cursor(piece.values.body(), piece.values.encoding)
        tables.append(cursor.table(piece.row_count, ("int", 1), ("real", piece.components)))
        cursor.finish()
    tags, values = (np.concatenate(arrays) for arrays in zip(*tables))
    return tags[:, 0], values


def _check_covered(places: np.ndarray, count: int, needed: np.ndarray) -> None:
    has_value = np.zeros(count, bool)
    has_value[places] = True
    if not has_value[needed].all():
        raise UnusableView(PARTIAL)


def _element_tables(piece: Piece) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Tags, and values of shape (elements, values, components), for each number of values that elements have."""
    cursor = Cursor(piece.values.body(), piece.values.encoding)
    by_size = defaultdict(list)
    tables = cursor.uneven_tables(piece.row_count, [("int", 1), ("int", 1)], lambda size: size * piece.components)
    for tags, sizes, values in tables:
        by_size[int(sizes[0, 0])].append((tags[:, 0], values))
    cursor.finish()
    for size, runs in by_size.items():
        tags, values = (np.concatenate(arrays) for arrays in zip(*runs))
        yield tags, values.reshape(len(tags), size, piece.components)


def _on_element_nodes(state: State, mesh: Mesh) -> Field:
    name = state[0].name
    cells, nodes, rows = [], [], []
    is_richer = False
    for piece in state:
        for tags, values in _element_tables(piece):
            for block in mesh.blocks:
                places = places_of(tags, block.tags)
                is_here = places >= 0
                if not is_here.any():
                    continue
                nodal = at_nodes(values[is_here], block, piece.scheme)
                if nodal is None:
                    raise UnusableView("elements have more or fewer values than nodes, and no interpolation scheme")
                is_richer |= values.shape[1] > block.element.node_count
                cells.append(block.cells[places[is_here]])
                nodes.append(block.nodes[places[is_here]].ravel())
                rows.append(nodal.reshape(-1, piece.components))
    if not cells:
        raise UnusableView(PARTIAL)
    cell_count = len(mesh.contents.cells)
    _check_covered(np.concatenate(cells), cell_count, np.arange(cell_count))
    field = averaged(name, np.concatenate(nodes), np.concatenate(rows), len(mesh.node_tags))
    if is_richer:
        field.notices.append(f"has the view {name!r} in a higher order than the mesh; it is taken at the nodes")
    return field
