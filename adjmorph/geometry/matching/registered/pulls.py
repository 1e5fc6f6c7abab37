"""How the closest points of two skins draw the one towards the other."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from adjmorph.geometry.matching.registered.guides import EDGES, FACES, FEATURES, Guide
from adjmorph.geometry.matching.registered.levels import Level
from adjmorph.mesh.boxtree import BoxTree, Nearest
from adjmorph.mesh.simplex import TINY, SimplexMesh, unit

LESSER = 0.1  # what the edges count beside the facets, and the corners beside the edges, on a mesh of any size
RIVALRY = 4  # the power of the ratio of distances by which a feature gives way to one that is nearer to its partner
STRETCHES = 300  # into which the edges are cut, to be assigned to each other
NEIGHBOURS = 9  # of a stretch, itself among them, whose median way it takes
ASSIGNED = 10  # what an assigned stretch counts beside a closest one: the facets would hold it to the wrong face
# Costs of an assignment, beside the squared distance in sizes of the shape: of running another way, of facing another
# way, and of staying without a partner.
ASKEW, TURNED, UNPAIRED = 0.3, 0.1, 0.5


class Laid:
    """A guide on some positions of its skin's nodes."""

    def __init__(self, guide: Guide, skin: SimplexMesh) -> None:
        self.guide = guide
        self.tree = BoxTree(skin.points, guide.items)
        self.facing = guide.facing(skin.normals)
        self.corners = skin.points[guide.items]
        self.middles = self.corners.mean(axis=1)
        codimension = skin.dimension + 1 - guide.items.shape[1]
        self.item_weight = LESSER**codimension / len(skin.cells) ** (1 - codimension / skin.dimension)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The length of one edge of each item."""
        return np.linalg.norm(self.corners[:, 0] - self.corners[:, -1], axis=1)

    def nearest(self, points: np.ndarray, facing: np.ndarray, turn_length: float = 0.0) -> Nearest:
        return self.tree.nearest(points, self.facing, facing, turn_length=turn_length)

    def across(self, items: np.ndarray) -> np.ndarray:
        """For each of these, the projector on the directions across it."""
        space = self.middles.shape[1]
        if self.corners.shape[1] == space:
            return _outer(self.facing[items]) if self.guide.sides.size else np.zeros((len(items), space, space))
        along = unit(self.corners[items, -1] - self.corners[items, 0])
        return np.eye(space) - _outer(along)


class Pulls(NamedTuple):
    """Points of the moving skin, as `nodes` and `weights`; the `gaps` to their partners; and each spring's matrix."""

    nodes: np.ndarray
    weights: np.ndarray
    gaps: np.ndarray
    springs: np.ndarray


class _Pairs(NamedTuple):
    """The middles of `items` of one guide, their `nearest` points of another, and as in `Pulls`."""

    items: np.ndarray
    nearest: Nearest
    gaps: np.ndarray
    springs: np.ndarray


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None, :]


def lay(guides: Mapping[str, Guide], skin: SimplexMesh) -> dict[str, Laid]:
    return {name: Laid(guide, skin) for name, guide in guides.items()}


