"""Reading Gmsh's MSH files, of versions 2 and 4, as text or binary.

Gmsh's own library is not used: it is large, needs OpenGL, keeps one global model, and has no wheel for Linux on ARM.
"""

from pathlib import Path

from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.msh.fields import contents_of
from adjmorph.io.formats.msh.outline import outline_of


def times(path: Path) -> list[float]:
    """The times of the views that have several steps."""
    return [time for time, _ in outline_of(path).steps]


def read(path: Path, step: int = -1) -> Contents:
    """A view with a single step is part of every step."""
    return contents_of(outline_of(path), step)
