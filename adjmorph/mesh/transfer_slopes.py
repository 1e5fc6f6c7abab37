"""The derivative of `locate_nodes`, with respect to the nodes of both meshes.

Each matrix here takes the moves of the source's nodes and then of the target's, as one flat array.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from adjmorph.mesh.layers import REACH, Feet
from adjmorph.mesh.linear_maps import as_map, gathering
from adjmorph.mesh.locate import Location
from adjmorph.mesh.simplex import NO_CELL, unit
from adjmorph.mesh.transfer import LaidLayers, LocatedNodes

WITHIN = 1e-9  # a point whose weights on a facet's plane are no more negative than this slides on that facet


def _each(blocks: np.ndarray) -> sparse.csr_array:
    """The matrix that multiplies each point's own vector by its block."""
    return gathering(np.arange(len(blocks))[:, None], blocks[:, None], len(blocks))


def _hats_within(corners: np.ndarray, is_in_face: np.ndarray) -> np.ndarray:
    """The gradients of the barycentric weights within one face of each simplex."""
    mask = is_in_face[:, :, None]
    centres = (corners * mask).sum(axis=1, keepdims=True) / mask.sum(axis=1, keepdims=True)
    return np.linalg.pinv((corners - centres) * mask, rtol=1e-12).swapaxes(1, 2)


