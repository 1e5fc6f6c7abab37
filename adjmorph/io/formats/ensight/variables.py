"""An EnSight variable's file. Values that it leaves undefined are NaN."""

import numpy as np

from adjmorph.io.formats.ensight.case import Variable
from adjmorph.io.formats.ensight.elements import BLOCK
from adjmorph.io.formats.ensight.geometry import Geometry, Piece, part_number
from adjmorph.io.formats.ensight.streams import Stream
from adjmorph.io.formats.shared.numbering import from_one

SYMMETRIC_TO_VTK = [0, 1, 2, 3, 5, 4]  # EnSight has xz before yz


def _values(stream: Stream, count: int, components: int, options: list[str], by_component: bool) -> np.ndarray:
    """One row a node or element."""
    undefined = stream.reals(1)[0] if "undef" in options else None
    given = from_one(stream.integers(stream.count()), count, "values") if "partial" in options else None
    row_count = count if given is None else len(given)
    numbers = stream.reals(row_count * components)
    rows = np.ascontiguousarray(numbers.reshape(row_count, components, order="F" if by_component else "C"))
    if undefined is not None:
        rows[rows[:, 0] == undefined] = np.nan
    if components == len(SYMMETRIC_TO_VTK):
        rows = rows[:, SYMMETRIC_TO_VTK]
    if given is None:
        return rows
    filled = np.full((count, components), np.nan, rows.dtype)
    filled[given] = rows
    return filled


def _of_part(stream: Stream, piece: Piece, variable: Variable, is_gold: bool) -> tuple[np.ndarray | None, list[str]]:
    """The values on all the nodes or elements of a part, if it has any; and the line that follows them."""
    counts = [len(piece.points)] if variable.is_on_nodes else [len(own.cells) for own in piece.sections]
    found: dict[int, np.ndarray] = {}
    while (words := stream.keywords()) and words[0] != "part":
        if variable.is_on_nodes:
            places = [0] if words[0] in ("coordinates", BLOCK) else []
        else:
            places = [place for place, own in enumerate(piece.sections) if own.keyword == words[0]]
        # A part may have several sections of one type.
        place = next((place for place in places if place not in found), None)
        if place is not None:
            by_component = is_gold or words[0] == BLOCK
            found[place] = _values(stream, counts[place], variable.components, words, by_component)
        elif any(counts):
            raise ValueError(f"it has values for {words[0][:20]!r}, which the part {piece.name!r} does not have")
    if not found:
        return None, words
    for place, count in enumerate(counts):
        if place not in found:
            found[place] = np.full((count, variable.components), np.nan, np.float32)
    return np.concatenate([found[place] for place in sorted(found)]), words


def values_of(stream: Stream, variable: Variable, geometry: Geometry, is_gold: bool) -> dict[int, np.ndarray]:
    """The values of each part that has any, by its number."""
    stream.line()  # a description
    by_part = {}
    if variable.is_on_nodes and not is_gold:
        common = _values(stream, len(geometry.common_points), variable.components, [], by_component=False)
        by_part = {number: common for number, own in geometry.pieces.items() if own.points is geometry.common_points}
    words = stream.keywords()
    while words:
        number = part_number(stream, words, is_gold)
        if number not in geometry.pieces:
            raise ValueError(f"it has values for part {number}, which the geometry file lacks")
        values, words = _of_part(stream, geometry.pieces[number], variable, is_gold)
        if values is not None:
            by_part[number] = values
    return {number: values[:, 0] if variable.components == 1 else values for number, values in by_part.items()}
