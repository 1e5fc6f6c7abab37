"""What one of VTK's legacy files declares, found without reading its arrays."""

import mmap
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.vtk.sizes import Size, shape_of
from adjmorph.runtime.threads import kernel

HEAD_BYTES = 1024  # holds the version, a title of at most 256 characters, the encoding and the kind of data set
# VTK looks for the version after 22 characters, and takes a file for an old one if there is none.
HEAD = re.compile(
    rb"(?:.{22} *(?P<major>\d+)\.\d)?.*\n.*\n\s*(?P<encoding>\w+)\s+(?:DATASET\s+)?(?P<kind>\w+)\s", re.IGNORECASE
)
KINDS = ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")
OTHER_KINDS = ("FIELD", "TABLE", "MULTIBLOCK", "MULTIPIECE", "PARTITIONED", "PARTITIONED_COLLECTION", "OVERLAPPING_AMR")

# A line of a word and whole numbers, perhaps with the type of the values that follow; or an array's heading.
DECLARATION = re.compile(
    rb"\n[ \t]*(?P<word>[A-Za-z_][!-~]{0,255})(?:(?P<counts>(?:[ \t]+-?\d+)+)[ \t]*(?P<type>\w*)"
    rb"|[ \t]+(?P<name>[!-~]{1,256})[ \t]+(?P<array_type>\w+))"
)
CELL_LISTS = (b"CELLS", b"VERTICES", b"LINES", b"POLYGONS", b"TRIANGLE_STRIPS")
OTHER_LISTS = (b"CELL_TYPES", b"X_COORDINATES", b"Y_COORDINATES", b"Z_COORDINATES")
PLACES = (b"POINT_DATA", b"CELL_DATA")
FEWEST_COMPONENTS = {b"SCALARS": 1, b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 6}
NUMBER_TYPE = re.compile(rb"(unsigned_)?(char|short|int|long)|float|double|vtktype\w+|vtkidtype", re.IGNORECASE)
UNSIZED_TYPES = (b"bit", b"string", b"utf8_string", b"variant")  # whose values take no fixed number of bytes
# Of one binary value. A list of cells may name no type. Any other takes at least one byte.
TYPE_BYTES = {b"": 4, b"int": 4, b"float": 4, b"double": 8, b"vtktypeint32": 4, b"vtktypeint64": 8}
FIRST_WITH_OFFSETS = 5  # the version from which a list of cells declares one more than it has


class Declaration(NamedTuple):
    """A keyword, its counts, and the least number of values that follow. An array has a name and no keyword."""

    keyword: bytes
    counts: list[int]
    values: int
    name: bytes = b""


class LegacyOutline(NamedTuple):
    size: Size
    repeated_names: list[str]


def is_binary(text: mmap.mmap) -> bool:
    return _head(text)["encoding"].upper() == b"BINARY"


def legacy_outline(path: Path) -> LegacyOutline:
    with mapped(path) as text:
        head = _head(text)
        kind = head["kind"].decode().upper()
        if kind in OTHER_KINDS:
            raise InputError(f"holds a VTK {kind}, which is not read; save it from ParaView as an unstructured grid")
        if kind not in KINDS:
            raise ValueError(f"{kind} is no kind of data set")
        has_offsets = int(head["major"] or 0) >= FIRST_WITH_OFFSETS
        declarations = list(_declarations(text, head.end("kind"), has_offsets))
        file_bytes = len(text)

    nodes = cells = 0
    for keyword, counts, *_ in declarations:
        if keyword in (b"DIMENSIONS", b"EXTENT"):
            grid = Size.of_grid(counts if keyword == b"DIMENSIONS" else shape_of(counts))
            nodes = max(nodes, grid.nodes)
            cells = max(cells, grid.cells)
        elif keyword == b"POINTS":
            nodes = max(nodes, counts[0])
        elif keyword in CELL_LISTS:
            cells += max(counts[0] - has_offsets, 0)
            if counts[-1] < counts[0] and not has_offsets:
                Size(nodes, cells).check()
                raise ValueError("it has more cells than their list has numbers")
    values = sum(declaration.values for declaration in declarations)
    if values > file_bytes:
        Size(nodes, cells).check()
        raise EOFError(f"it declares {values:,} values in {file_bytes:,} bytes")
    return LegacyOutline(Size(nodes, cells, values), _repeated_names(declarations))


