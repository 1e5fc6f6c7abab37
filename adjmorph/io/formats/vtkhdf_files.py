"""Reading VTKHDF files. h5py finds what one declares and refers to; VTK's reader takes the arrays."""

import ctypes
import threading
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
from vtkmodules import vtkIOHDF

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.vtk.blocks import joined_blocks, parts_of
from adjmorph.io.formats.vtk.data_sets import field_data_notices
from adjmorph.io.formats.vtk.sizes import Size, shape_of
from adjmorph.io.formats.vtk.xml_files import check_present
from adjmorph.io.formats.vtk_errors import raising_vtk_errors

ROOT = "VTKHDF"
COMPOSITES = ("MultiBlockDataSet", "PartitionedDataSetCollection")
MESHES = ("UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid")
CELL_GROUPS = (".", "Vertices", "Lines", "Polygons", "Strips")  # a grid's own, and those of polygonal data

_ONE_AT_A_TIME = threading.Lock()  # VTK's own copy of HDF5 is not built for threads

# That copy prints pages about each fault, which VTK then reports. A VTK without one shares h5py's, which is quiet.
with suppress(AttributeError):
    ctypes.CDLL(vtkIOHDF.__file__).vtkhdf5_H5Eset_auto2(ctypes.c_int64(0), None, None)


def recognises(path: Path) -> bool:
    """Other programs also call their files ``.hdf``."""
    if path.suffix.lower() == ".vtkhdf":
        return True
    if not h5py.is_hdf5(path):
        return False
    with h5py.File(path) as file:
        return ROOT in file


def times(path: Path) -> list[float]:
    with h5py.File(path) as file:
        steps = _times(_meshes(file))
    return steps if len(steps) > 1 else []


def parts(path: Path) -> list[Path]:
    """The files behind links and virtual arrays, and those behind theirs."""
    files = [path]
    for known in files:
        if known.is_file():
            with h5py.File(known) as file:
                referred = [_beside(known, name) for name in _referred_names(file)]
            files += [other for other in dict.fromkeys(referred) if other not in files]
    return files[1:]


def read(path: Path, step: int = -1) -> Contents:
    check_present(parts(path))  # HDF5 reads zeros in place of a missing file
    with h5py.File(path) as file:
        meshes = _meshes(file)
        steps = _times(meshes)
        step = range(max(len(steps), 1))[step]
        Size.total(_size(mesh, step) for mesh in meshes).check()
        field_data = [name for group in (file[ROOT], *meshes) for name in group.get("FieldData", ())]

    with _ONE_AT_A_TIME:
        reader = vtkIOHDF.vtkHDFReader()
        with raising_vtk_errors():
            reader.SetFileName(str(path))
            reader.UpdateInformation()
            reader.GetFieldDataArraySelection().DisableAllArrays()
            reader.SetStep(step)
            has_succeeded = reader.Update()
        data = reader.GetOutputDataObject(0)
        del reader  # closing the file is a call to HDF5 too
    if not has_succeeded:
        raise OSError("VTK cannot read it")
    return joined_blocks(parts_of(data)).with_notices(*field_data_notices(field_data))


def _kind(group: h5py.Group) -> str:
    """The format's first version did not record it."""
    if "Type" not in group.attrs:
        return "ImageData" if "WholeExtent" in group.attrs else "UnstructuredGrid" if "Points" in group else ""
    kind = np.ravel(group.attrs["Type"])[0]
    return (kind.decode() if isinstance(kind, bytes) else str(kind)).strip()


def _meshes(file: h5py.File) -> list[h5py.Group]:
    """The file's one data set, or the blocks that are not empty."""
    if ROOT not in file:
        raise InputError(f"is an HDF5 file without the group {ROOT}")
    root = file[ROOT]
    groups = [root]
    if _kind(root) in COMPOSITES:
        groups = [group for group in root.values() if isinstance(group, h5py.Group) and _kind(group)]
    for kind in map(_kind, groups):
        if not kind:
            raise ValueError("it has no type of data set")
        if kind not in MESHES:
            raise InputError(f"holds a VTK {kind}, which is not read; save it from ParaView as an unstructured grid")
    return groups


def _times(meshes: list[h5py.Group]) -> list[float]:
    steps = next((mesh["Steps"] for mesh in meshes if "Steps" in mesh), None)
    if steps is None:
        return []
    count = int(np.ravel(steps.attrs["NSteps"])[0])
    return [float(time) for time in np.ravel(steps["Values"][:count])]


def _partitions(mesh: h5py.Group, step: int) -> slice:
    """Where the lists of sizes have those of one step."""
    if "Steps/PartOffsets" not in mesh:
        return slice(None)
    steps = mesh["Steps"]
    first = int(np.ravel(steps["PartOffsets"])[step])
    if "NumberOfParts" in steps:
        return slice(first, first + int(np.ravel(steps["NumberOfParts"])[step]))
    return slice(first, first + max(len(mesh["NumberOfPoints"]) // len(steps["Values"]), 1))


def _size(mesh: h5py.Group, step: int) -> Size:
    if "WholeExtent" in mesh.attrs:
        return Size.of_grid(shape_of(mesh.attrs["WholeExtent"]))
    if "Dimensions" in mesh.attrs:
        return Size.of_grid(mesh.attrs["Dimensions"].tolist())
    partitions = _partitions(mesh, step)

    def declared(count: str) -> int:
        lists = [mesh[f"{group}/{count}"] for group in CELL_GROUPS if f"{group}/{count}" in mesh]
        return sum(int(counts[partitions].sum()) for counts in lists)

    def stored(array: str) -> int:
        return sum(len(mesh[f"{group}/{array}"]) for group in CELL_GROUPS if f"{group}/{array}" in mesh)

    size = Size(declared("NumberOfPoints"), declared("NumberOfCells"), declared("NumberOfConnectivityIds"))
    size.check()
    if size.nodes > stored("Points") or size.cells > stored("Offsets") or size.values > stored("Connectivity"):
        raise EOFError("its arrays are shorter than it declares")
    _check_rows(mesh, step, "Points", "PointOffsets", size.nodes)
    for place, count in (("PointData", size.nodes), ("CellData", size.cells)):
        for name in mesh.get(place, ()):
            _check_rows(mesh, step, f"{place}/{name}", f"{place}Offsets/{name}", count)
    return size


def _check_rows(mesh: h5py.Group, step: int, array: str, offsets: str, count: int) -> None:
    first = int(np.ravel(mesh[f"Steps/{offsets}"])[step]) if f"Steps/{offsets}" in mesh else 0
    if count and not 0 <= first <= len(mesh[array]) - count:
        raise EOFError(f"its array {array} is shorter than it declares")


def _referred_names(group: h5py.Group) -> list[str]:
    names = []
    for key in group:
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            names.append(link.filename)
        elif isinstance(link, h5py.HardLink):
            entry = group[key]
            if isinstance(entry, h5py.Group):
                names += _referred_names(entry)
            elif isinstance(entry, h5py.Dataset) and entry.is_virtual:
                names += [source.file_name for source in entry.virtual_sources()]
    return [name for name in names if name != "."]  # which stands for the file itself


def _beside(path: Path, name: str) -> Path:
    """Where a file is not at its recorded place, as after moving a folder, HDF5 looks for it beside `path`."""
    recorded = path.parent / name
    return path.parent / recorded.name if Path(name).is_absolute() and not recorded.exists() else recorded
