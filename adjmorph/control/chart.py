"""Coordinates for the admissible morphings near a given family, in which the metric is Euclidean."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from adjmorph.control.following import Following
from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.mesh.affine import determinant
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.curved import CurvedMesh
from adjmorph.mesh.embedded import turned_over
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit
from adjmorph.runtime.threads import each, kernel

STALE = 0.8  # the turn of a tangent, in radians, beyond which offsets in the first tangent plane serve badly
NUDGE = 1e-5  # of the diameter: the step of a central difference of the boundary's tangents, good to about 1e-10
KEEP = 0.3  # the share of its margin over the floor that each cell keeps in one step

Result = TypeVar("Result")


@kernel
def _keeps_margin(
    cells: np.ndarray, reference: np.ndarray, old: np.ndarray, new: np.ndarray, floor: float, keep: float
) -> bool:
    """Whether each cell's Jacobian stays above the floor by `keep`, or by that share of its old margin."""
    for cell in range(len(cells)):
        scale = 1 / determinant(reference, cells, cell)
        margin = determinant(new, cells, cell) * scale - floor
        if margin > keep:
            continue
        old_margin = determinant(old, cells, cell) * scale - floor
        if not margin > keep * old_margin:  # so that a NaN fails too
            return False
    return True


def _keeps_margin_within(mesh: SimplexMesh, old: np.ndarray, new: np.ndarray, floor: float, keep: float) -> bool:
    """As `_keeps_margin`, on a curve or surface. A cell's measure counts as it is seen along its old normal.

    On a tight bend, a cell could also roll over in many steps without ever becoming flat.
    """
    before, after = facet_normals(old, mesh.cells), facet_normals(new, mesh.cells)
    old_measures = np.sqrt(np.einsum("cd,cd->c", before, before))
    margins = np.einsum("cd,cd->c", before, after) / old_measures / mesh.measures - floor
    old_margins = old_measures / mesh.measures - floor
    if not (margins > keep * np.minimum(1, old_margins)).all():
        return False
    return not turned_over(mesh.normals, unit(after), mesh.neighbours).any()


class _Parts(NamedTuple):
    """Positions or moves along the `straight` tangents, and the `detours` that the guided nodes must add to these."""

    straight: np.ndarray
    detours: np.ndarray


class SampleChart:
    """One sample's node positions as a function of its offsets z from `base`.

    The offsets move each node along the tangents that it had on the boundary where it started. Guided nodes then go
    to their places on their curves and surfaces. `Chart` lets the others follow, for many samples in one solve.
    """

    def __init__(self, metric: Metric, sliding: Sliding, base: np.ndarray) -> None:
        self.sliding = sliding
        self.base = base
        self.basis, self.factor, self.following = metric.tangent_space(sliding)
        self.size: int = self.basis.shape[1]
        charts = [guide.chart(base[guide.nodes]) for guide in sliding.guides]
        self._retractions = [chart.retract for chart in charts]
        self._tangents = [chart.frames[:, :, : guide.freedoms] for chart, guide in zip(charts, sliding.guides)]
        self._slopes = self._tangents
        kept = metric.kept(sliding)
        offset_numbers = np.cumsum(kept).reshape(kept.shape) - 1
        self._columns = [offset_numbers[guide.nodes, : guide.freedoms] for guide in sliding.guides]
        self._normals = unit(facet_normals(base, metric.mesh.skin.facets))

    def _straight(self, offsets: np.ndarray) -> np.ndarray:
        return (self.basis @ offsets[: self.size]).reshape(self.base.shape)

    def _parts(self, straight: np.ndarray, by_guide: Sequence[np.ndarray]) -> _Parts:
        if self.following is None:
            return _Parts(straight, straight[:0])
        return _Parts(straight, np.vstack(by_guide) - straight[self.following.nodes])

    def positions(self, offsets: np.ndarray, pinned: bool) -> _Parts:
        retracted = [retract(offsets[columns], pinned) for retract, columns in zip(self._retractions, self._columns)]
        self._slopes = [one.slopes for one in retracted]
        return self._parts(self.base + self._straight(offsets), [one.positions for one in retracted])

    def push(self, moves: np.ndarray) -> _Parts:
        """The tangent of the latest `positions`."""
        pairs = zip(self._slopes, self._columns, strict=True)
        along_guides = [np.einsum("ndt,nt->nd", slopes, moves[columns]) for slopes, columns in pairs]
        return self._parts(self._straight(moves), along_guides)

    def pull(self, by_straight: np.ndarray, by_detours: np.ndarray) -> np.ndarray:
        """The transpose of `push`. `by_detours` has a row for every node."""
        reduced = (by_straight - by_detours).ravel() @ self.basis
        for guide, columns, slopes in zip(self.sliding.guides, self._columns, self._slopes, strict=True):
            reduced[columns] += np.einsum("nd,ndt->nt", by_detours[guide.nodes], slopes)
        return reduced

    def is_stale(self) -> bool:
        """Whether the tangents at the latest positions have turned too far from those at the base."""
        turns = (np.abs(now - then).max() for now, then in zip(self._slopes, self._tangents, strict=True))
        return any(turn > STALE for turn in turns)

    def keeps_boundary(self, nodes: np.ndarray) -> bool:
        """Whether the skin's nodes are still in order. Round a re-entrant corner, cells alone do not tell."""
        if self.sliding.mesh.space == 1:
            return True
        normals = facet_normals(nodes, self.sliding.mesh.skin.facets)
        agreement = (normals * self._normals).sum(axis=1)
        return bool((agreement > 0).all())


