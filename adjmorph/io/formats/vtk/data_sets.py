"""The mesh and fields of one of VTK's data sets."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_BIT, vtkDataArray, vtkUnsignedCharArray
from vtkmodules.vtkCommonDataModel import (
    vtkDataSet,
    vtkFieldData,
    vtkImageData,
    vtkPolyData,
    vtkRectilinearGrid,
    vtkStructuredGrid,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from adjmorph.data.cells import Cells, Runs
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.shared.face_meshes import plane_cells
from adjmorph.io.formats.vtk.ghosts import GHOST_ARRAYS, without_ghosts
from adjmorph.io.formats.vtk.higher_order import with_lagrange_cells
from adjmorph.io.formats.vtk.sizes import shape_of
from adjmorph.io.formats.vtk.structured import grid_cells, image_points, is_along_axes, rectilinear_points

# What writers record of a whole data set for their own use: names, and beginnings of names, in lower case.
BOOKKEEPING = {"timevalue", "time", "cycle", "timestep", "step", "meshname", "meshcoordtype", "casepath", "title"}
BOOKKEEPING_PREFIXES = ("vtk", "avt", "_pyvista")
VALID_MASK = "vtkValidPointMask"  # zero where resampling found no cell to take values from


def contents_of(data_set: vtkDataSet, has_copies: bool = True) -> Contents:
    """The mesh and fields of a VTK data set of any kind, without its ghosts. The arrays share the data set's memory.

    Cells marked as copies of another piece's are kept if the data set is known to have no copies.
    """
    if not data_set.GetNumberOfPoints():
        return Contents(np.empty((0, 3)), Cells.from_blocks([]))
    points = _points(data_set)
    cells = _cells(data_set)
    fields, node_notices = _fields(data_set.GetPointData(), len(points))
    cell_fields, cell_notices = _fields(data_set.GetCellData(), len(cells))
    contents = Contents(points, cells, fields, cell_fields, notices=(*node_notices, *cell_notices))
    return with_lagrange_cells(_without_mask(without_ghosts(contents, has_copies)))


def _without_mask(contents: Contents) -> Contents:
    """Some filters also hide the nodes that they mask, and those are gone by now."""
    fields = dict(contents.fields)
    cell_fields = {name: values for name, values in contents.cell_fields.items() if name != VALID_MASK}
    mask = fields.pop(VALID_MASK, None)
    contents = replace(contents, fields=fields, cell_fields=cell_fields)
    if mask is None or mask.all():
        return contents
    reason = "the nodes where it is zero lie outside the resampled mesh, and their values mean nothing"
    return contents.with_notices(*left_out("array", [VALID_MASK], reason))


def field_data_notices(names: Iterable[str]) -> list[str]:
    """About the arrays that VTK calls field data, unless they are bookkeeping."""
    of_note = [
        name for name in names if name.lower() not in BOOKKEEPING and not name.lower().startswith(BOOKKEEPING_PREFIXES)
    ]
    return left_out("array", of_note, "field data is on neither nodes nor cells; parameters and results go in a table")


def array_names(data: vtkFieldData) -> list[str]:
    """An array without a name has an empty one."""
    names = [data.GetAbstractArray(index).GetName() or "" for index in range(data.GetNumberOfArrays())]
    # VTK gives bytes where a name is not in UTF-8.
    return [name.decode("latin-1") if isinstance(name, bytes) else name for name in names]


def _points(data_set: vtkDataSet) -> np.ndarray:
    if isinstance(data_set, vtkImageData):
        return image_points(data_set)
    if isinstance(data_set, vtkRectilinearGrid):
        return rectilinear_points(data_set)
    return vtk_to_numpy(data_set.GetPoints().GetData())


def _cells(data_set: vtkDataSet) -> Cells:
    if isinstance(data_set, vtkUnstructuredGrid):
        return Cells.from_vtk(data_set)
    if isinstance(data_set, (vtkImageData, vtkRectilinearGrid, vtkStructuredGrid)):
        shape = tuple(shape_of(data_set.GetExtent()))
        if np.prod(shape) != data_set.GetNumberOfPoints():
            raise ValueError("its points do not fit its dimensions")
        is_turned = isinstance(data_set, vtkImageData) and not is_along_axes(data_set)
        return grid_cells(shape, of_boxes=not is_turned and not isinstance(data_set, vtkStructuredGrid))
    if isinstance(data_set, vtkPolyData) and data_set.GetNumberOfPolys() == data_set.GetNumberOfCells():
        return plane_cells(Runs.from_vtk(data_set.GetPolys()))
    converter = vtkAppendFilter()
    converter.AddInputData(data_set)
    converter.Update()
    return Cells.from_vtk(converter.GetOutput())


def _fields(data: vtkFieldData, count: int) -> tuple[dict[str, np.ndarray], list[str]]:
    """The arrays of numbers on `count` nodes or cells, of VTK's own only those that mark some as void; and notices."""
    fields = {}
    texts = []
    notices = []
    for index, name in enumerate(array_names(data)):
        if name.startswith("vtk") and name not in (*GHOST_ARRAYS, VALID_MASK):
            continue
        array = data.GetArray(index)
        if array is None:
            texts.append(name)
        elif not name:
            notices = ["leaves out an array that has no name"]
        elif array.GetNumberOfTuples() != count:
            raise ValueError(f"the array {name!r} has {array.GetNumberOfTuples()} rows instead of {count}")
        else:
            fields[name] = _values(array)
    return fields, notices + left_out("array", texts, "text is no field")


def _values(array: vtkDataArray) -> np.ndarray:
    if array.GetDataType() == VTK_BIT:
        unpacked = vtkUnsignedCharArray()
        unpacked.DeepCopy(array)
        return vtk_to_numpy(unpacked)
    return vtk_to_numpy(array)
