"""A smooth surface through the nodes of a curved patch, for those nodes to slide on.

Each triangle becomes the cubic that has its corners and their normals (Vlachos et al., "Curved PN triangles", 2001).
A node finds its triangle by walking from neighbour to neighbour, so it never jumps to the far side of a thin body.
"""

import numpy as np

from adjmorph.control.curved_patches import LocalChart, Retracted, complete_frames
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.patches import SHARP
from adjmorph.mesh.simplex import NO_CELL, SimplexMesh, unit
from adjmorph.runtime.threads import inlined, kernel, plain

STEPS = 60  # of Newton's method and of the walk together; a longer search means too long a step
SETTLED = 1e-11  # a step of Newton's method, in barycentric coordinates
OVERLAP = 1e-7  # of a barycentric coordinate: a triangle keeps a node this far beyond its side, so that no walk cycles
STRIDE = 0.6  # the longest step in barycentric coordinates, beyond which a cubic says little
STEEP = 0.2  # the least cosine between the surface's normal and the one along which a node returns to it

# The corners, each side's two points from its first corner on, and the centre: the powers of each one's weight.
POWERS = np.array(
    [[3, 0, 0], [0, 3, 0], [0, 0, 3], [2, 1, 0], [1, 2, 0], [0, 2, 1], [0, 1, 2], [1, 0, 2], [2, 0, 1], [1, 1, 1]]
)
MULTIPLES = np.array([1.0, 1, 1, 3, 3, 3, 3, 3, 3, 6])


def _smooth_neighbours(patch: SimplexMesh) -> np.ndarray:
    """Less those across a sharp edge, which may end within a patch."""
    cosines = np.einsum("cd,ckd->ck", patch.normals, patch.normals[patch.neighbours])
    return np.where((patch.neighbours >= 0) & (cosines > np.cos(SHARP)), patch.neighbours, NO_CELL).astype(np.int32)


def _corner_normals(patch: SimplexMesh, neighbours: np.ndarray) -> np.ndarray:
    """At each corner of each triangle, the normal of the fan of triangles that meet smoothly there."""
    cells, sides = np.nonzero(neighbours >= 0)
    others = neighbours[cells, sides]
    corners = (sides + 1) % 3
    other_corners = (patch.cells[others] == patch.cells[cells, corners, None]).argmax(axis=1)
    fans = groups(np.column_stack([3 * cells + corners, 3 * others + other_corners]), patch.cells.size)

    positions = patch.points[patch.cells]
    squares = ((positions - np.roll(positions, 1, axis=1)) ** 2).sum(axis=2)
    # Max's weights, which give the exact normal where the nodes lie on a sphere.
    weights = patch.measures[:, None] / (squares * np.roll(squares, -1, axis=1))
    sums = np.zeros((fans.max() + 1, 3))
    np.add.at(sums, fans.reshape(-1, 3), weights[:, :, None] * patch.normals[:, None])
    return unit(sums)[fans.reshape(-1, 3)]


