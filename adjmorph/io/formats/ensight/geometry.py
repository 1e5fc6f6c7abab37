"""An EnSight geometry file. In Gold each part has its own nodes; in EnSight 6 all but blocks share one list."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.limits import check_size
from adjmorph.io.formats.ensight.elements import BLOCK, Section, listed_section, structured_section
from adjmorph.io.formats.ensight.streams import Stream, Text
from adjmorph.io.formats.shared.numbering import from_ids, from_one
from adjmorph.io.formats.shared.numerals import whole

LISTED = ("given", "ignore")  # the settings under which a file has ids


@dataclass
class Piece:
    """A part as the file has it."""

    name: str
    points: np.ndarray
    sections: list[Section] = field(default_factory=list)


class Geometry(NamedTuple):
    """The parts by their numbers, and EnSight 6's common nodes."""

    pieces: dict[int, Piece]
    common_points: np.ndarray


def part_number(stream: Stream, words: list[str], is_gold: bool) -> int:
    if words[0] != "part":
        raise ValueError(f"{words[0][:20]!r} stands where a part is due")
    return stream.part_number() if is_gold else int(words[1])


def _indices(numbers: np.ndarray, count: int, ids: np.ndarray | None) -> np.ndarray:
    return from_one(numbers, count) if ids is None else from_ids(numbers, ids)


def _from_zero(cells: Cells, count: int, ids: np.ndarray | None) -> Cells:
    faces = cells.faces
    if faces is not None:
        faces = Faces(faces.of_cells, Runs(faces.nodes.offsets, _indices(faces.nodes.numbers, count, ids)))
    return replace(cells, nodes=_indices(cells.nodes, count, ids), faces=faces)


def _own_nodes(stream: Stream, has_ids: bool) -> np.ndarray:
    count = stream.count()
    check_size(count)
    if has_ids:
        stream.integers(count)
    return np.column_stack([stream.reals(count) for _ in range(3)])


def _common_nodes(stream: Stream, has_ids: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The points, and their ids."""
    count = stream.common_node_count()
    check_size(count)
    if has_ids and isinstance(stream, Text):
        rows = stream.reals(4 * count).reshape(count, 4)
        return rows[:, 1:].copy(), whole(rows[:, 0])
    ids = stream.integers(count) if has_ids else None
    return stream.reals(3 * count).reshape(count, 3), ids


def _id_setting(stream: Stream, of: str) -> str:
    words = stream.keywords()
    if words[:2] != [of, "id"]:
        raise ValueError(f"it lacks the line '{of} id'")
    return words[-1]


def geometry_of(stream: Stream, is_gold: bool) -> Geometry:
    for _description in range(2):
        stream.line()
    node_ids, element_ids = _id_setting(stream, "node"), _id_setting(stream, "element")
    common, ids = np.empty((0, 3), np.float32), None
    words = stream.keywords()
    if words == ["extents"]:
        stream.reals(6)
        words = stream.keywords()
    if words == ["coordinates"] and not is_gold:
        common, ids = _common_nodes(stream, node_ids in LISTED)
        words = stream.keywords()
    if node_ids != "given":
        ids = None

    pieces = {}
    while words:
        number = part_number(stream, words, is_gold)
        piece = pieces[number] = Piece(stream.line() or str(number), common)
        while (words := stream.keywords()) and words[0] != "part":
            keyword = words[0]
            if keyword == "coordinates":
                piece.points = _own_nodes(stream, node_ids in LISTED)
            elif keyword == BLOCK:
                piece.points, section = structured_section(stream, words)
                piece.sections.append(section)
            elif keyword == "ghost_flags":
                is_real = piece.sections[0].is_real
                is_real &= stream.integers(len(is_real)) == 0
            elif keyword == "node_ids":
                stream.integers(len(piece.points))
            elif keyword == "element_ids":
                stream.integers(len(piece.sections[0].cells))
            else:
                _, cells, is_real = listed_section(stream, keyword, element_ids in LISTED, is_gold)
                piece.sections.append(Section(keyword, _from_zero(cells, len(piece.points), ids), is_real))
        check_size(sum(len(own.points) for own in pieces.values() if own.points is not common))
    if not pieces and not len(common):
        raise ValueError("it ends before its first part")
    return Geometry(pieces, common)


def with_elements_of(moved: Geometry, first: Geometry) -> Geometry:
    """A geometry that has only coordinates, with the elements of the one that has them."""
    pieces = {}
    for number, piece in first.pieces.items():
        own = None if piece.points is first.common_points else moved.pieces.get(number)
        points = moved.common_points if own is None else own.points
        if len(points) != len(piece.points):
            raise ValueError(f"the part {piece.name!r} changes its number of nodes, though only coordinates may change")
        pieces[number] = replace(piece, points=points)
    return Geometry(pieces, moved.common_points)