class _Tracked(NamedTuple):
    """Points in simplices with these `nodes` at these `corners`: each is their `weights`, and a remaining `gap` away.

    `hats` are the weights' gradients, along the face on which the point has landed. The points make these `moves`.
    """

    nodes: np.ndarray
    corners: np.ndarray
    weights: np.ndarray
    gaps: np.ndarray
    hats: np.ndarray
    moves: sparse.csr_array

    @property
    def _count(self) -> int:
        return self.moves.shape[1] // self.gaps.shape[1]

    def _by_corners(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = (values - values[:, :1]).swapaxes(1, 2) @ self.hats
        blocks = -self.weights[:, :, None, None] * slopes[:, None]
        if self.gaps.any():  # the closest point also moves when its face tilts
            blocks += (self.hats @ slopes.swapaxes(1, 2))[:, :, :, None] * self.gaps[:, None, None]
        return slopes, blocks

    def of_weighted(self, values: np.ndarray) -> sparse.csr_array:
        """That of Σ weights × values, for fixed values of shape (points, corners, components)."""
        slopes, blocks = self._by_corners(values)
        return _each(slopes) @ self.moves + gathering(self.nodes, blocks, self._count)

    def carried(self) -> sparse.csr_array:
        """That of Σ weights × corners, for fixed weights."""
        return gathering(self.nodes, self.weights[:, :, None, None] * np.eye(self.gaps.shape[1]), self._count)

    def of_feet(self) -> sparse.csr_array:
        return self.of_weighted(self.corners) + self.carried()

    def of_depths(self) -> sparse.csr_array:
        return _each(unit(self.gaps)[:, None]) @ (self.moves - self.carried())


def _landed(
    points: np.ndarray,
    moves: sparse.csr_array,
    nodes: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    on: np.ndarray,
) -> _Tracked:
    """Points with their closest points of a facet, whose corners are marked in `on`."""
    gaps = points - np.einsum("pk,pkd->pd", weights, corners)
    hats = _hats_within(corners, on)
    overhangs = (weights + np.einsum("pkd,pd->pk", hats, gaps)).min(axis=1, initial=0) < -WITHIN
    hats[overhangs] = _hats_within(corners[overhangs], weights[overhangs] > 0)
    return _Tracked(nodes, corners, weights, gaps, hats, moves)


def _on_skin(points: np.ndarray, moves: sparse.csr_array, at: Location, rows: np.ndarray | slice) -> _Tracked:
    """Those `rows` of a location, which have been projected on its mesh's skin."""
    mesh, cells, weights = at.mesh, at.cells[rows], at.weights[rows]
    on = np.ones(weights.shape, bool)
    if not mesh.is_embedded:
        opposite = np.where(mesh.neighbours[cells] == NO_CELL, weights, np.inf).argmin(axis=1)
        on[np.arange(len(on)), opposite] = False
    return _landed(points, moves, mesh.cells[cells], mesh.points[mesh.cells[cells]], weights, on)


class LocatedSlopes:
    """Of nodes that have been `located`."""

    def __init__(self, located: LocatedNodes) -> None:
        self._located = located
        self._source, self._target = located.location.mesh, located.target
        self._first = len(self._source.points)  # the number of the target's first node
        self._space = self._source.space

    def _picking(self, nodes: np.ndarray) -> sparse.csr_array:
        """The moves of these nodes of the target."""
        identities = np.broadcast_to(np.eye(self._space), (len(nodes), 1, self._space, self._space))
        return gathering(self._first + nodes[:, None], identities, self._first + len(self._target.points))

    def _placing(self, nodes: np.ndarray) -> sparse.csc_array:
        """From vectors at these nodes of the target to ones at all."""
        return self._picking(nodes)[:, self._first * self._space :].T

    def _feet(self, feet: Feet) -> _Tracked:
        facets, points = self._target.skin.facets[feet.facets], self._target.points
        on = np.ones(facets.shape, bool)
        return _landed(
            points[feet.nodes], self._picking(feet.nodes), self._first + facets, points[facets], feet.weights, on
        )

    def _making_room(self, feet: Feet) -> sparse.csr_array:
        """As `make_room`: each node moves by (1 − depth / reach)² times its foot's shift."""
        laid, points = self._located.laid, self._target.points
        walls = _on_skin(points[laid], self._picking(laid), self._located.location, laid)
        of_shifts = self._placing(laid) @ (walls.of_feet() - walls.moves)
        tracked, facets = self._feet(feet), self._target.skin.facets[feet.facets]
        shifts = (self._located.points - points)[facets]
        identity = np.eye(self._space)
        to_feet = gathering(facets, feet.weights[:, :, None, None] * identity, len(points))
        own = np.einsum("pk,pkd->pd", feet.weights, shifts)
        reaches = REACH * np.linalg.norm(own, axis=1)[:, None, None]
        fades = 1 - feet.depths[:, None, None] / reaches
        by_shift = fades**2 * identity + 2 * fades * (1 - fades) * unit(own)[:, :, None] * unit(own)[:, None]
        by_depth = -2 * fades / reaches * own[:, :, None]
        return (
            _each(by_shift) @ (tracked.of_weighted(shifts) + to_feet @ of_shifts)
            + _each(by_depth) @ tracked.of_depths()
        )

    def _laying_layers(self, laid: LaidLayers) -> sparse.csr_array:
        """Each node moves by (1 − (its depth / the layers')²)² times its foot's way to the source's wall."""
        layers = laid.layers
        feet = self._feet(layers.feet)
        of_places = feet.of_feet()
        landed = _on_skin(
            layers.feet.interpolate(self._target, self._target.points), of_places, laid.landed, slice(None)
        )
        heights = layers.feet.depths / layers.depth
        shares = (layers.shares * laid.follows)[:, None, None] * np.eye(self._space)
        by_depth = (4 * heights * (1 - heights**2) / layers.depth * laid.follows)[:, None] * landed.gaps
        return _each(shares) @ (landed.of_feet() - of_places) + _each(by_depth[:, :, None]) @ feet.of_depths()

    def _moves(self) -> sparse.csr_array:
        """Of the points that were sought: the nodes of the skin themselves, and the others once they have followed."""
        moves = self._picking(np.arange(len(self._target.points)))
        followers = self._located.followers
        if isinstance(followers, LaidLayers):
            return moves + self._placing(followers.layers.feet.nodes) @ self._laying_layers(followers)
        if followers is not None and len(followers.nodes):
            return moves + self._placing(followers.nodes) @ self._making_room(followers)
        return moves

    @cached_property
    def _tracked(self) -> _Tracked:
        at, points, _, laid, _ = self._located
        points = points.copy()
        points[laid] = self._target.points[laid]
        moves, nodes = self._moves(), self._source.cells[at.cells]
        rows = np.union1d(laid, at.outside)
        on_skin = _on_skin(points[rows], moves, at, rows)
        gaps, hats = np.zeros_like(points), self._source.hat_gradients(at.cells)
        gaps[rows], hats[rows] = on_skin.gaps, on_skin.hats
        return _Tracked(nodes, self._source.points[nodes], at.weights, gaps, hats, moves)

    def _split(self, matrix: sparse.csr_array) -> tuple[LinearOperator, LinearOperator]:
        cut = self._first * self._space
        return as_map(matrix[:, :cut]), as_map(matrix[:, cut:])

    def of_weighted(self, values: np.ndarray) -> tuple[LinearOperator, LinearOperator]:
        """That of Σ weights × values by the source's nodes, and by the target's. `values` are by point and corner."""
        return self._split(self._tracked.of_weighted(values))

    def of_undone(self, unmoved: np.ndarray) -> tuple[LinearOperator, LinearOperator]:
        """Likewise for the points, once the source's nodes have taken them along to their `unmoved` positions."""
        tracked = self._tracked
        matrix = tracked.of_weighted(unmoved[tracked.nodes])
        adrift = np.setdiff1d(self._located.location.outside, self._located.laid)
        if len(adrift):  # these keep their gap
            placing = self._placing(adrift)
            matrix += placing @ placing.T @ (tracked.moves - tracked.of_feet())
        return self._split(matrix)
