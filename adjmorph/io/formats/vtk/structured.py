"""The nodes and cells of structured grids, which VTK does not store."""

from functools import lru_cache

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid

from adjmorph.data.cells import Cells

# By dimension, the types of cell in a curvilinear grid, and in one whose cells are boxes along the axes.
CURVILINEAR_TYPES = (1, 3, 9, 12)
BOX_TYPES = (1, 3, 8, 11)
# A box counts its corners as binary numbers. A quadrilateral or hexahedron goes round each layer.
ROUND_EACH_LAYER = [0, 1, 3, 2, 4, 5, 7, 6]
REMEMBERED_GRIDS = 2  # a family mostly has one shape, and the cells of a large grid take gigabytes


@lru_cache(maxsize=REMEMBERED_GRIDS)
def grid_cells(shape: tuple[int, ...], of_boxes: bool) -> Cells:
    """The cells of a grid with `shape` nodes, the first axis running fastest.

    Grids of one shape get the same read-only object, by which they are seen at once to share their cells.

    Examples
    --------
    >>> grid_cells((3, 2, 1), of_boxes=False).nodes.tolist()
    [0, 1, 4, 3, 1, 2, 5, 4]
    """
    counts = [count for count in shape if count > 1]
    first_corners = np.zeros(1, np.int64)
    to_corners = np.zeros(1, np.int64)
    stride = 1
    for count in counts:
        first_corners = np.add.outer(stride * np.arange(count - 1), first_corners).ravel()
        to_corners = np.r_[to_corners, to_corners + stride]
        stride *= count
    if not of_boxes:
        to_corners = to_corners[ROUND_EACH_LAYER[: len(to_corners)]]

    vtk_type = (BOX_TYPES if of_boxes else CURVILINEAR_TYPES)[len(counts)]
    types = np.full(len(first_corners), vtk_type, np.uint8)
    nodes = np.add.outer(first_corners, to_corners).ravel()
    offsets = np.arange(0, len(nodes) + 1, len(to_corners))
    for array in (types, offsets, nodes):
        array.flags.writeable = False
    return Cells(types, offsets, nodes)


def _lattice(x: np.ndarray, y: np.ndarray, z: np.ndarray, precision: type) -> np.ndarray:
    points: np.ndarray = np.empty((len(z), len(y), len(x), 3), precision)
    points[..., 0] = x
    points[..., 1] = y[:, None]
    points[..., 2] = z[:, None, None]
    return points.reshape(-1, 3)


def rectilinear_points(grid: vtkRectilinearGrid) -> np.ndarray:
    arrays = (grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates())
    x, y, z = (vtk_to_numpy(array) for array in arrays)
    if (len(x), len(y), len(z)) != tuple(grid.GetDimensions()):
        raise ValueError("its coordinates do not fit its dimensions")
    is_single = all(along.dtype == np.float32 for along in (x, y, z) if len(along) > 1)
    return _lattice(x, y, z, np.float32 if is_single else np.float64)


def image_points(image: vtkImageData) -> np.ndarray:
    extent = np.reshape(image.GetExtent(), (3, 2))
    x, y, z = (step * np.arange(first, last + 1) for step, (first, last) in zip(image.GetSpacing(), extent))
    origin = image.GetOrigin()
    if is_along_axes(image):
        return _lattice(origin[0] + x, origin[1] + y, origin[2] + z, np.float64)
    direction = np.reshape(image.GetDirectionMatrix().GetData(), (3, 3))
    return origin + _lattice(x, y, z, np.float64) @ direction.T


def is_along_axes(image: vtkImageData) -> bool:
    return bool(image.GetDirectionMatrix().IsIdentity())