class Chart:
    """The charts of this rank's samples, with offsets z = L⁻ᵀy from the metric's factor L.

    The rows of y and z are padded with zeros to one length.
    """

    def __init__(self, metric: Metric, slidings: Sequence[Sliding], bases: np.ndarray) -> None:
        self.metric = metric
        self.bases = bases
        self.samples = [SampleChart(metric, sliding, base) for sliding, base in zip(slidings, bases, strict=True)]
        self._rows_by_factor: dict[Cholesky, list[int]] = {}
        for row, sample in enumerate(self.samples):
            self._rows_by_factor.setdefault(sample.factor, []).append(row)

    def _solve(self, substitute: Callable[[Cholesky, np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
        out = np.zeros_like(rows)

        def solve(factor: Cholesky) -> None:
            block = self._rows_by_factor[factor], slice(factor.matrix.shape[0])
            out[block] = substitute(factor, rows[block])

        each(solve, list(self._rows_by_factor))
        return out

    def _by_sample(self, function: Callable[[int], Result], rows: Sequence[int]) -> list[Result]:
        """On threads only where there are curves or surfaces to follow."""
        return each(function, rows) if self._followings(rows) else [function(row) for row in rows]

    def _followings(self, rows: Sequence[int]) -> dict[Following, list[int]]:
        """Those of these samples, each with its samples' places among the `rows`."""
        places: dict[Following, list[int]] = {}
        for place, row in enumerate(rows):
            if following := self.samples[row].following:
                places.setdefault(following, []).append(place)
        return places

    def _joined(self, parts_of: Callable[[int], _Parts], rows: Sequence[int]) -> np.ndarray:
        parts = self._by_sample(parts_of, rows)
        joined = np.array([part.straight for part in parts])
        for following, places in self._followings(rows).items():
            joined[places] += following.spread(np.array([parts[place].detours for place in places]))
        return joined

    def offsets(self, whitened: np.ndarray) -> np.ndarray:
        return self._solve(Cholesky.colour, whitened)

    def positions(self, offsets: np.ndarray, rows: Sequence[int] | None = None, pinned: bool = False) -> np.ndarray:
        """Of all samples, or of those in these `rows`. `pinned` is as in `Retraction`."""
        rows = range(len(self.samples)) if rows is None else rows
        return self._joined(lambda row: self.samples[row].positions(offsets[row], pinned), rows)

    def push(self, moves: np.ndarray) -> np.ndarray:
        """The tangent of the latest positions, as their offsets change by `moves`."""
        return self._joined(lambda row: self.samples[row].push(moves[row]), range(len(self.samples)))

    def pull(self, derivatives: np.ndarray, width: int) -> np.ndarray:
        """Derivatives with respect to the latest positions, as ones with respect to y."""
        rows = range(len(self.samples))
        by_detours = np.zeros(derivatives.shape)
        for following, places in self._followings(rows).items():
            by_detours[np.array(places)[:, None], following.nodes] = following.collect(derivatives[places])
        reduced = self._by_sample(lambda row: self.samples[row].pull(derivatives[row], by_detours[row]), rows)
        padded = np.zeros((len(reduced), width))
        for row, own in zip(padded, reduced, strict=True):
            row[: len(own)] = own
        return self._solve(Cholesky.whiten, padded)

    def bending(self, derivatives: np.ndarray, offsets: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """How ``pull(derivatives)`` changes along `moves`, as nodes go round a bend. It ends at `offsets`."""
        if not self._followings(range(len(self.samples))):
            return np.zeros_like(moves)
        lengths = np.abs(moves).max(axis=1, keepdims=True)
        steps = NUDGE * self.metric.mesh.diameter / np.where(lengths > 0, lengths, 1)
        self.positions(offsets)
        # A surface's slope jumps a little from piece to piece, which a difference would magnify.
        self.positions(offsets + steps * moves, pinned=True)
        ahead = self.pull(derivatives, moves.shape[1])
        self.positions(offsets - steps * moves, pinned=True)
        behind = self.pull(derivatives, moves.shape[1])
        self.positions(offsets)
        return (ahead - behind) / (2 * steps)

    def admits(self, row: int, old: np.ndarray, new: np.ndarray, *, floor: float, keep: float = KEEP) -> bool:
        """Whether a sample may step from the `old` positions to the `new`."""
        mesh = self.metric.mesh
        if mesh.is_embedded:
            keeps_margin = _keeps_margin_within(mesh, old, new, floor=floor, keep=keep)
        elif isinstance(mesh, CurvedMesh):
            keeps_margin = bool((mesh.jacobians(new) - floor > keep * np.minimum(1, mesh.jacobians(old) - floor)).all())
        else:
            keeps_margin = _keeps_margin(mesh.cells, mesh.points, old, new, floor=floor, keep=keep)
        return keeps_margin and self.samples[row].keeps_boundary(new)
