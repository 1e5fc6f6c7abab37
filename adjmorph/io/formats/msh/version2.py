"""The nodes and elements of version 2."""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.io.formats.msh.cursor import Cursor
from adjmorph.io.formats.msh.element_types import element_type
from adjmorph.io.formats.msh.records import Elements, Nodes
from adjmorph.io.formats.msh.sections import Section
from adjmorph.io.formats.shared.numerals import parsed

PARAMETERS_ON = {1: 1, 2: 2}  # of a node, by the dimension of its entity; there are none on points and in volumes
HEADER = 3  # numbers that precede the labels in text, and a run of elements in binary
MISCOUNTED = "$Elements does not have as many elements as it declares"


class Layout(NamedTuple):
    """Where in the section's integers each element's tag, labels and nodes are. Its physical group is label 0."""

    types: np.ndarray
    tags_at: np.ndarray
    labels_at: np.ndarray
    label_counts: np.ndarray


def read_nodes(section: Section) -> Iterator[Nodes]:
    line, _, body = section.body().partition(b"\n")
    count = int(line)
    check_size(count)
    cursor = Cursor(body, section.encoding)
    if section.name == "ParametricNodes":
        tables = list(cursor.uneven_tables(count, [("int", 1), ("real", 3), ("int", 2)], _parameter_count))
    else:
        tables = [cursor.table(count, ("int", 1), ("real", 3))]
    cursor.finish()
    for tags, points, *_ in tables:
        yield Nodes(tags[:, 0], points)


def _parameter_count(dimension: int) -> int:
    return PARAMETERS_ON.get(dimension, 0)


def read_elements(section: Section) -> tuple[list[Elements], set[int]]:
    """The elements, and the partitions that they belong to."""
    line, _, body = section.body().partition(b"\n")
    count = int(line)
    check_size(0, count)
    if section.encoding.is_binary:
        numbers = np.frombuffer(body, f"{section.encoding.byte_order}i4", len(body) // 4).astype(np.int64)
        layout = _binary_layout(numbers)
    else:
        numbers = parsed(body, np.int64)
        layout = _text_layout(numbers)
    if len(layout.types) != count:
        raise ValueError(MISCOUNTED)

    groups = np.where(layout.label_counts > 0, np.abs(numbers[layout.labels_at]), 0)
    nodes_at = layout.labels_at + layout.label_counts
    order = np.lexsort([groups, layout.types])
    cuts = np.flatnonzero(np.diff(groups[order]) | np.diff(layout.types[order])) + 1
    blocks = []
    for ranks in np.split(order, cuts) if count else []:
        number, group = int(layout.types[ranks[0]]), int(groups[ranks[0]])
        nodes = numbers[nodes_at[ranks, None] + np.arange(element_type(number).node_count)]
        blocks.append(Elements(number, numbers[layout.tags_at[ranks]], nodes, ranks, [group] if group else []))
    # After the group and the entity come a number of partitions, and the one that owns the element.
    owners = numbers[layout.labels_at[layout.label_counts > 3] + 3]
    return blocks, set(np.unique(owners).tolist())


def _text_layout(numbers: np.ndarray) -> Layout:
    """Each element has its tag, its type, a number of labels, these, and its nodes."""
    view = numbers.data
    starts = array("q")
    position = 0
    number, node_count = None, 0
    while position + HEADER < len(view):
        starts.append(position)
        if view[position + 1] != number:
            number = view[position + 1]
            node_count = element_type(number).node_count
        label_count = view[position + 2]
        if label_count < 0:
            raise ValueError(MISCOUNTED)
        position += HEADER + label_count + node_count
    if position != len(view):
        raise ValueError(MISCOUNTED)
    at = np.array(starts, np.int64)
    return Layout(types=numbers[at + 1], tags_at=at, labels_at=at + HEADER, label_counts=numbers[at + 2])


def _binary_layout(numbers: np.ndarray) -> Layout:
    """Each run has a type, a number of elements and one of labels. Then each element has its tag, labels and nodes."""
    view = numbers.data
    starts = array("q")
    widths = array("q")
    position = 0
    while position + HEADER <= len(view):
        count, label_count = view[position + 1], view[position + 2]
        if count < 0 or label_count < 0:
            raise ValueError(MISCOUNTED)
        width = 1 + label_count + element_type(view[position]).node_count
        starts.append(position)
        widths.append(width)
        position += HEADER + count * width
    if position != len(view):
        raise ValueError(MISCOUNTED)
    run_starts = np.array(starts, np.int64)
    counts = numbers[run_starts + 1]
    header_at = np.repeat(run_starts, counts)
    in_run = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    at = header_at + HEADER + in_run * np.repeat(np.array(widths, np.int64), counts)
    return Layout(types=numbers[header_at], tags_at=at, labels_at=at + 1, label_counts=numbers[header_at + 2])
