"""Which module reads which kind of file.

To add a format, write a module in `adjmorph.io.formats` with `Format`'s ``read``, and with those of its other
functions that apply. Then give it a line in `READERS`.
"""

from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, Protocol, cast

from adjmorph.data.cleaning.checks import check_cells, check_points
from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.unreadable import why_unreadable


class Format(Protocol):
    """A module that reads one format. Whatever it raises becomes a message that names the file.

    An `InputError` is passed on as it is, and is for a file that is sound but cannot be used. Any other exception
    calls the file damaged.
    """

    def read(self, path: Path, step: int = -1) -> Contents:
        """The file's mesh and fields. Only a format that has `times` is given a `step`, which is an index of those."""

    def times(self, path: Path) -> list[float]:
        """The time of each step; none for a file with a single state."""

    def parts(self, path: Path) -> list[Path]:
        """The other files that this one takes its mesh or values from, which are then no samples of their own."""

    def recognises(self, path: Path) -> bool:
        """Whether the file is of this format, by a glance at it. It serves where other files have the same ending."""


class Reader(NamedTuple):
    """A module of `adjmorph.io.formats`, and a pattern for how the names of its files end, in lower case.

    It is imported on use, so that nobody waits for a library that their files do not need.
    """

    module: str
    endings: tuple[str, ...]

    @property
    def format(self) -> Format:
        return cast(Format, import_module(f"adjmorph.io.formats.{self.module}"))

    def takes(self, path: Path) -> bool:
        if not any(fnmatchcase(path.name.lower(), f"*{ending}") for ending in self.endings):
            return False
        module = self.format
        try:
            return not hasattr(module, "recognises") or module.recognises(path)
        except Exception:
            return True  # so that a damaged file is not passed over: reading it says what is wrong


EXODUS = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")  # the pieces of a parallel run end as in .e.4.0
FLUENT = (".cas.h5", ".dat.h5")
# The first that takes a file reads it.
READERS = [
    Reader("vtk_files", (".vtu", ".pvtu", ".vtk", ".vtp", ".pvtp", ".vts", ".pvts", ".vtr", ".pvtr", ".vti", ".pvti")),
    Reader("vtm_files", (".vtm", ".vtmb", ".vtpc", ".vtpd")),
    Reader("vtkhdf_files", (".vtkhdf", ".hdf")),
    Reader("openfoam_cases", (".foam", ".openfoam")),
    Reader("xdmf_files", (".xdmf", ".xmf")),
    Reader("gmsh_files", (".msh",)),
    Reader("cgns_files", (".cgns",)),
    Reader("ensight_files", (".case", ".encas")),
    Reader("exodus_files", (*EXODUS, *(f"{ending}.[0-9]*.[0-9]*" for ending in EXODUS), ".e-s[0-9]*")),
    Reader("fluent_files", FLUENT),
    Reader("tecplot_files", (".dat", ".tec", ".plt")),
    Reader("firedrake_files", (".h5",)),
]
FORMATS = "VTK, OpenFOAM, CGNS, XDMF, Gmsh, EnSight, Exodus, Fluent CFF, Tecplot or a Firedrake checkpoint"
# Such files lie beside results as their geometry, and so are read only where they are named.
BOUNDARY = Reader("boundary_files", (".stl", ".xy"))
OPENFOAM = Reader("openfoam_cases", ())


# Only VTK's XML readers are safe on threads. HDF5 and NetCDF are not, and the legacy reader sets the locale.
THREAD_SAFE = (".vtu", ".pvtu", ".vtp", ".pvtp", ".vts", ".pvts", ".vtr", ".pvtr", ".vti", ".pvti", ".vtm")


def is_openfoam_case(path: Path) -> bool:
    has_controls = (path / "system" / "controlDict").is_file() and (path / "constant").is_dir()
    return has_controls or any(any(path.glob(f"{place}constant/polyMesh")) for place in ("", "processor*/"))


def reader_of(path: Path) -> Reader | None:
    if path.is_dir():
        return OPENFOAM if is_openfoam_case(path) else None
    return next((reader for reader in READERS if reader.takes(path)), None)


def preference(path: Path) -> int:
    """Of two files of one result, the one with the lower number is read."""
    reader = reader_of(path)
    return READERS.index(reader) if reader in READERS else len(READERS)


def is_mesh_file(path: Path) -> bool:
    return not path.is_dir() and reader_of(path) is not None


def _format_of(path: Path) -> Format:
    reader = reader_of(path) or (BOUNDARY if BOUNDARY.takes(path) else None)
    if reader is None:
        raise InputError(why_unreadable(path) or f"is of no format that adjmorph reads: {FORMATS}")
    return reader.format


def read_times(path: Path) -> list[float]:
    """The time of each step that a file holds; none for a single state."""
    with reading(path):
        module = _format_of(path)
        return module.times(path) if hasattr(module, "times") else []


def read_parts(path: Path) -> list[Path]:
    with reading(path):
        module = _format_of(path)
        return module.parts(path) if hasattr(module, "parts") else []


def read_piece(path: Path) -> Contents:
    """One of several files that make a sample. A rank that held no cells writes an empty one."""
    with reading(path):
        module = _format_of(path)
        contents = getattr(module, "read_block", module.read)(path)
        # Once the pieces are joined, a fault can no longer be traced to its file.
        if len(contents.cells):
            check_points(contents.points)
            check_cells(contents.cells, len(contents.points))
        return contents


def read_contents(path: Path, step: int | None = None) -> Contents:
    """What a file of any known format holds, or one step of it."""
    with reading(path):
        module = _format_of(path)
        return module.read(path) if step is None else module.read(path, step)
