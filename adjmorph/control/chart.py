"""Coordinates for the admissible morphings near a given family, in which the metric is Euclidean."""

from collections.abc import Callable, Sequence

import numpy as np

from adjmorph.control.curved_patches import Retraction
from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding, frame_matrix
from adjmorph.mesh.affine import determinant
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.simplex import SimplexMesh, facet_normals, unit
from adjmorph.runtime.threads import each, kernel

OWN_FACTOR = 0.1  # the turn of a tangent, in radians, beyond which a sample gets its own factorisation
STALE = 0.2  # the turn beyond which straight interior paths no longer keep up with the boundary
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
    """One sample's node positions as a function of its offsets z along the admissible directions at `base`.

    With `shared`, it uses the metric's own factor however far its tangents have turned.
    """

    def __init__(self, metric: Metric, sliding: Sliding, base: np.ndarray, shared: bool) -> None:
        self.sliding = sliding
        self.base = base
        self.basis = metric.basis
        self.factor = metric.factor
        self._retractions: list[Retraction] = []
        self._tangents: list[np.ndarray] = []
        kept = metric.kept(sliding)
        is_on_reference = sliding is metric.sliding
        if sliding.guides or not is_on_reference:
            frames, self._retractions = sliding.directions(base)
            self.basis = frame_matrix(frames, kept)
            self._tangents = [frames[guide.nodes, :, : guide.freedoms] for guide in sliding.guides]
            if not is_on_reference:
                self.factor = metric.factorise(sliding, frames)
            elif not shared and np.abs(frames - metric.frames)[:, :, 0].max() > OWN_FACTOR:
                self.factor = metric.factorise(sliding, frames, like=metric.factor)
        self.size: int = self.basis.shape[1]
        offset_numbers = np.cumsum(kept).reshape(kept.shape) - 1
        self._columns = [offset_numbers[guide.nodes, : guide.freedoms] for guide in sliding.guides]
        self._slopes = self._tangents
        self._normals = unit(facet_normals(base, metric.mesh.skin.facets))

    def positions(self, offsets: np.ndarray) -> np.ndarray:
        nodes = self.base + (self.basis @ offsets[: self.size]).reshape(self.base.shape)
        self._slopes = []
        for guide, columns, retract in zip(self.sliding.guides, self._columns, self._retractions, strict=True):
            retracted = retract(offsets[columns])
            nodes[guide.nodes] = retracted.positions
            self._slopes.append(retracted.slopes)
        return nodes

    def pull(self, derivative: np.ndarray) -> np.ndarray:
        """A derivative with respect to the latest positions, as one with respect to the offsets."""
        reduced = derivative.ravel() @ self.basis
        for guide, columns, slopes in zip(self.sliding.guides, self._columns, self._slopes, strict=True):
            reduced[columns] = np.einsum("nd,ndt->nt", derivative[guide.nodes], slopes)
        return reduced

    def push(self, moves: np.ndarray) -> np.ndarray:
        """The transpose of `pull`."""
        tangent = (self.basis @ moves[: self.size]).reshape(self.base.shape)
        for guide, columns, slopes in zip(self.sliding.guides, self._columns, self._slopes, strict=True):
            tangent[guide.nodes] = np.einsum("ndt,nt->nd", slopes, moves[columns])
        return tangent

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

    The rows of y and z are padded with zeros to one length. With `shared`, all samples use one factor.
    """

    def __init__(self, metric: Metric, slidings: Sequence[Sliding], bases: np.ndarray, shared: bool) -> None:
        self.metric = metric
        self.bases = bases
        self.samples = [
            SampleChart(metric, sliding, base, shared) for sliding, base in zip(slidings, bases, strict=True)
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

    def offsets(self, whitened: np.ndarray) -> np.ndarray:
        return self._solve(Cholesky.colour, whitened)

    def positions(self, offsets: np.ndarray) -> np.ndarray:
        return np.array([sample.positions(row) for sample, row in zip(self.samples, offsets, strict=True)])

    def pull(self, derivatives: np.ndarray, width: int) -> np.ndarray:
        """Derivatives with respect to the latest positions, as ones with respect to y."""
        pairs = zip(self.samples, derivatives, strict=True)
        return self._whitened([sample.pull(derivative) for sample, derivative in pairs], width)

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
