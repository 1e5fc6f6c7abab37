"""The entities, nodes and elements of versions 4.0 and 4.1."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.io.formats.msh.cursor import Cursor, Kind
from adjmorph.io.formats.msh.element_types import element_type
from adjmorph.io.formats.msh.records import Elements, Nodes
from adjmorph.io.formats.msh.sections import Section

Entity = tuple[int, int]  # its dimension and tag


@dataclass
class Entities:
    """The points, curves, surfaces and volumes that the elements lie on."""

    groups: dict[Entity, list[int]] = field(default_factory=dict)
    ghosts: set[Entity] = field(default_factory=set)
    partition_count: int = 0
    owners: dict[Entity, int] = field(default_factory=dict)

    def add(self, section: Section) -> None:
        """Those of ``$Entities`` or ``$PartitionedEntities``."""
        cursor = Cursor(section.body(), section.encoding)
        is_partitioned = section.name == "PartitionedEntities"
        ghost_tags = []
        if is_partitioned:
            self.partition_count, ghost_count = cursor.take("size", 2)
            ghost_tags = cursor.take("int", 2 * ghost_count)[::2]  # each comes with its partition
        counts = cursor.take("size", 4)
        for dimension, count in enumerate(counts):
            for _ in range(count):
                self._add_entity(cursor, dimension, is_partitioned, section.encoding.version)
        highest = max((dimension for dimension, count in enumerate(counts) if count), default=0)
        self.ghosts |= {(highest, tag) for tag in ghost_tags}

    def _add_entity(self, cursor: Cursor, dimension: int, is_partitioned: bool, version: float) -> None:
        (tag,) = cursor.take("int", 1)
        parent_dimension = dimension
        if is_partitioned:
            parent_dimension, _ = cursor.take("int", 2)
            partitions = cursor.counted()
            if len(partitions) == 1:
                self.owners[dimension, tag] = partitions[0]
        has_box = dimension > 0 or version == 4.0
        cursor.take("real", 6 if has_box else 3)
        groups = [abs(number) for number in cursor.counted()]  # the sign is an orientation
        if dimension > 0:
            cursor.counted()  # the entities that bound it
        # A seam between partitions may carry the groups of what it cuts through.
        self.groups[dimension, tag] = groups if parent_dimension == dimension else []


def _counts(cursor: Cursor, version: float) -> list[int]:
    """Of the blocks, and of the nodes or elements in all."""
    return cursor.take("size", 2 if version == 4.0 else 4)[:2]


def _block_header(cursor: Cursor, version: float) -> tuple[Entity, int, int]:
    """The entity; the elements' type, or whether nodes have parameters; and how many there are."""
    first, second, form = cursor.take("int", 3)
    (count,) = cursor.take("size", 1)
    entity = (second, first) if version == 4.0 else (first, second)
    return entity, form, count


def read_nodes(section: Section) -> Iterator[Nodes]:
    version = section.encoding.version
    cursor = Cursor(section.body(), section.encoding)
    block_count, node_count = _counts(cursor, version)
    check_size(node_count)
    for _ in range(block_count):
        (dimension, _), is_parametric, count = _block_header(cursor, version)
        width = 3 + (dimension if is_parametric else 0)
        if version == 4.0:
            tags, places = cursor.table(count, ("int", 1), ("real", width))
        else:
            (tags,) = cursor.table(count, ("size", 1))
            (places,) = cursor.table(count, ("real", width))
        yield Nodes(tags[:, 0], places[:, :3])
    cursor.finish()


def read_elements(section: Section, entities: Entities) -> tuple[list[Elements], set[int]]:
    """The elements, without the ghosts of other partitions' ones, and the partitions that they belong to."""
    version = section.encoding.version
    cursor = Cursor(section.body(), section.encoding, only_integers=True)
    block_count, element_count = _counts(cursor, version)
    check_size(0, element_count)
    tag_kind: Kind = "int" if version == 4.0 else "size"
    blocks = []
    partitions = set()
    rank = 0
    for _ in range(block_count):
        entity, number, count = _block_header(cursor, version)
        tags, nodes = cursor.table(count, (tag_kind, 1), (tag_kind, element_type(number).node_count))
        if count and entity not in entities.ghosts:
            ranks = rank + np.arange(count)
            blocks.append(Elements(number, tags[:, 0], nodes, ranks, entities.groups.get(entity, [])))
            if entity in entities.owners:
                partitions.add(entities.owners[entity])
        rank += count
    cursor.finish()
    if version == 4.0 and blocks and blocks[0].tags[0] == 0:
        # Gmsh has no tag 0. In this version meshio counts its elements from 0, but their values from 1.
        blocks = [block._replace(tags=block.tags + 1) for block in blocks]
    return blocks, partitions
