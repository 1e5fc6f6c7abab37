"""Which of a sample's loops belongs to which reference loop, and which of its points to which corner."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from adjmorph.errors import InputError
from adjmorph.geometry.matching.planar.loops import Loop, loop_topology, no_indices
from adjmorph.geometry.matching.template import MISMATCH

# The candidates for the corners include a loop's sharpest points. They are more than the corners, because a sample
# may have sharp points that the reference lacks.
CANDIDATES_PER_CORNER = 2
SPARE_CANDIDATES = 8
TURN_WEIGHT = 2  # of a squared difference of angle, beside a squared distance in radii of the loop
STARTS = 6  # how many of its cheapest candidates the first corner tries; each takes a pass over all the costs


def pair_loops(reference: list[Loop], loops: list[Loop]) -> list[Loop]:
    """The `loops`, in the order of the reference loops that they belong to."""
    if loop_topology(loops) != loop_topology(reference):
        raise InputError(f"has {loop_topology(loops)}; the others have {loop_topology(reference)}")
    differences = _features(reference)[:, None] - _features(loops)
    costs = (differences**2).sum(axis=2)
    unshared_tags = np.array([[len(set(own.tags) ^ set(other.tags)) for other in loops] for own in reference])
    costs += MISMATCH * unshared_tags
    _, partners = linear_sum_assignment(costs)
    return [loops[partner] for partner in partners]


def _features(loops: list[Loop]) -> np.ndarray:
    """For each loop: its place and size beside the outer loop's, and whether it is a hole."""
    outer = max(loops, key=lambda loop: loop.moments.measure).moments
    rows = []
    for loop in loops:
        place = (loop.moments.centroid - outer.centroid) / outer.radius
        size = loop.moments.radius / outer.radius
        sense = MISMATCH * np.sign(loop.moments.measure)
        rows.append([*place, size, sense])
    return np.array(rows)


def pair_corners(reference: Loop, corners: np.ndarray, loop: Loop) -> np.ndarray:
    """For each of the reference loop's `corners`, the point of `loop` that belongs to it."""
    gaps = np.linalg.norm(reference.normalised[corners, None] - loop.normalised, axis=2)
    by_sharpness = np.argsort(-np.abs(loop.turns), kind="stable")
    sharpest = by_sharpness[: CANDIDATES_PER_CORNER * len(corners) + SPARE_CANDIDATES]
    nearest = gaps.argmin(axis=1)
    candidates = np.unique([*sharpest, *nearest, *loop.marks])
    if len(candidates) < len(corners):
        raise InputError(
            f"a boundary loop has {len(candidates)} nodes, too few for the {len(corners)} corners of the others"
        )

    turn_gaps = reference.turns[corners, None] - loop.turns[candidates]
    costs = TURN_WEIGHT * turn_gaps**2 + gaps[:, candidates] ** 2
    for row, corner in enumerate(corners.tolist()):
        if corner in reference.marks:
            lacks_mark = [loop.marks.get(point) != reference.marks[corner] for point in candidates.tolist()]
            costs[row] += MISMATCH * np.array(lacks_mark)
    return candidates[_cyclic_assignment(costs)]


def _cyclic_assignment(costs: np.ndarray) -> np.ndarray:
    """Give each row a column, in the same cyclic order, at least cost."""
    column_count = costs.shape[1]
    least_cost = np.inf
    best = no_indices()
    for start in np.argsort(costs[0])[:STARTS]:
        cost, columns = _rising_assignment(np.roll(costs, -start, axis=1))
        if cost < least_cost:
            least_cost = cost
            best = (columns + start) % column_count
    return best


def _rising_assignment(costs: np.ndarray) -> tuple[float, np.ndarray]:
    """The least cost, and the columns, if the first row takes the first column and each row a later one."""
    # Each total is the least cost of the rows so far, given that this row takes this column.
    totals = costs.copy()
    totals[0, 1:] = np.inf
    for row in range(1, len(totals)):
        least_so_far = np.minimum.accumulate(totals[row - 1])
        totals[row] += np.r_[np.inf, least_so_far[:-1]]

    backwards = [int(totals[-1].argmin())]
    for row_totals in totals[:-1][::-1]:
        next_column = backwards[-1]
        backwards.append(int(row_totals[:next_column].argmin()))
    return totals[-1].min(), np.array(backwards[::-1])
