"""Which module reads which kind of file.

To add a format, write a module in `adjmorph.data.formats` with the functions of `Format`, or of `SeriesFormat` if
one file can hold several time steps, and give it a line in `READERS`.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from adjmorph.data.formats.contents import Contents
from adjmorph.data.messages import reading
from adjmorph.errors import InputError


class Format(Protocol):
    """A module that reads one format. Whatever it raises becomes a message that names the file."""

    def read(self, path: Path) -> Contents:
        """The file's mesh and fields; of a time series, the last step."""


class SeriesFormat(Format, Protocol):
    """A module that reads a format whose files may hold a time series."""

    def times(self, path: Path) -> list[float]:
        """The time of each step; none for a file with a single state."""

    def read_step(self, path: Path, step: int) -> Contents:
        """The mesh and fields at ``times(path)[step]``."""


@dataclass(frozen=True)
class Reader:
    """A module of `adjmorph.data.formats`, which is a `SeriesFormat` if it `has_steps`.

    It is imported on use, so that nobody waits for a library that their files do not need.
    """

    module: str
    has_steps: bool = False

    def _format(self) -> SeriesFormat:
        return cast(SeriesFormat, import_module(f"adjmorph.data.formats.{self.module}"))

    def times(self, path: Path) -> list[float]:
        if not self.has_steps:
            return []
        return self._format().times(path)

    def read(self, path: Path, step: int | None = None) -> Contents:
        if step is None:
            return self._format().read(path)
        return self._format().read_step(path, step)


READERS = {
    ".vtu": Reader("vtk_files"),
    ".pvtu": Reader("vtk_files"),
    ".vtk": Reader("vtk_files"),
    ".vtp": Reader("vtk_files"),
    ".vts": Reader("vtk_files"),
    ".vtr": Reader("vtk_files"),
    ".vti": Reader("vtk_files"),
    ".xdmf": Reader("xdmf_files", has_steps=True),
    ".xmf": Reader("xdmf_files", has_steps=True),
    ".msh": Reader("gmsh_files"),
    ".cgns": Reader("cgns_files"),
    ".h5": Reader("firedrake_files", has_steps=True),
}


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in READERS


def read_times(path: Path) -> list[float]:
    """The time of each step that a file holds; none for a single state, or a file of no known format."""
    with reading(path):
        if not is_mesh_file(path):
            return []
        return READERS[path.suffix.lower()].times(path)


def read_contents(path: Path, step: int | None = None) -> Contents:
    """What a file of any known format holds, or one step of it."""
    with reading(path):
        if not is_mesh_file(path):
            raise InputError(f"is of no known format ({', '.join(READERS)})")
        return READERS[path.suffix.lower()].read(path, step)
