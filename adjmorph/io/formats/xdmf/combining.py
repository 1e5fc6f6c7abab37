"""One sample from the grids of a step.

They may be functions on one mesh, pieces of it, marked facets, or other meshes altogether; XDMF does not say which.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.data.cells import Cells, Runs
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part, joined, with_patches
from adjmorph.io.formats.xdmf.bodies import Body, distinct
from adjmorph.io.formats.xdmf.grids import with_values
from adjmorph.io.formats.xdmf.items import Items
from adjmorph.io.formats.xdmf.markers import faces_by_marker, highest_cells, is_marker, without_bookkeeping
from adjmorph.io.formats.xdmf.meshes import mesh_of
from adjmorph.io.formats.xdmf.outline import Leaf
from adjmorph.mesh.tags import united

SAME_EXTENT = 0.9  # two meshes whose boxes share more of the larger, along every axis, fill one domain


def combined(changing: Sequence[Leaf], constant: Sequence[Leaf], items: Items) -> Contents:
    grids = list(_read([*changing, *constant], items))
    if not grids:
        raise InputError("has no mesh in it")
    dimensions = [grid.contents.dimension for grid in grids]
    highest = max(dimensions)
    movable = {leaf for leaf in constant if changing and leaf.collection is None}
    bodies = distinct([grid for grid, own in zip(grids, dimensions) if own == highest], movable)
    patches = [patch for grid, own in zip(grids, dimensions) if own < highest for patch in _attach(grid, bodies)]
    pieces, others = _pieces(bodies)
    whole = _whole([Part(body.leaf.name, without_bookkeeping(body.contents)) for body in pieces])
    return with_patches(whole, patches).with_notices(
        *left_out("grid", [body.leaf.name for body in others], "not on the mesh that is read"),
        *left_out("field", [name for body in others for name in sorted(body.field_names)], "on another mesh"),
    )


def _read(leaves: Sequence[Leaf], items: Items) -> Iterator[Body]:
    meshes: dict[tuple[Element, Element], Contents] = {}
    for leaf in leaves:
        topology, geometry = leaf.grid.find("Topology"), leaf.grid.find("Geometry")
        if topology is None or geometry is None:
            raise InputError(f"has the grid {leaf.name!r}, which lacks a Topology or a Geometry; write its mesh too")
        if (topology, geometry) not in meshes:
            meshes[topology, geometry] = mesh_of(topology, geometry, items)
        mesh = meshes[topology, geometry]
        if len(mesh.cells):
            yield Body(leaf, highest_cells(with_values(mesh, leaf.grid, items)))


def _as_cells(tag: np.ndarray) -> Cells:
    if tag.ndim == 1:
        return Cells.from_blocks([("vertex", tag[:, None])])
    return Cells.polygons(Runs.of_sizes(np.full(len(tag), tag.shape[1]), tag.ravel()))


def _attach(grid: Body, bodies: Sequence[Body]) -> list[Part]:
    """Tag the body on whose points a grid of lower dimension is; or else give its patches, to be found by place."""
    patch = grid.contents
    body = next((body for body in bodies if body.has_points(patch.points)), None)
    markers = {name: values for name, values in patch.cell_fields.items() if is_marker(values)}
    # A grid that reaches every node lists all the facets, whether they are marked or not.
    lists_all = body is not None and np.isin(body.contents.cells.nodes, patch.cells.nodes).all()
    tags = dict(patch.tags)
    for name, values in markers.items():
        by_marker = faces_by_marker(patch.cells, values, skips_zero=bool(lists_all))
        tags |= {f"{name}_{number}": faces for number, faces in by_marker.items()}
    if not markers:
        tags[grid.leaf.name] = patch.cells.as_faces()

    known = {name for other in bodies for name in other.field_names} | set(markers)
    names = [name for name in sorted(grid.field_names) if name not in known]
    notices = [*patch.notices, *left_out("field", names, "only boundary patches have values")]
    if body is None:
        for other in bodies:  # whichever of them is read
            other.contents = other.contents.with_notices(*notices)
        as_cells = {tag: _as_cells(own) for tag, own in tags.items()}
        return [Part(tag, Contents(patch.points, cells)) for tag, cells in as_cells.items()]
    earlier = body.contents.tags
    tags = {tag: united([earlier.get(tag, ()), own]) for tag, own in tags.items()}
    body.contents = replace(body.contents, tags={**earlier, **tags}).with_notices(*notices)
    return []


def _pieces(bodies: Sequence[Body]) -> tuple[list[Body], list[Body]]:
    """Those that make up one mesh with the body that has the most fields, and the others."""
    main = max(bodies, key=lambda body: len(body.field_names))
    pieces, others = [], []
    for body in bodies:
        is_collected = body.leaf.collection is not None and body.leaf.collection is main.leaf.collection
        if body is main or is_collected or _is_beside(body, main):
            pieces.append(body)
        else:
            others.append(body)
    return pieces, others


def _whole(pieces: Sequence[Part]) -> Contents:
    """Pieces that share one list of points, and the values on them, keep that list."""
    whole = joined(pieces)
    first, *rest = (piece.contents for piece in pieces)
    if not rest or not all(np.array_equal(piece.points, first.points) for piece in rest):
        return whole
    fields = {name: first.fields[name] for name in whole.fields}
    if not all(np.array_equal(piece.fields[name], fields[name]) for piece in rest for name in fields):
        return whole
    numbers = np.arange(len(whole.points)) % len(first.points)
    tags = {tag: united([numbers[nodes]]) for tag, nodes in whole.tags.items()}
    return replace(whole, points=first.points, cells=whole.cells.renumbered(numbers), fields=fields, tags=tags)


def _is_beside(body: Body, main: Body) -> bool:
    """Whether it is another block of the same result, and no second mesh of the same domain."""
    if body.field_names != main.field_names:
        return False
    both = (body.contents, main.contents)
    width = min(contents.points.shape[1] for contents in both)
    used = [contents.points[np.unique(contents.cells.nodes), :width] for contents in both]
    lows = np.array([points.min(axis=0) for points in used])
    highs = np.array([points.max(axis=0) for points in used])
    shared = highs.min(axis=0) - lows.max(axis=0)
    return bool((shared < SAME_EXTENT * (highs - lows).max(axis=0)).any())
