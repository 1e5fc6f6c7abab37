"""Writing samples as VTU files."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkFieldData
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from adjmorph.data.arguments import TAG_PREFIX
from adjmorph.data.cells import Cells
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.io.formats.vtk_errors import raising_vtk_errors
from adjmorph.runtime.files import PathLike, atomic

COMPRESSION_LEVEL = 1  # the quickest of VTK's nine


def _tag_fields(snapshot: Snapshot) -> dict[str, np.ndarray]:
    numbers = np.arange(len(snapshot.points))
    return {f"{TAG_PREFIX}{name}": np.isin(numbers, nodes).astype(np.uint8) for name, nodes in snapshot.tags.items()}


def write_snapshots(snapshots: Iterable[Snapshot], folder: PathLike) -> None:
    """Write ``<name>.vtu`` for each sample, on its own cells and with its nodes in their order, and with its tags."""
    taken: set[str] = set()
    for snapshot in snapshots:
        write_vtu(
            path=output_path(folder, snapshot.name, taken),
            points=snapshot.points,
            cells=snapshot.grid.cells,
            fields={**snapshot.fields, **_tag_fields(snapshot)},
            cell_fields=snapshot.cell_fields,
        )


def output_path(folder: PathLike, name: str, taken: set[str]) -> Path:
    """The VTU file of a sample, whose name must not be `taken` already, and is from now on."""
    if name in taken or Path(name).name != name:
        raise InputError(f"{folder}: sample {name!r} needs a name of its own, without a slash, to be written")
    taken.add(name)
    return Path(folder, f"{name}.vtu")


def write_vtu(
    path: PathLike,
    points: np.ndarray,
    cells: Cells,
    fields: Mapping[str, np.ndarray],
    cell_fields: Mapping[str, np.ndarray] | None = None,
) -> None:
    grid = cells.to_vtk(points)
    _add_fields(grid.GetPointData(), fields)
    _add_fields(grid.GetCellData(), cell_fields or {})
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(COMPRESSION_LEVEL)
    with atomic(path) as temporary, raising_vtk_errors():
        # Where no file can be made, this raises the system's own reason.
        temporary.touch()
        writer.SetFileName(str(temporary))
        if not writer.Write():
            raise OSError("VTK could not write it")


def _add_fields(data: vtkFieldData, fields: Mapping[str, np.ndarray]) -> None:
    for name, values in fields.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(_escaped(name))
        data.AddArray(array)


def _escaped(name: str) -> str:
    """A name that is safe in XML, into which VTK writes names as they are."""
    return re.sub(r'[&<>"]', lambda match: f"&#{ord(match.group())};", name)
