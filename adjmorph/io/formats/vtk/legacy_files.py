"""Reading VTK's legacy files."""

import re
import threading
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_CHAR
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.vtk.data_sets import array_names, contents_of, field_data_notices
from adjmorph.io.formats.vtk.legacy_outline import is_binary, legacy_outline
from adjmorph.io.formats.vtk_errors import raising_vtk_errors

SIGNATURE = b"# vtk datafile"
ARRAY_HEADINGS = (b"SCALARS", b"LOOKUP_TABLE", b"VECTORS", b"NORMALS", b"TENSORS")
FEWEST_LETTERS = 3  # of a heading: binary values may spell fewer by chance
TAIL_BYTES = 256  # holds the last lines
COMPARED = 5  # numbers before the last one, so few that they are likely to be of its array

# The reader sets the locale, and a block of a multiblock file may be read on any thread.
_ONE_AT_A_TIME = threading.Lock()


def is_legacy(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)).lower() == SIGNATURE


def read_legacy(path: Path) -> Contents:
    size, repeated_names = legacy_outline(path)
    size.check()
    with mapped(path) as text:
        tail = text[-TAIL_BYTES:]
        is_text = not is_binary(text)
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
    with _ONE_AT_A_TIME, raising_vtk_errors():
        reader.Update()
    data_set = reader.GetOutput()
    if data_set is None:
        raise OSError("VTK cannot read it")
    if size.cells and not data_set.GetNumberOfCells():
        raise EOFError("it ends before its cells do")
    notices = field_data_notices(array_names(data_set.GetFieldData()))
    notices += left_out("earlier array", repeated_names, "a later one has that name")
    if is_unfinished:
        notices += _last_value_notices(tail)
    return contents_of(data_set).with_notices(*notices)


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
