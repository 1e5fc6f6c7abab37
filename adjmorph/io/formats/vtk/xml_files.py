"""Reading VTK's XML files of one data set, whose pieces may be in files of their own."""

from pathlib import Path

import numpy as np
from vtkmodules import vtkIOXML

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.formats.vtk.data_sets import array_names, contents_of, field_data_notices
from adjmorph.io.formats.vtk.sizes import Size, shape_of
from adjmorph.io.formats.vtk.xml_endings import check_complete
from adjmorph.io.formats.vtk.xml_outline import Outline, outline_of
from adjmorph.io.formats.vtk.xml_surplus import surplus_notices
from adjmorph.io.formats.vtk_errors import raising_vtk_errors

SERIAL_KINDS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
KINDS = (*SERIAL_KINDS, *(f"P{kind}" for kind in SERIAL_KINDS))


def read_xml(path: Path) -> Contents:
    outline = outline_of(path)
    if outline.kind not in KINDS:
        raise InputError(
            f"holds a VTK {outline.kind}, which is not read; save it from ParaView as an unstructured grid"
        )
    _size(path, outline).check()
    check_complete(path, outline)
    if len(outline.whole.get("TimeValues", "").split()) > 1:  # VTK puts later steps' values in the wrong arrays
        raise InputError("holds several time steps, which are not read; save one file a step, listed in a .pvd file")
    return _read_pieces(path, outline).with_notices(*surplus_notices(path, outline))


def _read_pieces(path: Path, outline: Outline) -> Contents:
    extents = outline.extents
    # Where the pieces' files mark their ghosts, only the piece that owns a cell is sure to have its values.
    is_one_grid = len(extents) > 1 and not (outline.is_parallel and outline.has_ghosts) and _fills_whole(outline)
    if is_one_grid:
        return _read_with_vtk(path, outline, outline.whole_extent)
    if outline.is_parallel:
        return _joined([_read_piece(piece) for piece in piece_files(path, outline)])
    if extents:
        return _joined([_read_with_vtk(path, outline, extent) for extent in extents])
    return _read_with_vtk(path, outline, extent=None)


def xml_size(path: Path) -> Size:
    return _size(path, outline_of(path))


def piece_files(path: Path, outline: Outline) -> list[Path]:
    return [referred_file(path, piece["Source"]) for piece in outline.pieces if piece.get("Source")]


def referred_file(path: Path, name: str) -> Path:
    """The file that `path` calls `name`, perhaps with the separators of Windows."""
    return path.parent / name.replace("\\", "/")


def check_present(files: list[Path]) -> None:
    missing = [file for file in files if not file.is_file()]
    if missing:
        others = f", as are {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"its part {missing[0]} is missing{others}")


def _size(path: Path, outline: Outline) -> Size:
    if not outline.is_parallel:
        return outline.size
    outline.size.check()
    pieces = piece_files(path, outline)
    check_present(pieces)
    sizes = []
    for piece in pieces:
        with reading(piece):
            own = outline_of(piece)
            if own.is_parallel:
                raise ValueError("a piece has pieces in other files")
            own.size.check()
            check_complete(piece, own)  # VTK's readers of parallel files crash on a truncated piece
            sizes.append(own.size)
    return Size.total(sizes)


def _fills_whole(outline: Outline) -> bool:
    """Whether a structured grid's pieces have values for all of it. VTK would leave the rest of its arrays unset."""
    shape = shape_of(outline.whole_extent)
    if Size.of_grid(shape).nodes > outline.size.nodes:
        return False
    # PETSc's pieces share no nodes. The cells between them are in none, which matters only if cells have values.
    fewer = np.array([bool(outline.names["CellData"]) and count > 1 for count in shape], int)
    is_filled = np.zeros(shape - fewer, bool)
    for extent in outline.extents:
        starts = np.subtract(extent[::2], outline.whole_extent[::2])
        stops = starts + shape_of(extent) - fewer
        is_filled[tuple(map(slice, starts, stops))] = True
    return bool(is_filled.all())


def _read_piece(path: Path) -> Contents:
    with reading(path):
        return read_xml(path)


def _joined(pieces: list[Contents]) -> Contents:
    if len(pieces) == 1:
        return pieces[0]
    return joined([Part(f"piece_{index}", piece) for index, piece in enumerate(pieces)])


def _read_with_vtk(path: Path, outline: Outline, extent: list[int] | None) -> Contents:
    reader = getattr(vtkIOXML, f"vtkXML{outline.kind}Reader")()
    reader.SetFileName(str(path))
    with raising_vtk_errors():
        has_succeeded = reader.Update() if extent is None else reader.UpdateExtent(extent)
    if not has_succeeded or reader.GetErrorCode():
        raise OSError("VTK cannot read it")
    data_set = reader.GetOutput()
    is_assembled = len(outline.extents) > 1 and extent == outline.whole_extent
    contents = contents_of(data_set, has_copies=not is_assembled)
    return contents.with_notices(
        *field_data_notices(array_names(data_set.GetFieldData())),
        *left_out("second array", outline.repeated_names, "an earlier one has that name"),
    )
