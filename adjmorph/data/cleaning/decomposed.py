"""A 2D case one cell thick, whose polyhedra foamToVTK has cut into cones round a new node half-way up."""

from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.flattening import FEWEST_PRISM_NODES, PLANAR
from adjmorph.mesh.sampling import nearest_of

HALF_WAY = 0.1  # of the thickness: how far from the middle a cell's centre may be


class Prisms(NamedTuple):
    """A layer of prisms alone, and the given cell that each stands for."""

    cells: Cells
    parents: np.ndarray


def _upper_twins(points: np.ndarray, lower: np.ndarray, upper: np.ndarray, axis: int, gap: float) -> np.ndarray | None:
    """For each lower node, the upper one above it; None unless all have one."""
    flat = np.delete(points, axis, axis=1)
    twins = np.zeros(len(points), int)
    twins[lower] = upper[nearest_of(flat[upper], flat[lower])]
    return twins if np.abs(flat[twins[lower]] - flat[lower]).max() <= gap else None


def _along(points: np.ndarray, cells: Cells, is_cone: np.ndarray, axis: int) -> Prisms | None:
    nodes = np.flatnonzero(np.bincount(cells.nodes))
    heights = points[:, axis] - points[nodes, axis].min()
    thickness = heights[nodes].max()
    gap = PLANAR * float(np.linalg.norm(np.ptp(points[nodes], axis=0)))
    is_lower, is_upper = heights <= gap, heights >= thickness - gap
    is_middle = np.abs(heights - thickness / 2) < HALF_WAY * thickness
    if not (is_lower | is_upper | is_middle)[nodes].all() or (cells.sums(is_middle.astype(int)) != is_cone).any():
        return None
    twins = _upper_twins(points, nodes[is_lower[nodes]], nodes[is_upper[nodes]], axis, gap)
    if twins is None:
        return None

    prisms = np.flatnonzero(~is_cone)
    parts, parents = [cells.take(prisms)], [prisms]
    stands_on_floor = is_cone & (cells.sums(is_lower.astype(int)) == cells.sizes - 1)
    for kind in (KINDS["wedge"], KINDS["hexahedron"]):
        sides = kind.node_count // 2
        chosen = np.flatnonzero(stands_on_floor & (cells.sizes == sides + 1))
        rows = cells.rows(chosen, sides + 1)
        bases = rows[is_lower[rows]].reshape(-1, sides)
        parts.append(Cells.from_blocks([(kind, np.c_[bases, twins[bases]])]))
        parents.append(chosen)
    all_parents = np.concatenate(parents)
    order = np.argsort(all_parents)
    return Prisms(Cells.concatenate(parts, [0] * len(parts)).take(order), all_parents[order])


def as_prisms(points: np.ndarray, cells: Cells) -> Prisms | None:
    """With a prism for each cone that stands on the lower plane; None unless the solids are such a layer."""
    is_cone = cells.sizes < FEWEST_PRISM_NODES
    if is_cone.all() or not is_cone.any():
        return None
    return next(filter(None, (_along(points, cells, is_cone, axis) for axis in (2, 1, 0))), None)
