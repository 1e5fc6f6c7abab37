"""One field on the reference domain, as a function of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans

from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.archive import Stored
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.amplitude import Amplitude, amplitudes
from adjmorph.surrogate.expansion import Expansion

OVERLAP = 1.5  # a region's share fades over this many times the mean squared distance from a node to its centre
CUT_OFF = 0.02  # of the largest share at a node: taken from each, so that regions end


class Region(NamedTuple):
    """Some nodes, and the region's share in each. Over all regions, a node's shares sum to one."""

    nodes: np.ndarray
    shares: np.ndarray

    def extended(self, piece: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Flat values at the region's nodes, times its shares, as a whole field of this shape."""
        whole = np.zeros(shape)
        whole[self.nodes] = self.shares[:, None] * piece.reshape(len(self.nodes), -1)
        return whole


class Estimate(NamedTuple):
    """Nodal values, and their variance from the regression and the truncation."""

    values: np.ndarray
    variance: np.ndarray


def _partition(mesh: SimplexMesh, spread: np.ndarray, count: int) -> list[Region]:
    clusters = KMeans(count, random_state=0, n_init=1).fit(mesh.points, sample_weight=spread)
    squares = cdist(clusters.cluster_centers_, mesh.points, "sqeuclidean")
    nearest = squares.min(axis=0)
    shares = np.exp(-(squares - nearest) / (OVERLAP * np.average(nearest, weights=spread)))
    shares = np.maximum(shares - CUT_OFF, 0)
    return [Region(np.flatnonzero(row), row[row > 0]) for row in shares / shares.sum(axis=0)]


def _regions(mesh: SimplexMesh, values: SpreadArray, count: int) -> list[Region]:
    """Overlapping regions, smaller where the field varies."""
    if count > 1:
        squares = (values.held - values.mean()) ** 2
        spread = np.sqrt(values.share.total(squares.sum(axis=(0, 2))))
        if spread.any():
            return values.share.once(lambda: _partition(mesh, spread, count))
    return [Region(np.arange(len(mesh.points)), np.ones(len(mesh.points)))]


@dataclass(frozen=True)
class FieldModel:
    """A blend of expansions over regions, by default one, times an optional amplitude.

    The expansions see the inputs times their `relevance`.
    """

    regions: Sequence[Region]
    expansions: Sequence[Expansion]
    amplitude: Amplitude | None
    relevance: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def fit(
        cls,
        inputs: np.ndarray,
        values: SpreadArray,
        mesh: SimplexMesh,
        *,
        relevance: np.ndarray,
        modes: int,
        zeros: np.ndarray | None,
        regions: int,
        regressor: BaseEstimator | None,
    ) -> "FieldModel":
        """From the pulled-back `values`, of shape (samples, nodes, components).

        Given the inputs' `zeros`, the amplitude is regressed apart.
        """
        weights = mesh.node_weights()
        amplitude = None
        if zeros is not None:
            norms = amplitudes(values.held, weights)
            amplitude = Amplitude.fit(inputs, zeros, values.like(norms).gather(), regressor)
            values = values.like(values.held / np.where(norms > 0, norms, 1)[:, None, None])
        node_count, width = values.row_shape

        def expand(region: Region) -> Expansion:
            is_whole = len(region.nodes) == node_count  # which needs no copy
            own = values if is_whole else values.like(values.held[:, region.nodes])
            masses = np.repeat(weights[region.nodes] * region.shares, width)
            return Expansion.fit(inputs * relevance, own.flat(), masses, count=modes, regressor=regressor)

        parts = _regions(mesh, values, regions)
        expansions = [expand(region) for region in parts]
        return cls(parts, expansions, amplitude=amplitude, relevance=relevance, shape=values.row_shape)

    @property
    def modes(self) -> int:
        return max(len(expansion.modes) for expansion in self.expansions)

    def _blend(self, pieces: list[np.ndarray]) -> np.ndarray:
        if len(pieces) == 1:
            return pieces[0].reshape(self.shape)
        total = np.zeros(self.shape)
        for region, piece in zip(self.regions, pieces, strict=True):
            total[region.nodes] += region.shares[:, None] * piece.reshape(len(region.nodes), -1)
        return total

    def _pattern(self, inputs: np.ndarray, modes: int | None = None) -> np.ndarray:
        return self._blend([expansion.predict(inputs * self.relevance, modes) for expansion in self.expansions])

    def predict(self, inputs: np.ndarray, modes: int | None = None) -> np.ndarray:
        """The nodal values, from the first so many `modes`."""
        pattern = self._pattern(inputs, modes)
        return self.amplitude.predict(inputs) * pattern if self.amplitude else pattern

    def estimate(self, inputs: np.ndarray) -> Estimate:
        pattern = self._pattern(inputs)
        variance = self._blend([expansion.variance(inputs * self.relevance) for expansion in self.expansions])
        if self.amplitude is None:
            return Estimate(pattern, variance)
        norm = self.amplitude.predict(inputs)
        norm_variance = norm**2 * self.amplitude.relative_variance(inputs)
        return Estimate(norm * pattern, norm**2 * variance + norm_variance * pattern**2)

    def state(self) -> Stored:
        pairs = zip(self.regions, self.expansions, strict=True)
        return {
            "regions": [(region.nodes, region.shares, expansion.state()) for region, expansion in pairs],
            "amplitude": self.amplitude.state() if self.amplitude else None,
            "relevance": self.relevance,
            "shape": self.shape,
        }

    @classmethod
    def restore(cls, state: Stored) -> "FieldModel":
        return cls(
            regions=[Region(nodes, shares) for nodes, shares, _ in state["regions"]],
            expansions=[Expansion.restore(expansion) for _, _, expansion in state["regions"]],
            amplitude=Amplitude.restore(state["amplitude"]) if state["amplitude"] else None,
            relevance=state["relevance"],
            shape=tuple(state["shape"]),
        )
