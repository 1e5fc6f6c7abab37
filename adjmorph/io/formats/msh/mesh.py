"""The cells and tags of a mesh, and where the values that a view gives by tag belong in it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.msh.element_types import TYPES, ElementType
from adjmorph.io.formats.msh.listing import Listing
from adjmorph.io.formats.msh.node_order import Conversion, conversion, through_corners
from adjmorph.io.formats.msh.records import Elements, Group, Nodes
from adjmorph.io.formats.shared.numbering import from_ids, places_of
from adjmorph.io.formats.shared.same_cells import first_alike
from adjmorph.mesh.tags import united

STRAIGHTENED = "leaves out the higher-order nodes of its elements: those of this type are read through their corners"


class Block(NamedTuple):
    """Elements of the highest dimension and of one type, with their nodes in VTK's order.

    Each is the cell with the number in `cells`, which those that are listed twice share.
    """

    element: ElementType
    conversion: Conversion
    tags: np.ndarray
    nodes: np.ndarray
    cells: np.ndarray


class Boundary(NamedTuple):
    """The elements of lower dimensions, and the names of the physical groups."""

    elements: list[Elements]
    names: Mapping[Group, str]
    corners_only: bool

    def regrouped(self, element_tags: np.ndarray, groups: np.ndarray) -> "Boundary":
        """With each of these elements in the group that is given for it; 0 is none."""
        listed = []
        for elements in self.elements:
            places = places_of(elements.tags, element_tags)
            own = np.where(places < 0, 0, groups[places])
            for number in np.unique(own[own != 0]).tolist():
                tags, nodes, ranks = (array[own == number] for array in (elements.tags, elements.nodes, elements.ranks))
                listed.append(Elements(elements.type, tags, nodes, ranks, [number]))
        return self._replace(elements=listed)


class Mesh(NamedTuple):
    contents: Contents
    node_tags: np.ndarray
    blocks: list[Block]
    boundary: Boundary

    def is_numbered_like(self, other: "Mesh") -> bool:
        """Whether the two differ at most in where their nodes are."""
        if len(self.blocks) != len(other.blocks) or not np.array_equal(self.node_tags, other.node_tags):
            return False
        pairs = zip(self.blocks, other.blocks)
        return all(np.array_equal(own.tags, its.tags) and np.array_equal(own.nodes, its.nodes) for own, its in pairs)


def mesh_of(listing: Listing) -> Mesh:
    if not listing.elements:
        raise InputError("has no elements; mesh the model before saving it")
    nodes = _distinct(listing.nodes)
    listed = _with_node_numbers(listing.elements, nodes.tags)
    highest = max(_dimension(elements) for elements in listed)
    kept = _by_type([elements for elements in listed if _dimension(elements) == highest])
    lower = [elements for elements in listed if _dimension(elements) < highest]

    types = [TYPES[elements.type] for elements in kept]
    # Curved cells beside straightened ones would leave cracks, so it is all or none.
    is_straightened = any(conversion(element) is None for element in types)
    conversions = [(None if is_straightened else conversion(own)) or through_corners(own.shape) for own in types]
    rows = [elements.nodes[:, own.order] for elements, own in zip(kept, conversions)]
    cells = Cells.from_blocks((own.kind, block) for own, block in zip(conversions, rows))
    cells, numbers = _once_each(cells, np.concatenate([elements.ranks for elements in kept]))

    numbers_by_type = np.split(numbers, np.cumsum([len(block) for block in rows[:-1]], dtype=int))
    element_tags = [elements.tags for elements in kept]
    blocks = [Block(*parts) for parts in zip(types, conversions, element_tags, rows, numbers_by_type)]
    boundary = Boundary(lower, listing.names, corners_only=is_straightened)
    notices = [*listing.notices, *([STRAIGHTENED] if is_straightened else [])]
    regions = _regions([elements for elements in listed if _dimension(elements) == highest], blocks, listing.names)
    contents = Contents(nodes.points, cells, tags=tags_of(boundary), notices=notices, regions=regions)
    return Mesh(contents, nodes.tags, blocks, boundary)


def _regions(listed: Sequence[Elements], blocks: Sequence[Block], names: Mapping[Group, str]) -> dict[str, np.ndarray]:
    """The cells of each physical group, by its number and by its name."""
    members = defaultdict(list)
    for elements in listed:
        for number in elements.groups:
            for name in {str(number), names.get(Group(_dimension(elements), number)) or str(number)}:
                members[name].append(elements.tags)
    tags = np.concatenate([block.tags for block in blocks])
    cells = np.concatenate([block.cells for block in blocks])
    return {name: np.unique(cells[np.isin(tags, np.concatenate(own))]) for name, own in sorted(members.items())}


def _dimension(elements: Elements) -> int:
    return TYPES[elements.type].shape.dimension


def _distinct(blocks: Sequence[Nodes]) -> Nodes:
    """Partitions may each list the nodes between them."""
    if not blocks:
        raise ValueError("it has elements but no nodes")
    tags = np.concatenate([block.tags for block in blocks])
    points = np.concatenate([block.points for block in blocks])
    _, firsts, inverse = np.unique(tags, return_index=True, return_inverse=True)
    if len(firsts) == len(tags):
        return Nodes(tags, points)
    if (points[firsts[inverse]] != points).any():
        raise ValueError("two nodes have the same tag")
    firsts.sort()
    return Nodes(tags[firsts], points[firsts])


def _with_node_numbers(listed: Sequence[Elements], node_tags: np.ndarray) -> list[Elements]:
    numbers = from_ids(np.concatenate([elements.nodes for elements in listed], axis=None), node_tags)
    by_block = np.split(numbers, np.cumsum([elements.nodes.size for elements in listed[:-1]], dtype=int))
    return [elements._replace(nodes=own.reshape(elements.nodes.shape)) for elements, own in zip(listed, by_block)]


def _by_type(listed: Sequence[Elements]) -> list[Elements]:
    alike = defaultdict(list)
    for elements in listed:
        alike[elements.type].append(elements)
    return [
        Elements(
            type=number,
            tags=np.concatenate([elements.tags for elements in blocks]),
            nodes=np.concatenate([elements.nodes for elements in blocks]),
            ranks=np.concatenate([elements.ranks for elements in blocks]),
            groups=[],
        )
        for number, blocks in alike.items()
    ]


def _once_each(cells: Cells, ranks: np.ndarray) -> tuple[Cells, np.ndarray]:
    """The cells by rank and without repeats, and the new number of each old one.

    Version 2 lists an element once for each physical group that it is in, under a new tag.
    """
    order = np.argsort(ranks, kind="stable")
    if (np.diff(order) != 1).any():
        cells = cells.take(order)
    firsts = first_alike(cells)
    is_first = firsts == np.arange(len(cells))
    numbers = np.empty(len(cells), np.int64)
    numbers[order] = (np.cumsum(is_first) - 1)[firsts]
    return (cells if is_first.all() else cells.take(np.flatnonzero(is_first))), numbers


def tags_of(boundary: Boundary) -> dict[str, np.ndarray]:
    """The elements of each physical group, by its name or else its number."""
    members = defaultdict(list)
    for elements in boundary.elements:
        shape = TYPES[elements.type].shape
        nodes = elements.nodes[:, : shape.corners] if boundary.corners_only else elements.nodes
        for number in elements.groups:
            members[Group(shape.dimension, number)].append(nodes)
    tagged: dict[str, list[np.ndarray]] = defaultdict(list)
    for group in sorted(members, key=lambda group: -group.dimension):
        # Point 1 has nothing to do with curve 1, which keeps the plain number.
        plain = str(group.number)
        unnamed = f"{plain}_{group.dimension}d" if plain in tagged else plain
        tagged[boundary.names.get(group) or unnamed] += members[group]
    return {tag: united(rows) for tag, rows in tagged.items()}
