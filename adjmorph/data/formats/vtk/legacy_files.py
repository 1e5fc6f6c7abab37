"""Reading VTK's legacy files."""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_CHAR
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.vtk.data_sets import array_names, contents_of, field_data_notices
from adjmorph.data.formats.vtk.sizes import Size, mapped, shape_of
from adjmorph.data.formats.vtk_errors import raising_vtk_errors
from adjmorph.errors import InputError

SIGNATURE = b"# vtk datafile"
HEAD_BYTES = 1024  # holds the version, a title of at most 256 characters, the encoding and the kind of data set
HEAD = re.compile(
    rb"[^\d\n]*(?P<major>\d*).*\n.*\n\s*(?P<encoding>\w+)\s+(?:DATASET\s+)?(?P<kind>\w+)\s", re.IGNORECASE
)
KINDS = ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")
OTHER_KINDS = ("FIELD", "TABLE", "MULTIBLOCK", "MULTIPIECE", "PARTITIONED", "PARTITIONED_COLLECTION", "OVERLAPPING_AMR")

# A line of a word and whole numbers, perhaps with the type of the values that follow.
DECLARATION = re.compile(rb"\n[ \t]*([A-Za-z_][!-~]{0,255})((?:[ \t]+-?\d+)+)[ \t]*(\w*)")
CELL_LISTS = (b"CELLS", b"VERTICES", b"LINES", b"POLYGONS", b"TRIANGLE_STRIPS")
OTHER_LISTS = (b"CELL_TYPES", b"X_COORDINATES", b"Y_COORDINATES", b"Z_COORDINATES")
ARRAY_HEADINGS = (b"SCALARS", b"LOOKUP_TABLE", b"VECTORS", b"NORMALS", b"TENSORS")
FEWEST_LETTERS = 3  # of a heading: binary values may spell fewer by chance
NUMBER_TYPE = re.compile(rb"(unsigned_)?(char|short|int|long)|float|double|vtktype\w+|vtkidtype", re.IGNORECASE)
FIRST_WITH_OFFSETS = 5  # the version from which a list of cells declares one more than it has
TAIL_BYTES = 256  # holds the last lines
COMPARED = 5  # numbers before the last one, so few that they are likely to be of its array


def is_legacy(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)).lower() == SIGNATURE


def read_legacy(path: Path) -> Contents:
    size = legacy_size(path)
    size.check()
    with mapped(path) as text:
        tail = text[-TAIL_BYTES:]
        is_text = _head(text)["encoding"].upper() == b"ASCII"
    if size.cells and _ends_on_heading(tail):
        raise EOFError("it ends before the values of its last array")
    is_unfinished = is_text and not tail[-1:].isspace()

    reader = vtkDataSetReader()
    if is_unfinished:
        # VTK misses that values are lacking if the file ends on a digit.
        finished = np.frombuffer(path.read_bytes() + b"\n", np.int8)
        reader.SetInputArray(numpy_to_vtk(finished, array_type=VTK_CHAR))
        reader.ReadFromInputStringOn()
    else:
        reader.SetFileName(str(path))
    # Unless told otherwise, it takes only the first array of each kind.
    reader.ReadAllScalarsOn()
    reader.ReadAllColorScalarsOn()
    reader.ReadAllVectorsOn()
    reader.ReadAllNormalsOn()
    reader.ReadAllTensorsOn()
    reader.ReadAllTCoordsOn()
    reader.ReadAllFieldsOn()
    with raising_vtk_errors():
        reader.Update()
    data_set = reader.GetOutput()
    if data_set is None:
        raise OSError("VTK cannot read it")
    if size.cells and not data_set.GetNumberOfCells():
        raise EOFError("it ends before its cells do")
    notices = field_data_notices(array_names(data_set.GetFieldData()))
    if is_unfinished:
        notices += _last_value_notices(tail)
    return contents_of(data_set).with_notices(*notices)


def legacy_size(path: Path) -> Size:
    with mapped(path) as text:
        head = _head(text)
        kind = head["kind"].decode().upper()
        if kind in OTHER_KINDS:
            raise InputError(f"holds a VTK {kind}, which is not read; save it from ParaView as an unstructured grid")
        if kind not in KINDS:
            raise ValueError(f"{kind} is no kind of data set")
        declarations = list(_declarations(text, head.end("kind"), is_binary=head["encoding"].upper() == b"BINARY"))
        file_bytes = len(text)
    has_offsets = int(head["major"] or 0) >= FIRST_WITH_OFFSETS

    nodes = cells = values = 0
    for keyword, counts, value_type in declarations:
        if len(counts) == 2 and NUMBER_TYPE.fullmatch(value_type):  # an array of a FIELD, which may have any name
            values += counts[0] * counts[1]
        elif keyword in (b"DIMENSIONS", b"EXTENT"):
            grid = Size.of_grid(counts if keyword == b"DIMENSIONS" else shape_of(counts))
            nodes = max(nodes, grid.nodes)
            cells = max(cells, grid.cells)
        elif keyword == b"POINTS":
            nodes = max(nodes, counts[0])
            values += 3 * counts[0]
        elif keyword in CELL_LISTS:
            cells += max(counts[0] - has_offsets, 0)
            values += counts[-1]
        elif keyword in OTHER_LISTS:
            values += counts[0]
    size = Size(nodes, cells, values)
    if values > file_bytes:
        size._replace(values=0).check()
        raise EOFError(f"it declares {values:,} values in {file_bytes:,} bytes")
    return size


def _declarations(text: mmap.mmap, position: int, is_binary: bool) -> Iterator[tuple[bytes, list[int], bytes]]:
    """The keyword, counts and type of each. Binary cells are skipped: searching takes longer than reading them."""
    while found := DECLARATION.search(text, position):
        keyword = found[1].upper()
        counts = [int(number) for number in found[2].split()]
        value_type = found[3]
        yield keyword, counts, value_type
        position = found.end()
        if is_binary and keyword in CELL_LISTS and not value_type:
            is_wide = b"vtktypeint64" in text[position : position + HEAD_BYTES].lstrip().partition(b"\n")[0]
            length = (8 if is_wide else 4) * max(counts[-1], 0)
            position = min(position + length, len(text))


def _head(text: mmap.mmap) -> re.Match[bytes]:
    head = HEAD.match(text[:HEAD_BYTES])
    if head is None:
        raise EOFError("it ends within its header")
    return head


def _ends_on_heading(tail: bytes) -> bool:
    """Or within one."""
    lines = tail.upper().rstrip().split(b"\n")
    if len(lines) > 1 and lines[-1] in (b"L", b"LO"):  # too little of LOOKUP_TABLE to go by, unlike the line before
        lines.pop()
    word = next(iter(lines[-1].split()), b"")
    return len(word) >= FEWEST_LETTERS and any(heading.startswith(word) for heading in ARRAY_HEADINGS)


def _last_value_notices(tail: bytes) -> list[str]:
    """A file cut within its last number is still well formed, as is one whose writer left out the last line feed."""
    *earlier, last = re.findall(rb"(?<=\s)[-+.\d][-+.\deE]*", tail) or [b""]
    if earlier and tail.endswith(last) and len(last) < np.median([len(number) for number in earlier[-COMPARED:]]):
        return [f"may be truncated: it ends on {last.decode()}, with fewer digits than before and no end of line"]
    return []
