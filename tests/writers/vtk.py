"""Small data sets with a linear field, and VTK's own writers to save them."""

import numpy as np
from data.linear import linear
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData, vtkRectilinearGrid, vtkStructuredGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from adjmorph.data.cells import Runs

DOUBLE_PRECISION = 1  # VTK's number for it


def add_array(data, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def points_of(data_set):
    return np.array([data_set.GetPoint(node) for node in range(data_set.GetNumberOfPoints())])


def with_linear_field(data_set):
    add_array(data_set.GetPointData(), "u", linear(points_of(data_set)))
    return data_set


def as_vtk_points(positions):
    points = vtkPoints()
    points.SetData(numpy_to_vtk(np.array(positions, float), deep=True))
    return points


def image(extent=(0, 4, 0, 2, 0, 0), spacing=(0.25, 0.5, 1), origin=(0, 0, 0)):
    """By default the unit square."""
    grid = vtkImageData()
    grid.SetExtent(extent)
    grid.SetSpacing(spacing)
    grid.SetOrigin(origin)
    return with_linear_field(grid)


def rectilinear(source):
    grid = vtkRectilinearGrid()
    grid.SetExtent(source.GetExtent())
    for letter, along in zip("XYZ", points_of(source).T, strict=True):
        getattr(grid, f"Set{letter}Coordinates")(numpy_to_vtk(np.unique(along), deep=True))
    return with_linear_field(grid)


def curvilinear(source):
    grid = vtkStructuredGrid()
    grid.SetExtent(source.GetExtent())
    grid.SetPoints(as_vtk_points(points_of(source)))
    return with_linear_field(grid)


def unstructured(source):
    converter = vtkAppendFilter()
    converter.SetOutputPointsPrecision(DOUBLE_PRECISION)
    converter.AddInputData(source)
    converter.Update()
    return converter.GetOutput()


def polygonal(points, **rows_by_category):
    """The categories are ``Lines``, ``Polys`` and so on."""
    surface = vtkPolyData()
    surface.SetPoints(as_vtk_points(points))
    for category, rows in rows_by_category.items():
        runs = Runs.of_sizes(np.array([len(row) for row in rows]), np.concatenate(rows))
        getattr(surface, f"Set{category}")(runs.to_vtk())
    return with_linear_field(surface)


def save(path, data_set, writer=None, **settings):
    """Each setting is one of the writer's, such as ``DataMode``."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if writer is None:
        writer = vtkDataSetWriter() if path.suffix == ".vtk" else vtkIOXML.vtkXMLDataSetWriter()
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.SetInputData(data_set)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def measures(contents):
    """The area or signed volume of each cell, as VTK finds it."""
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(contents.cells.to_vtk(contents.points))
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume" if contents.dimension == 3 else "Area"))
