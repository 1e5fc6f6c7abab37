"""How the closest points of two skins draw the one towards the other."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adjmorph.geometry.matching.registered.guides import FACES, FEATURES, Guide
from adjmorph.mesh.boxtree import BoxTree, Nearest
from adjmorph.mesh.simplex import TINY, SimplexMesh, unit

LESSER = 0.1  # what the edges count beside the facets, and the corners beside the edges, on a mesh of any size
RIVALRY = 4  # the power of the ratio of distances by which a feature gives way to one that is nearer to its partner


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


def _pairs(own: Laid, other: Laid, *, most: int, turn_length: float, slack: float | None) -> _Pairs:
    """Given a `slack`, a pair counts little if the other's point is nearer than that to some other part of `own`."""
    stride = -(-len(own.middles) // most)
    items = own.tree.order[::stride]
    nearest = other.nearest(own.middles[items], own.facing[items], turn_length)
    partners = other.tree.points_of(nearest)
    gaps = partners - own.middles[items]

    # The Gauss–Newton matrix of the squared distance: across the partner, and along it only if the point overhangs.
    across = other.across(nearest.items)
    overhangs = gaps - np.einsum("pij,pj->pi", across, gaps)
    springs = across + _outer(overhangs / (nearest.distances[:, None] + TINY))
    strengths = stride * own.item_weight * own.guide.strengths[items] * other.guide.strengths[nearest.items]
    if slack is not None:
        back = own.nearest(partners, other.facing[nearest.items], turn_length).distances
        strengths *= np.minimum(1, (back + slack) / (nearest.distances + slack)) ** RIVALRY
    return _Pairs(items, nearest, gaps, strengths[:, None, None] * springs)


def _padded(array: np.ndarray, width: int) -> np.ndarray:
    return np.pad(array, [(0, 0), (0, width - array.shape[1])])


def pulls_on(moving: Mapping[str, Laid], fixed: Mapping[str, Laid], *, most: int, turn_length: float) -> Pulls:
    """From each guide that both have, both ways, at no more than `most` of its items."""
    faces = moving[FACES]
    width = faces.corners.shape[1]
    parts = []
    for name in [name for name in moving if name in fixed]:
        own, other = moving[name], fixed[name]
        slack = float(np.median(faces.sizes)) if name in FEATURES else None
        there = _pairs(own, other, most=most, turn_length=turn_length, slack=slack)
        back = _pairs(other, own, most=most, turn_length=turn_length, slack=slack)
        nodes = own.guide.items[np.r_[there.items, back.nearest.items]]
        middles = np.full((len(there.items), nodes.shape[1]), 1 / nodes.shape[1])
        weights = np.vstack([middles, back.nearest.weights])
        gaps = np.vstack([there.gaps, -back.gaps])
        parts.append(
            Pulls(_padded(nodes, width), _padded(weights, width), gaps, np.vstack([there.springs, back.springs]))
        )
    return Pulls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
