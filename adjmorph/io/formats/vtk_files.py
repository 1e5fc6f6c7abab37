"""Reading VTK's XML and legacy formats. A file's beginning says which it is in, whatever its name."""

from pathlib import Path

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.vtk.legacy_files import is_legacy, read_legacy
from adjmorph.io.formats.vtk.legacy_outline import legacy_outline
from adjmorph.io.formats.vtk.sizes import Size
from adjmorph.io.formats.vtk.xml_files import piece_files, read_xml, xml_size
from adjmorph.io.formats.vtk.xml_outline import outline_of


def read(path: Path) -> Contents:
    contents = read_block(path)
    if not len(contents.points):
        raise InputError("has no mesh in it")
    return contents


def read_block(path: Path) -> Contents:
    """As `read`, for one of several files that make a sample, which may be empty."""
    return read_legacy(path) if is_legacy(path) else read_xml(path)


def parts(path: Path) -> list[Path]:
    if not path.suffix.lower().startswith(".pvt"):
        return []
    return piece_files(path, outline_of(path))


def declared_size(path: Path) -> Size:
    return legacy_outline(path).size if is_legacy(path) else xml_size(path)
