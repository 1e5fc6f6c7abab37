"""One field on the reference domain, as a function of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.layers import WallLayers
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.amplitude import Amplitude, amplitudes
from adjmorph.surrogate.expansion import Expansion
from adjmorph.surrogate.regions import Region, find_regions, node_masses
from adjmorph.surrogate.regression import Learner

ROUNDING = 0.1  # of the POD's own error at each node, to which it adds at most half a per cent


class Estimate(NamedTuple):
    """Nodal values, and their variance from the regression and the truncation."""

    values: np.ndarray
    variance: np.ndarray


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
        layers: WallLayers | None,
        relevance: np.ndarray,
        modes: int,
        zeros: np.ndarray | None,
        regions: int,
        learner: Learner,
    ) -> "FieldModel":
        """From the pulled-back `values`, of shape (samples, nodes, components).

        Given the inputs' `zeros`, the amplitude is regressed apart.
        """
        weights = node_masses(mesh, layers)
        amplitude = None
        if zeros is not None:
            norms = amplitudes(values.held, mesh.node_weights())
            amplitude = Amplitude.fit(inputs, zeros, values.like(norms).gather(), learner)
            values = values.like(values.held / np.where(norms > 0, norms, 1)[:, None, None])
        node_count, width = values.row_shape

        def expand(region: Region) -> Expansion:
            is_whole = len(region.nodes) == node_count  # which needs no copy
            own = values if is_whole else values.like(values.held[:, region.nodes])
            masses = np.repeat(weights[region.nodes] * region.shares, width)
            # The regions' roundings are independent, so each may be coarser where its share is small.
            rounding = np.repeat(ROUNDING / np.sqrt(region.shares), width)
            return Expansion.fit(
                inputs * relevance, own.flat(), masses, count=modes, learner=learner, rounding=rounding
            )

        parts = find_regions(mesh, layers, values, regions)
        expansions = [expand(region) for region in parts]
        return cls(parts, expansions, amplitude=amplitude, relevance=relevance, shape=values.row_shape)

    @property
    def modes(self) -> int:
        return max(len(expansion.modes) for expansion in self.expansions)

    def blend(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        """The nodal values, from flat ones on each region."""
        if len(pieces) == 1:
            return pieces[0].reshape(self.shape)
        total = np.zeros(self.shape)
        for region, piece in zip(self.regions, pieces, strict=True):
            total[region.nodes] += region.shares[:, None] * piece.reshape(len(region.nodes), -1)
        return total

    def _pattern(self, inputs: np.ndarray, modes: int | None = None) -> np.ndarray:
        return self.blend([expansion.predict(inputs * self.relevance, modes) for expansion in self.expansions])

    def predict(self, inputs: np.ndarray, modes: int | None = None) -> np.ndarray:
        """The nodal values, from the first so many `modes`."""
        pattern = self._pattern(inputs, modes)
        return self.amplitude.predict(inputs) * pattern if self.amplitude else pattern

    def estimate(self, inputs: np.ndarray) -> Estimate:
        pattern = self._pattern(inputs)
        variance = self.blend([expansion.variance(inputs * self.relevance) for expansion in self.expansions])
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
