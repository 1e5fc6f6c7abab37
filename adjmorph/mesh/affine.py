"""The determinant and the inverse of the matrix of one cell's edges, for use inside kernels.

The edges a, b and c lead from the cell's first vertex to the others. They are written out as scalars, so that
nothing is allocated.
"""

import numpy as np

from adjmorph.runtime.threads import inlined

Index = int | np.integer


@inlined
def determinant(points: np.ndarray, cells: np.ndarray, cell: Index) -> float:
    """The determinant of the edges that leave a cell's first vertex."""
    origin = cells[cell, 0]
    a = cells[cell, 1]
    ax = points[a, 0] - points[origin, 0]
    if points.shape[1] == 1:
        return ax

    b = cells[cell, 2]
    ay = points[a, 1] - points[origin, 1]
    bx = points[b, 0] - points[origin, 0]
    by = points[b, 1] - points[origin, 1]
    if points.shape[1] == 2:
        return ax * by - ay * bx

    c = cells[cell, 3]
    az = points[a, 2] - points[origin, 2]
    bz = points[b, 2] - points[origin, 2]
    cx = points[c, 0] - points[origin, 0]
    cy = points[c, 1] - points[origin, 1]
    cz = points[c, 2] - points[origin, 2]
    return ax * (by * cz - bz * cy) - ay * (bx * cz - bz * cx) + az * (bx * cy - by * cx)


@inlined
def edge_inverse(points: np.ndarray, cells: np.ndarray, cell: Index, axes: tuple[int, ...]) -> tuple[float, ...]:
    """The gradients of barycentric coordinates 1, 2 and 3, one after the other, padded with zeros to nine numbers.

    `axes` is ``unrolled(dimension)``, so only the branch of that dimension is left in the machine code.
    """
    # Unsigned, so that the kernel need not test for negative indices.
    origin = np.uint32(cells[cell, 0])
    a = np.uint32(cells[cell, 1])
    ax = points[a, 0] - points[origin, 0]
    if len(axes) == 1:
        return 1 / ax, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0

    b = np.uint32(cells[cell, 2])
    ay = points[a, 1] - points[origin, 1]
    bx = points[b, 0] - points[origin, 0]
    by = points[b, 1] - points[origin, 1]
    if len(axes) == 2:
        scale = 1 / (ax * by - ay * bx)
        return scale * by, -scale * bx, 0.0, -scale * ay, scale * ax, 0.0, 0.0, 0.0, 0.0

    c = np.uint32(cells[cell, 3])
    az = points[a, 2] - points[origin, 2]
    bz = points[b, 2] - points[origin, 2]
    cx = points[c, 0] - points[origin, 0]
    cy = points[c, 1] - points[origin, 1]
    cz = points[c, 2] - points[origin, 2]
    # The gradients are n = b × c, c × a and a × b, over the determinant a · n.
    nx = by * cz - bz * cy
    ny = bz * cx - bx * cz
    nz = bx * cy - by * cx
    scale = 1 / (ax * nx + ay * ny + az * nz)
    return (
        scale * nx,
        scale * ny,
        scale * nz,
        scale * (cy * az - cz * ay),
        scale * (cz * ax - cx * az),
        scale * (cx * ay - cy * ax),
        scale * (ay * bz - az * by),
        scale * (az * bx - ax * bz),
        scale * (ax * by - ay * bx),
    )
