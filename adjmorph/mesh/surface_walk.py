"""The kernel that finds the cell of a curve or surface under each point, by a walk from a nearby cell."""

import numpy as np

from adjmorph.runtime.threads import kernel

WALK = 6  # steps after which the tree is quicker
# A point counts as over a cell if it is this many times further from its sides than from its plane. No neighbour
# is then nearer, unless the two meet at an angle of under 53°.
CLEARANCE = 2


@kernel
def find_cells_under(
    points: np.ndarray,
    cells: np.ndarray,
    neighbours: np.ndarray,
    hats: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Replace the hints in `found` by the queries' cells. Return the weights of their feet, and their distances.

    `hats` are the cells' `hat_gradients`. The distance is NaN where there is no hint, or the walk does not settle it.
    """
    corner_count, space = hats.shape[1:]
    weights = np.empty((len(queries), corner_count))
    distances = np.full(len(queries), np.nan)
    for query in range(len(queries)):
        cell = found[query]
        for _ in range(WALK):
            if cell < 0:
                break
            origin = cells[cell, 0]
            lowest = 0
            room = np.inf  # the squared distance from the foot to the nearest side
            for corner in range(corner_count):
                weight = 1.0 if corner == 0 else 0.0
                steepness = 0.0
                for axis in range(space):
                    weight += hats[cell, corner, axis] * (queries[query, axis] - points[origin, axis])
                    steepness += hats[cell, corner, axis] ** 2
                weights[query, corner] = weight
                room = min(room, weight**2 / steepness)
                if weight < weights[query, lowest]:
                    lowest = corner
            if weights[query, lowest] < 0:
                cell = neighbours[cell, lowest]
                continue

            square = 0.0
            for axis in range(space):
                gap = queries[query, axis]
                for corner in range(corner_count):
                    gap -= weights[query, corner] * points[cells[cell, corner], axis]
                square += gap**2
            if CLEARANCE**2 * square < room:
                found[query] = cell
                distances[query] = np.sqrt(square)
            break
    return weights, distances
