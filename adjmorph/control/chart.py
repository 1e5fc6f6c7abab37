"""Coordinates for the admissible morphings near a given family, in which the metric is Euclidean."""

from collections.abc import Callable, Sequence

import numpy as np

from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.mesh.affine import determinant
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit
from adjmorph.runtime.threads import each, kernel

STALE = 0.8  # the turn of a tangent, in radians, beyond which offsets in the first tangent plane serve badly
NUDGE = 1e-5  # of the diameter: the step of a central difference of the boundary's tangents, good to about 1e-10
KEEP = 0.3  # the share of its margin over the floor that each cell keeps in one step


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
    """As `_keeps_margin`, on a curve or surface. A cell's measure counts as it is seen along its old normal."""
    before, after = facet_normals(old, mesh.cells), facet_normals(new, mesh.cells)
    old_measures = np.sqrt(np.einsum("cd,cd->c", before, before))
    margins = np.einsum("cd,cd->c", before, after) / old_measures / mesh.measures - floor
    old_margins = old_measures / mesh.measures - floor
    return bool((margins > keep * np.minimum(1, old_margins)).all())


class SampleChart:
    """One sample's node positions as a function of its offsets z from `base`.

    The offsets move each node along the tangents that it had on the boundary where it started. Guided nodes then go
    to their places on their curves and surfaces, and the others follow.
    """

    def __init__(self, metric: Metric, sliding: Sliding, base: np.ndarray) -> None:
        self.sliding = sliding
        self.base = base
        self.basis, self.factor, self._following = metric.tangent_space(sliding)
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

    def _guided(self, straight: np.ndarray, by_guide: Sequence[np.ndarray]) -> np.ndarray:
        """The `straight` positions or moves, with those of each guide's nodes put right."""
        if self._following is None:
            return straight
        return straight + self._following.spread(np.vstack(by_guide) - straight[self._following.nodes])

    def positions(self, offsets: np.ndarray) -> np.ndarray:
        retracted = [retract(offsets[columns]) for retract, columns in zip(self._retractions, self._columns)]
        self._slopes = [one.slopes for one in retracted]
        return self._guided(self.base + self._straight(offsets), [one.positions for one in retracted])

    def pull(self, derivative: np.ndarray) -> np.ndarray:
        """A derivative with respect to the latest positions, as one with respect to the offsets."""
        if self._following is None:
            return derivative.ravel() @ self.basis
        by_guided = np.zeros_like(derivative)
        by_guided[self._following.nodes] = self._following.collect(derivative)
        reduced = (derivative - by_guided).ravel() @ self.basis
        for guide, columns, slopes in zip(self.sliding.guides, self._columns, self._slopes, strict=True):
            reduced[columns] += np.einsum("nd,ndt->nt", by_guided[guide.nodes], slopes)
        return reduced

    def push(self, moves: np.ndarray) -> np.ndarray:
        """The transpose of `pull`."""
        pairs = zip(self._slopes, self._columns, strict=True)
        along_guides = [np.einsum("ndt,nt->nd", slopes, moves[columns]) for slopes, columns in pairs]
        return self._guided(self._straight(moves), along_guides)

    def bending(self, derivative: np.ndarray, offsets: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """How ``pull(derivative)`` changes along `moves`, as nodes go round a curved boundary. It ends at `offsets`."""
        if not self.sliding.guides or not moves.any():
            return np.zeros(self.size)
        step = NUDGE * self.sliding.mesh.diameter / np.abs(moves).max()
        self.positions(offsets + step * moves)
        ahead = self.pull(derivative)
        self.positions(offsets - step * moves)
        behind = self.pull(derivative)
        self.positions(offsets)
        return (ahead - behind) / (2 * step)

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
        self.samples = [
            SampleChart(metric, sliding, base) for sliding, base in zip(slidings, bases, strict=True)
        ]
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

    def _by_sample(self, function: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        """On threads only where there is a system to solve for each."""
        rows = range(len(self.samples))
        is_guided = any(sample.sliding.guides for sample in self.samples)
        return each(function, rows) if is_guided else [function(row) for row in rows]

    def offsets(self, whitened: np.ndarray) -> np.ndarray:
        return self._solve(Cholesky.colour, whitened)

    def positions(self, offsets: np.ndarray) -> np.ndarray:
        return np.array(self._by_sample(lambda row: self.samples[row].positions(offsets[row])))

    def pull(self, derivatives: np.ndarray, width: int) -> np.ndarray:
        """Derivatives with respect to the latest positions, as ones with respect to y."""
        return self._whitened(self._by_sample(lambda row: self.samples[row].pull(derivatives[row])), width)

    def _whitened(self, by_sample: Sequence[np.ndarray], width: int) -> np.ndarray:
        padded = np.zeros((len(by_sample), width))
        for row, reduced in zip(padded, by_sample, strict=True):
            row[: len(reduced)] = reduced
        return self._solve(Cholesky.whiten, padded)

    def push(self, moves: np.ndarray) -> np.ndarray:
        """The tangent of the latest positions, as their offsets change by `moves`."""
        return np.array([sample.push(row) for sample, row in zip(self.samples, moves, strict=True)])

    def bending(self, derivatives: np.ndarray, offsets: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The chart's own part of a Hessian action, with respect to y."""
        rows = zip(self.samples, derivatives, offsets, moves, strict=True)
        return self._whitened([sample.bending(*own) for sample, *own in rows], width=moves.shape[1])

    def admits(self, row: int, old: np.ndarray, new: np.ndarray, *, floor: float, keep: float = KEEP) -> bool:
        """Whether a sample may step from the `old` positions to the `new`."""
        mesh = self.metric.mesh
        if mesh.is_embedded:
            keeps_margin = _keeps_margin_within(mesh, old, new, floor=floor, keep=keep)
        else:
            keeps_margin = _keeps_margin(mesh.cells, mesh.points, old, new, floor=floor, keep=keep)
        return keeps_margin and self.samples[row].keeps_boundary(new)
