"""A periodic domain, as one tile of a pattern. What crosses one of its sides lies in the copy next to it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.errors import InputError
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.motions import Motion
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh

ON_SIDE = 0.1  # of a cell: a facet whose image is nearer to the boundary lies against it
OPPOSED = 0.9  # the least cosine between a normal's image and the reverse of the normal there
SAME_NODE = 1e-5  # of the diameter, and so above the rounding of single precision
NO_WEIGHT = 1e-6


def lands_on_boundary(mesh: SimplexMesh, motion: Motion) -> np.ndarray:
    """Marks the boundary facets that the `motion` lays against others."""
    boundary = mesh.boundary
    images = motion(mesh.points[boundary.facets].mean(axis=1))
    reaches = ON_SIDE * SimplexMesh(mesh.points, mesh.cells[boundary.cells]).longest_edges()
    facing = -mesh.normals @ motion.rotation.T
    tree = BoxTree(mesh.points, boundary.facets)
    return tree.nearest(images, mesh.normals, facing, reaches.max(), least_cosine=OPPOSED).distances < reaches


class Seam(NamedTuple):
    """Masks of the boundary facets of a mesh: a period takes those of the `start` onto those of the `end`."""

    start: np.ndarray
    end: np.ndarray


@dataclass(frozen=True)
class Tiling:
    """The `periods` of a `domain`. With none, every method leaves its mesh or its values as they are.

    `turnings` has, for each field, the matrix by which each period turns its components. If it `is_exact`, the values
    on the two sides are equal, and not merely within a cell's change of each other.
    """

    periods: Sequence[Motion] = ()
    domain: SimplexMesh | None = None
    turnings: Mapping[str, Sequence[np.ndarray]] = field(default_factory=dict)
    is_exact: bool = False

    def __bool__(self) -> bool:
        return bool(self.periods)

    @cached_property
    def _steps(self) -> list[tuple[int, ...]]:
        """Along each period, to each tile. The domain itself comes first."""
        return list(itertools.product((0, -1, 1), repeat=len(self.periods)))

    def _next_tiles(self, period: int, step: int) -> np.ndarray:
        """For each tile, the one that is a `step` further along a period; or -1."""
        numbers = {steps: number for number, steps in enumerate(self._steps)}
        return np.array([numbers.get((*own[:period], own[period] + step, *own[period + 1 :]), -1) for own in numbers])

    def points(self, points: np.ndarray) -> np.ndarray:
        """On all tiles."""
        for period in reversed(self.periods):
            points = np.vstack([points, period.inverse(points), period(points)])
        return points

    def mesh(self, mesh: SimplexMesh) -> SimplexMesh:
        """With a copy on either side. The copies share no node."""
        if not self:
            return mesh
        cells = [mesh.cells + number * len(mesh.points) for number in range(len(self._steps))]
        return SimplexMesh(self.points(mesh.points), np.vstack(cells))

    def _turnings(self, name: str | None, width: int) -> Sequence[np.ndarray]:
        if name is None:
            return [period.rotation for period in self.periods]
        if name in self.turnings:
            return self.turnings[name]
        if width > 1 and any(period.turns for period in self.periods):
            raise InputError(f"it is not known how the field {name!r} turns from one periodic side to the other")
        return [np.eye(width)] * len(self.periods)

    def spreading(self, name: str | None, node_count: int, width: int) -> sparse.csr_array:
        """The matrix from the flat values of a field to those on all tiles. No name stands for a displacement."""
        turnings = self._turnings(name, width)
        by_tile = [
            reduce(np.matmul, map(np.linalg.matrix_power, turnings, steps), np.eye(width)) for steps in self._steps
        ]
        return sparse.vstack([sparse.kron(sparse.eye_array(node_count), turn) for turn in by_tile], format="csr")

    def values(self, name: str | None, values: np.ndarray, are_variances: bool = False) -> np.ndarray:
        """On the nodes of all tiles, with a column for each component."""
        if not self:
            return values
        spreading = self.spreading(name, *values.shape)
        return ((spreading.power(2) if are_variances else spreading) @ values.ravel()).reshape(-1, values.shape[1])

    @cached_property
    def _own_seams(self) -> list[Seam]:
        assert self.domain is not None
        return [Seam(*(lands_on_boundary(self.domain, one) for one in (own, own.inverse))) for own in self.periods]

    def seams(self, mesh: SimplexMesh) -> list[Seam]:
        """Those of each period, on any mesh of the domain."""
        if not self or self.domain is None:
            return []
        middles = mesh.points[mesh.boundary.facets].mean(axis=1)
        tree = BoxTree(self.domain.points, self.domain.boundary.facets)
        nearest = tree.nearest(middles, self.domain.normals, facing=mesh.normals).items
        return [Seam(start[nearest], end[nearest]) for start, end in self._own_seams]

    def sides(self, mesh: SimplexMesh) -> np.ndarray:
        """Marks the boundary facets that are periodic."""
        masks = [mask for seam in self.seams(mesh) for mask in seam]
        return reduce(np.logical_or, masks, np.zeros(len(mesh.boundary.facets), bool))

    def or_on_sides(self, mesh: SimplexMesh, is_marked: np.ndarray | None = None) -> np.ndarray:
        """Marks the periodic nodes of the skin, beside any that are marked."""
        is_marked = np.zeros(len(mesh.skin.nodes), bool) if is_marked is None else is_marked
        return is_marked | np.isin(mesh.skin.nodes, mesh.boundary.facets[self.sides(mesh)]) if self else is_marked

    def _links(self, mesh: SimplexMesh) -> list[sparse.csr_array]:
        """For each period: from nodal values, to those at the places that it takes the nodes of the seam's end from."""
        links, facets, count = [], mesh.boundary.facets, len(mesh.points)
        for period, (start, end) in zip(self.periods, self.seams(mesh), strict=True):
            nodes = np.unique(facets[end])
            found = BoxTree(mesh.points, facets[start]).nearest(period.inverse(mesh.points[nodes]))
            weights = np.where(found.weights > NO_WEIGHT, found.weights, 0)
            weights /= weights.sum(axis=1, keepdims=True)
            places = np.repeat(nodes, weights.shape[1]), facets[start][found.items].ravel()
            links.append(sparse.csr_array((weights.ravel(), places), shape=(count, count)))
            links[-1].eliminate_zeros()
        return links

    def ties(self, mesh: SimplexMesh) -> sparse.csr_array:
        """The matrix that makes a flat displacement periodic. A seam's end follows its start, on any nodes."""
        pairs = zip(self._links(mesh), self.periods, strict=True)
        return _following(
            [sparse.kron(link, period.rotation, format="csr") for link, period in pairs], mesh.points.size
        )

    def glue(self, mesh: SimplexMesh) -> sparse.csr_array:
        """The matrix that makes a scalar on all tiles continuous from one to the next."""
        links = []
        for number, link in enumerate(self._links(mesh)):
            is_next = self._next_tiles(number, 1)[:, None] == np.arange(len(self._steps))
            links.append(sparse.kron(is_next.astype(float), link, format="csr"))
        return _following(links, len(self._steps) * len(mesh.points))

    def carried(self, mesh: SimplexMesh, images: np.ndarray) -> "Tiling":
        """That of another shape, to which a periodic morphing takes the nodes of the `mesh`. Its pitch may differ."""
        periods = []
        for period, link in zip(self.periods, self._links(mesh), strict=True):
            is_linked = link.sum(axis=1) > 0
            starts, ends = (link @ images)[is_linked], images[is_linked]
            shifted = Motion(period.rotation, (ends - starts).mean(axis=0))
            periods.append(Motion.between(starts, ends) if period.turns else shifted)
        return replace(self, periods=periods, domain=None)

    def repeat(self, at: Location, mesh: SimplexMesh, original: SimplexMesh) -> None:
        """Where two nodes of the `mesh` are a period apart, put them `at` just the same place of two tiles.

        They may be so only in its `original` shape, since a match in 3D is a fit.
        """
        cell_count = len(at.mesh.cells) // len(self._steps)
        for number, (start, end) in enumerate(self.seams(mesh) if self.is_exact else ()):
            starts, ends = (np.unique(mesh.boundary.facets[mask]) for mask in (start, end))
            pairs = [_pairs(shape, self.periods[number], starts, ends) for shape in (mesh, original)]
            first, second = max(pairs, key=np.size)
            for leaders, followers, step in ((first, second, 1), (second, first, -1)):
                tiles, cells = np.divmod(at.cells[leaders], cell_count)
                onward = self._next_tiles(number, step)[tiles]
                at.cells[followers[onward >= 0]] = (onward * cell_count + cells)[onward >= 0]
                at.weights[followers[onward >= 0]] = at.weights[leaders[onward >= 0]]


NO_TILING = Tiling()


def _following(links: Sequence[sparse.csr_array], size: int) -> sparse.csr_array:
    """Each of the `links` replaces the rows that it has, and leaves the others."""
    steps = [link + sparse.diags_array(1.0 * (abs(link).sum(axis=1) == 0)) for link in links]
    whole = sparse.csr_array(reduce(lambda first, second: first @ second, steps, sparse.eye_array(size)))
    whole.eliminate_zeros()
    return whole


def _pairs(mesh: SimplexMesh, period: Motion, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    images = period(mesh.points[starts])
    partners = ends[nearest_of(mesh.points[ends], images)]
    is_pair = np.linalg.norm(mesh.points[partners] - images, axis=1) < SAME_NODE * mesh.diameter
    return np.array([starts, partners])[:, is_pair]


class Covering(Locator):
    """That of a mesh of a domain with this `tiling`. The `unrolled` one is of all its tiles."""

    def __init__(self, mesh: SimplexMesh, tiling: Tiling) -> None:
        super().__init__(mesh)
        self.tiling = tiling
        self.unrolled = Locator(tiling.mesh(mesh)) if tiling else self
