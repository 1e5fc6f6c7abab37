"""The nodes and cells that a structured block implies. The first of its axes runs fastest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from adjmorph.data.cells import Cells

# By dimension, VTK's types of cell in a curvilinear block, and in one whose cells are boxes along the axes.
CURVILINEAR_TYPES = (1, 3, 9, 12)
BOX_TYPES = (1, 3, 8, 11)
# A box counts its corners as binary numbers. A quadrilateral or hexahedron goes round each layer.
ROUND_EACH_LAYER = np.array([0, 1, 3, 2, 4, 5, 7, 6])


def lattice_cells(shape: Sequence[int], of_boxes: bool = False) -> Cells:
    """The cells of a block with `shape` nodes. An axis with a single node adds no dimension.

    Examples
    --------
    >>> lattice_cells([3, 1, 2]).nodes.tolist()
    [0, 1, 4, 3, 1, 2, 5, 4]
    """
    if not all(shape):
        return Cells.from_blocks([])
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
    return Cells(types, offsets, nodes)


def lattice_points(axes: Sequence[np.ndarray], precision: DTypeLike | None = None) -> np.ndarray:
    """From the coordinates along each axis."""
    slowest_first = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    return np.stack(slowest_first[::-1], axis=-1, dtype=precision).reshape(-1, len(axes))