def _control_points(corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Of each cubic, in the order of `POWERS`."""
    controls = np.empty((len(corners), len(POWERS), 3))
    controls[:, :3] = corners
    for row in range(3, len(POWERS) - 1):
        _, far, near = np.argsort(POWERS[row])
        along = corners[:, far] - corners[:, near]
        rise = np.einsum("cd,cd->c", along, normals[:, near])
        controls[:, row] = corners[:, near] + (along - rise[:, None] * normals[:, near]) / 3
    controls[:, -1] = (3 * controls[:, 3:-1].mean(axis=1) - corners.mean(axis=1)) / 2
    return controls


@inlined
def _evaluate(controls: np.ndarray, cell: int, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill the rows of `out` with the point, and its derivatives by the second and the third weight."""
    for row in range(3):
        for axis in range(3):
            out[row, axis] = 0.0
    for term in range(len(POWERS)):
        a = b = c = 1.0
        by_a = by_b = by_c = 0.0
        for _ in range(POWERS[term, 0]):
            a, by_a = a * weights[0], by_a * weights[0] + a
        for _ in range(POWERS[term, 1]):
            b, by_b = b * weights[1], by_b * weights[1] + b
        for _ in range(POWERS[term, 2]):
            c, by_c = c * weights[2], by_c * weights[2] + c
        for axis in range(3):
            control = MULTIPLES[term] * controls[cell, term, axis]
            out[0, axis] += control * a * b * c
            out[1, axis] += control * (a * by_b - by_a * b) * c
            out[2, axis] += control * (a * by_c - by_a * c) * b


@inlined
def _triple(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> float:
    total = 0.0
    for axis in range(3):
        after, last = (axis + 1) % 3, (axis + 2) % 3
        total += first[axis] * (second[after] * third[last] - second[last] * third[after])
    return total


@inlined
def _cross_over(cells: np.ndarray, cell: int, other: int, weights: np.ndarray, spare: np.ndarray) -> None:
    """Make the `weights` of a point on the side between two triangles those of the `other`."""
    for corner in range(3):
        spare[corner] = 0.0
        for own in range(3):
            if cells[cell, own] == cells[other, corner]:
                spare[corner] = weights[own]
    total = spare[0] + spare[1] + spare[2]
    for corner in range(3):
        weights[corner] = spare[corner] / total


@kernel
def _land(
    cells: np.ndarray,
    neighbours: np.ndarray,
    controls: np.ndarray,
    found: np.ndarray,
    places: np.ndarray,
    points: np.ndarray,
    rays: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Where the line through each point along its ray meets the surface, and the normal there; NaN if it does not.

    The search starts at the weights `places` in the triangles `found`, and updates both.
    """
    landed = np.full(points.shape, np.nan)
    normals = np.full(points.shape, np.nan)
    local = np.empty((3, 3))
    gap, step, spare = np.empty(3), np.empty(3), np.empty(3)
    for row in range(len(points)):
        weights, ray = places[row], rays[row]
        for _ in range(STEPS):
            cell = found[row]
            _evaluate(controls, cell, weights, local)
            for axis in range(3):
                gap[axis] = points[row, axis] - local[0, axis]
            volume = _triple(local[1], local[2], ray)
            step[1] = _triple(gap, local[2], ray) / volume
            step[2] = _triple(local[1], gap, ray) / volume
            step[0] = -step[1] - step[2]
            length = max(abs(step[0]), abs(step[1]), abs(step[2]))
            if length < SETTLED:
                for axis in range(3):
                    after, last = (axis + 1) % 3, (axis + 2) % 3
                    landed[row, axis] = local[0, axis] + step[1] * local[1, axis] + step[2] * local[2, axis]
                    normals[row, axis] = local[1, after] * local[2, last] - local[1, last] * local[2, after]
                break

            share = min(1.0, STRIDE / length)
            exit_side = -1
            for corner in range(3):
                if neighbours[cell, corner] >= 0 and weights[corner] + share * step[corner] < -OVERLAP:
                    share = max(0.0, -weights[corner] / step[corner])
                    exit_side = corner
            for corner in range(3):
                weights[corner] += share * step[corner]
            if exit_side >= 0:
                found[row] = neighbours[cell, exit_side]
                _cross_over(cells, cell, found[row], weights, spare)
    return landed, normals


class Surface:
    """The cubics of one patch, whose `facets` face one way. The sliding `nodes` are some of its own."""

    freedoms = 2

    def __init__(self, points: np.ndarray, facets: np.ndarray, nodes: np.ndarray) -> None:
        self.nodes = nodes
        self._patch = SimplexMesh(points, facets)
        self._neighbours = _smooth_neighbours(self._patch)
        corner_normals = _corner_normals(self._patch, self._neighbours)
        self._controls = _control_points(points[facets], corner_normals)
        self._tree = BoxTree(points, facets)
        normals = np.zeros_like(points)
        normals[facets] = corner_normals
        self._first_frames = complete_frames(normals[nodes])

    def _land(
        self, found: np.ndarray, places: np.ndarray, points: np.ndarray, rays: np.ndarray, pinned: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        neighbours = np.full_like(self._neighbours, NO_CELL) if pinned else self._neighbours
        landed, normals = _land(
            self._patch.cells, neighbours, self._controls, found, places, points=plain(points), rays=plain(rays)
        )
        return landed, unit(normals)

    def _tangents(self, normal: np.ndarray) -> np.ndarray:
        """The first tangents, turned with the normal, so that successive charts have like coordinates."""
        first_normal = self._first_frames[:, :, 0]
        tangents = self._first_frames[:, :, 1:]
        halfway = first_normal + normal
        # A node that has slid to the opposite side keeps its tangents, which serve there too.
        mirror = unit(halfway) * (np.linalg.norm(halfway, axis=1, keepdims=True) > OVERLAP)
        return tangents - 2 * mirror[:, :, None] * np.einsum("nd,ndt->nt", mirror, tangents)[:, None]

    def chart(self, base: np.ndarray) -> LocalChart:
        found, places, _ = self._tree.nearest(base)
        flat_normal = self._patch.normals[found]
        feet, normal = self._land(found, places, base, rays=flat_normal)
        # A node that finds no foot is far off the surface. It keeps its place, and any step of it is refused.
        is_lost = np.isnan(feet)
        normal = np.where(is_lost, flat_normal, normal)
        gap = np.where(is_lost, 0, base - feet)
        tangents = self._tangents(normal)
        latest = found, places

        def retract(offsets: np.ndarray, pinned: bool) -> Retracted:
            nonlocal latest
            latest = latest if pinned else (found.copy(), places.copy())
            in_plane = base - gap + np.einsum("ndt,nt->nd", tangents, offsets)
            landed, new_normal = self._land(*latest, in_plane, rays=normal, pinned=pinned)
            rate = np.einsum("nd,nd->n", new_normal, normal)
            landed[~(rate > STEEP)] = np.nan  # a step so long that it left the surface counts as an inverted cell
            is_still = ~np.any(offsets, axis=1, keepdims=True)
            lift = np.nan_to_num(np.einsum("nd,ndt->nt", new_normal, tangents) / rate[:, None])
            return Retracted(np.where(is_still, base, landed + gap), tangents - normal[:, :, None] * lift[:, None])

        return LocalChart(np.concatenate([tangents, normal[:, :, None]], axis=2), retract)
