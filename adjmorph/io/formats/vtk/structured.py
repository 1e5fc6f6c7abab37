"""The nodes and cells of structured grids, which VTK does not store."""

from functools import lru_cache

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid

from adjmorph.data.cells import Cells
from adjmorph.io.formats.shared.lattices import lattice_cells, lattice_points

REMEMBERED_GRIDS = 2  # a family mostly has one shape, and the cells of a large grid take gigabytes


@lru_cache(maxsize=REMEMBERED_GRIDS)
def grid_cells(shape: tuple[int, ...], of_boxes: bool) -> Cells:
    """Grids of one shape get the same read-only object, by which they are seen at once to share their cells."""
    cells = lattice_cells(shape, of_boxes)
    for array in (cells.types, cells.offsets, cells.nodes):
        array.flags.writeable = False
    return cells


def rectilinear_points(grid: vtkRectilinearGrid) -> np.ndarray:
    arrays = (grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates())
    x, y, z = (vtk_to_numpy(array) for array in arrays)
    if (len(x), len(y), len(z)) != tuple(grid.GetDimensions()):
        raise ValueError("its coordinates do not fit its dimensions")
    is_single = all(along.dtype == np.float32 for along in (x, y, z) if len(along) > 1)
    return lattice_points([x, y, z], np.float32 if is_single else np.float64)


def image_points(image: vtkImageData) -> np.ndarray:
    extent = np.reshape(image.GetExtent(), (3, 2))
    x, y, z = (step * np.arange(first, last + 1) for step, (first, last) in zip(image.GetSpacing(), extent))
    origin = image.GetOrigin()
    if is_along_axes(image):
        return lattice_points([origin[0] + x, origin[1] + y, origin[2] + z])
    direction = np.reshape(image.GetDirectionMatrix().GetData(), (3, 3))
    return origin + lattice_points([x, y, z]) @ direction.T


def is_along_axes(image: vtkImageData) -> bool:
    return bool(image.GetDirectionMatrix().IsIdentity())
