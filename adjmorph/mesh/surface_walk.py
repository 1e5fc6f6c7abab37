"""The kernel that finds the cell of a curve or surface under each point, by a walk from a nearby cell."""

import numpy as np

from adjmorph.mesh.simplex import TINY
from adjmorph.runtime.threads import kernel

WALK = 16  # steps after which the tree is quicker


def clearances(normals: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For each side of each cell, tan² of half the angle with the neighbour's plane.

    A point over the cell is nearer to it than to that neighbour, if its foot is further from the side than this
    tangent times its height.
    """
    cosines = np.abs(np.einsum("cd,ckd->ck", normals, normals[neighbours]))
    return np.where(neighbours >= 0, (1 - cosines) / (1 + cosines), 0)


@kernel
def find_cells_under(
    points: np.ndarray,
    cells: np.ndarray,
    neighbours: np.ndarray,
    hats: np.ndarray,
    margins: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Replace the hints in `found` by the queries' cells. Return the weights of their feet, and their distances.

    `hats` and `margins` are the cells' `hat_gradients` and `clearances`. The distance
    is NaN where there is no hint, or the walk does not settle it.
    """
    corner_count, space = hats.shape[1:]
    weights = np.empty((len(queries), corner_count))
    distances = np.full(len(queries), np.nan)
    for query in range(len(queries)):
        # With no hint, the walk could end on the far side of a thin body.
        cell = found[query]
        previous = -1
        for _ in range(WALK):
            if cell < 0:
                break
            origin = cells[cell, 0]
            lowest = 0
            room = np.inf  # the squared height up to which no neighbour is nearer
            for corner in range(corner_count):
                weight = 1.0 if corner == 0 else 0.0
                steepness = 0.0
                for axis in range(space):
                    weight += hats[cell, corner, axis] * (queries[query, axis] - points[origin, axis])
                    steepness += hats[cell, corner, axis] ** 2
                weights[query, corner] = weight
                room = min(room, weight**2 / (steepness * margins[cell, corner] + TINY))
                if weight < weights[query, lowest]:
                    lowest = corner
            if weights[query, lowest] < 0:
                onward = neighbours[cell, lowest]
                cell, previous = (-1 if onward == previous else onward), cell
                continue

            square = 0.0
            for axis in range(space):
                gap = queries[query, axis]
                for corner in range(corner_count):
                    gap -= weights[query, corner] * points[cells[cell, corner], axis]
                square += gap**2
            if square < room:
                found[query] = cell
                distances[query] = np.sqrt(square)
            break
    return weights, distances