def _repeated_names(declarations: list[Declaration]) -> list[str]:
    place = b""
    counts: Counter[tuple[bytes, bytes]] = Counter()
    for declaration in declarations:
        if declaration.keyword in PLACES:
            place = declaration.keyword
        elif place and declaration.name:
            counts[place, declaration.name] += 1
    return [name.decode() for (_, name), count in counts.items() if count > 1]


def _declarations(text: mmap.mmap, position: int, has_offsets: bool) -> Iterator[Declaration]:
    """Binary values are skipped: searching them takes as long as reading them."""
    skips_values = is_binary(text)
    rows = 0  # of the arrays that follow
    while found := DECLARATION.search(text, position):
        position = found.end()
        keyword = found["word"].upper()
        if found["counts"]:
            value_type = found["type"]
            declaration = _declaration(found["word"], [int(count) for count in found["counts"].split()], value_type)
        elif keyword in FEWEST_COMPONENTS and NUMBER_TYPE.fullmatch(found["array_type"]):
            value_type = found["array_type"]
            declaration = Declaration(b"", [], rows * FEWEST_COMPONENTS[keyword], found["name"])
        else:
            continue
        if declaration.keyword in PLACES:
            rows = declaration.counts[0]
        yield declaration

        if skips_values and declaration.values > 0:
            if declaration.keyword in CELL_LISTS and not has_offsets:
                _check_cell_list(text, text.find(b"\n", position) + 1, declaration.values)
            elif declaration.keyword in CELL_LISTS:
                next_line = text[position : position + HEAD_BYTES].lstrip().partition(b"\n")[0]
                value_type = next_line.removeprefix(b"OFFSETS").strip() if next_line.startswith(b"OFFSETS") else b""
            position = min(position + TYPE_BYTES.get(value_type.lower(), 1) * declaration.values, len(text))


@kernel
def _end_of_cells(numbers: np.ndarray) -> int:
    """Each cell is its number of nodes, and then those nodes."""
    end = 0
    while end < len(numbers) and numbers[end] >= 0:
        end += 1 + numbers[end]
    return end


def _check_cell_list(text: mmap.mmap, start: int, count: int) -> None:
    """VTK follows the sizes in an old binary list past its end, and crashes."""
    numbers = np.frombuffer(text[start : start + 4 * count], ">i4")
    if _end_of_cells(numbers.astype(np.int32)) != count:
        raise ValueError("its cells do not fill their list")


def _declaration(word: bytes, counts: list[int], value_type: bytes) -> Declaration:
    keyword = word.upper()
    if min(counts) < 0 and (NUMBER_TYPE.fullmatch(value_type) or keyword in (*CELL_LISTS, *OTHER_LISTS, *PLACES)):
        raise ValueError(f"{word.decode()} has a negative size")
    if len(counts) == 2 and NUMBER_TYPE.fullmatch(value_type):  # an array of a FIELD, which may have any name
        return Declaration(b"", counts, counts[0] * counts[1], word)
    if len(counts) == 2 and value_type.lower() in UNSIZED_TYPES:
        return Declaration(b"", counts, 0, word)
    if keyword == b"POINTS":
        return Declaration(keyword, counts, 3 * counts[0])
    return Declaration(keyword, counts, counts[-1] if keyword in (*CELL_LISTS, *OTHER_LISTS) else 0)


def _head(text: mmap.mmap) -> re.Match[bytes]:
    head = HEAD.match(text[:HEAD_BYTES])
    if head is None:
        raise EOFError("it ends within its header")
    return head
