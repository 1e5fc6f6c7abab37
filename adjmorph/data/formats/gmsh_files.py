"""Reading Gmsh files, with meshio."""

import contextlib
import io
from pathlib import Path

import meshio

from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.meshio_meshes import contents_of


def read(path: Path) -> Contents:
    # meshio only warns of a section that is cut short.
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        mesh = meshio.gmsh.read(path)
    if "not closed" in printed.getvalue():
        raise OSError("a section is not closed")
    return contents_of(mesh)
