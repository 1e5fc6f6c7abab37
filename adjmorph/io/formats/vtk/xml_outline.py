"""What one of VTK's XML files declares, found without reading its arrays."""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import NamedTuple

from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.vtk.ghosts import GHOST_ARRAYS
from adjmorph.io.formats.vtk.sizes import Size, shape_of

TAG = re.compile(rb"""<(/?\w+)((?:\s+[\w:.-]+\s*=\s*(?:"[^"]*"|'[^']*'))*)""")
ATTRIBUTE = re.compile(r"""([\w:.-]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
CELL_COUNTS = ("NumberOfCells", "NumberOfVerts", "NumberOfLines", "NumberOfPolys", "NumberOfStrips")
SECTIONS = ("PointData", "CellData", "FieldData", "Points", "Cells", "Coordinates", "Verts", "Lines", "Polys", "Strips")

Attributes = dict[str, str]


class TextArray(NamedTuple):
    """An array on nodes or cells that is stored as text: how many values it should have, and where its tag ends."""

    name: str
    values: int
    position: int


@dataclass
class Outline:
    """The attributes of a file, of its data set and of each piece, and what its arrays amount to.

    A binary array is at one of the `offsets` in the appended data, or else follows a tag that ends at one of `inline`.
    """

    file: Attributes = field(default_factory=dict)
    whole: Attributes = field(default_factory=dict)
    pieces: list[Attributes] = field(default_factory=list)
    names: dict[str, list[str]] = field(default_factory=lambda: {"PointData": [], "CellData": []})
    text_arrays: list[TextArray] = field(default_factory=list)
    values: int = 0
    offsets: list[int] = field(default_factory=list)
    inline: list[int] = field(default_factory=list)
    is_closed: bool = False

    @property
    def kind(self) -> str:
        return self.file.get("type", "")

    @property
    def is_parallel(self) -> bool:
        return any("Source" in piece for piece in self.pieces)

    @property
    def has_ghosts(self) -> bool:
        return any(name in GHOST_ARRAYS for name in self.names["CellData"])

    @property
    def repeated_names(self) -> list[str]:
        return [name for names in self.names.values() for name in names if name and names.count(name) > 1]

    @property
    def whole_extent(self) -> list[int]:
        """Empty unless the grid is structured."""
        return _whole_numbers(self.whole.get("WholeExtent", ""))

    @property
    def extents(self) -> list[list[int]]:
        """Those of the pieces of a structured grid that have nodes."""
        extents = [_whole_numbers(piece["Extent"]) for piece in self.pieces if "Extent" in piece]
        return [extent for extent in extents if min(shape_of(extent)) > 0]

    @property
    def size(self) -> Size:
        """Of a parallel file, only the pieces know it."""
        return Size.total(map(_size_of, self.pieces))._replace(values=self.values)


def outline_of(path: Path) -> Outline:
    outline = Outline()
    section = ""
    with mapped(path) as text:
        for tag, attributes, position in _tags(text):
            if tag == "VTKFile":
                outline.file = attributes
            elif tag == outline.kind:
                outline.whole = attributes
            elif tag == "Piece":
                outline.pieces.append(attributes)
            elif tag in ("DataArray", "PDataArray", "Array"):
                _add_array(outline, section, attributes, position)
            elif tag in SECTIONS:
                section = tag
            elif tag in ("PPointData", "PCellData", "PPoints", "PCoordinates"):
                section = tag.removeprefix("P")
            elif tag == f"/{outline.kind}":
                outline.is_closed = True
    if not outline.kind:
        raise ValueError("it begins as neither an XML nor a legacy file of VTK")
    return outline


def _add_array(outline: Outline, section: str, attributes: Attributes, position: int) -> None:
    piece = _size_of(outline.pieces[-1]) if outline.pieces else Size()
    rows = {"PointData": piece.nodes, "Points": piece.nodes, "CellData": piece.cells}.get(section, 0)
    components = int(attributes.get("NumberOfComponents") or 1)
    if components < 0:
        raise ValueError("an array has a negative number of components")
    if rows and attributes.get("format") == "ascii" and attributes.get("type") != "String":
        outline.text_arrays.append(TextArray(attributes.get("Name") or section, rows * components, position))
    outline.values += max(rows, int(attributes.get("NumberOfTuples") or 0)) * components
    if attributes.get("format") == "binary":
        outline.inline.append(position)
    elif attributes.get("offset"):
        outline.offsets.append(int(attributes["offset"]))
    if section in outline.names and len(outline.pieces) <= 1:  # the first piece's arrays are those of all
        outline.names[section].append(attributes.get("Name", ""))


def _whole_numbers(text: str) -> list[int]:
    return [int(word) for word in text.split()]


def _size_of(piece: Attributes) -> Size:
    if "Extent" in piece:
        return Size.of_grid(shape_of(_whole_numbers(piece["Extent"])))
    counts = [int(piece.get(name, "").strip() or 0) for name in ("NumberOfPoints", *CELL_COUNTS)]
    if min(counts) < 0:
        raise ValueError("a piece has a negative size")
    return Size(nodes=counts[0], cells=sum(counts[1:]))


def _tags(text: mmap.mmap) -> Iterator[tuple[str, Attributes, int]]:
    """Up to the appended data, which is no XML. A parser would take as long over the arrays as VTK does."""
    position = text.find(b"<", 0)
    while position >= 0:
        if text[position : position + 4] == b"<!--":
            position = text.find(b"-->", position)
            if position < 0:
                return
        elif found := TAG.match(text, position):
            tag = found[1].decode()
            if tag == "AppendedData":
                return
            pairs = ATTRIBUTE.findall(found[2].decode(errors="surrogateescape"))
            yield tag, {name: unescape(value) for name, _, value in pairs}, found.end()
        position = text.find(b"<", position + 1)