def _across(projectors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", projectors, vectors)


def _pairs(own: Laid, other: Laid, *, most: int, turn_length: float, slack: float | None) -> _Pairs:
    """Given a `slack`, a pair counts little if the other's point is nearer than that to some other part of `own`."""
    stride = -(-len(own.middles) // most)
    items = own.tree.order[::stride]
    nearest = other.nearest(own.middles[items], own.facing[items], turn_length)
    partners = other.tree.points_of(nearest)
    gaps = partners - own.middles[items]

    # The Gauss–Newton matrix of the squared distance: across the partner, and along it only if the point overhangs.
    across = other.across(nearest.items)
    overhangs = gaps - _across(across, gaps)
    springs = across + _outer(overhangs / (nearest.distances[:, None] + TINY))
    strengths = stride * own.item_weight * own.guide.strengths[items] * other.guide.strengths[nearest.items]
    if slack is not None:
        back = own.nearest(partners, other.facing[nearest.items], turn_length).distances
        strengths *= np.minimum(1, (back + slack) / (nearest.distances + slack)) ** RIVALRY
    return _Pairs(items, nearest, gaps, strengths[:, None, None] * springs)


def _at_middles(nodes: np.ndarray) -> np.ndarray:
    return np.full(nodes.shape, 1 / nodes.shape[1])


def _to_closest(own: Laid, other: Laid, *, most: int, turn_length: float, slack: float | None) -> Pulls:
    """Both ways."""
    there = _pairs(own, other, most=most, turn_length=turn_length, slack=slack)
    back = _pairs(other, own, most=most, turn_length=turn_length, slack=slack)
    nodes = own.guide.items[np.r_[there.items, back.nearest.items]]
    weights = np.vstack([_at_middles(own.guide.items[there.items]), back.nearest.weights])
    return Pulls(nodes, weights, np.vstack([there.gaps, -back.gaps]), np.vstack([there.springs, back.springs]))


def _stretches(edges: Laid) -> np.ndarray:
    """Items that each stand for the same length of edge."""
    order = edges.tree.order
    lengths = np.cumsum((edges.guide.strengths * edges.sizes)[order])
    return order[np.searchsorted(lengths, (np.arange(STRETCHES) + 0.5) / STRETCHES * lengths[-1])]


def _traits(edges: Laid, items: np.ndarray, size: float) -> np.ndarray:
    """Where each lies, runs and faces. The squared distance between two rows is the cost of assigning them."""
    running = edges.across(items).reshape(len(items), -1)
    return np.hstack([edges.middles[items] / size, ASKEW**0.5 * running, TURNED**0.5 * edges.facing[items]])


def _to_assigned(own: Laid, other: Laid) -> Pulls:
    """Each stretch of edge has a partner to itself. Parallel edges so keep their order, however far they have to go."""
    items, partners = _stretches(own), _stretches(other)
    size = own.corners[items].reshape(-1, 3).std(axis=0).sum()
    traits = _traits(own, items, size)
    costs = cdist(traits, _traits(other, partners, size), "sqeuclidean")
    rows, chosen = linear_sum_assignment(np.minimum(costs, UNPAIRED))
    partners, fits = partners[chosen], (1 - costs[rows, chosen] / UNPAIRED).clip(0)

    # A stretch that was left over has some far partner, so each goes by those round it.
    starts = own.middles[items]
    around = np.argsort(cdist(traits, traits), axis=1, kind="stable")[:, :NEIGHBOURS]
    gaps = np.median(_across(other.across(partners), other.middles[partners] - starts)[around], axis=1)
    nearest = other.nearest(starts + gaps, own.facing[items])
    springs = other.across(nearest.items)
    gaps = _across(springs, other.tree.points_of(nearest) - starts)
    strengths = ASSIGNED * own.item_weight * own.guide.strengths.sum() / STRETCHES * fits
    strengths *= other.guide.strengths[nearest.items]
    nodes = own.guide.items[items]
    return Pulls(nodes, _at_middles(nodes), gaps, strengths[:, None, None] * springs)


def _padded(array: np.ndarray, width: int) -> np.ndarray:
    return np.pad(array, [(0, 0), (0, width - array.shape[1])])


def _faded(pulls: Pulls, reach: float) -> Pulls:
    shares = (1 + (pulls.gaps**2).sum(axis=1) / reach**2) ** -2
    return pulls._replace(springs=shares[:, None, None] * pulls.springs)


def pulls_on(
    moving: Mapping[str, Laid], fixed: Mapping[str, Laid], level: Level, turn_length: float
) -> dict[str, Pulls]:
    """From each guide that both have."""
    faces = moving[FACES]
    is_surface = faces.corners.shape[1] == 3
    cell = float(np.median(faces.sizes))

    def pulls_of(name: str) -> Pulls:
        if is_surface and level.assigns and name in EDGES:
            return _to_assigned(moving[name], fixed[name])
        slack = cell if name in FEATURES else None
        closest = _to_closest(moving[name], fixed[name], most=level.sites, turn_length=turn_length, slack=slack)
        return _faded(closest, level.reach * cell) if level.reach and name == "corners" else closest

    return {name: pulls_of(name) for name in moving if name in fixed}


def joined(parts: Collection[Pulls]) -> Pulls:
    width = max(part.nodes.shape[1] for part in parts)
    padded = [part._replace(nodes=_padded(part.nodes, width), weights=_padded(part.weights, width)) for part in parts]
    return Pulls(*(np.concatenate(arrays) for arrays in zip(*padded, strict=True)))
