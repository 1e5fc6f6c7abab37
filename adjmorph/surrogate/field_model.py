"""One field on the reference domain, as a function of the inputs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adjmorph.mesh.linear_maps import as_map, linear_map
from adjmorph.regression.expansion import Estimate, Expansion
from adjmorph.regression.network import Network
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.amplitude import Amplitude
from adjmorph.surrogate.regions import Region


def without_levels(width: int) -> dict[str, np.ndarray]:
    """The `datum` and the `bounds` of a field of so many components that has neither."""
    return {"datum": np.zeros(width), "bounds": np.outer([-np.inf, np.inf], np.ones(width))}


@dataclass(frozen=True)
class FieldModel:
    """The `datum`, plus a blend of expansions over regions, by default one, times an optional amplitude.

    Any `network` gives the values in place of the blend, which then says only where they are more or less sure than
    usual: its own accuracy tells nothing of the network's. Both see the inputs times their `relevance`. The `bounds`
    are applied once the field is interpolated.
    """

    regions: Sequence[Region]
    expansions: Sequence[Expansion]
    amplitude: Amplitude | None
    relevance: np.ndarray
    shape: tuple[int, ...]
    datum: np.ndarray
    bounds: np.ndarray
    network: Network | None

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

    def predict(self, inputs: np.ndarray, modes: int | None = None) -> np.ndarray:
        """The nodal values, from the first so many `modes`."""
        scaled = inputs * self.relevance
        if self.network:
            pattern = self.network.predict(scaled)
        else:
            pattern = self.blend([expansion.predict(scaled, modes) for expansion in self.expansions])
        return self.datum + self.amplitude.predict(inputs) * pattern if self.amplitude else pattern

    def _blended_slopes(self, scaled: np.ndarray) -> LinearOperator:
        pairs = [(region, expansion.slopes(scaled)) for region, expansion in zip(self.regions, self.expansions)]

        def tangent(changes: np.ndarray) -> np.ndarray:
            total = np.zeros((*self.shape, changes.shape[1]))
            for region, slopes in pairs:
                piece = (slopes @ changes).reshape(len(region.nodes), *total.shape[1:])
                total[region.nodes] += region.shares[:, None, None] * piece
            return total.reshape(-1, changes.shape[1])

        def adjoint(weights: np.ndarray) -> np.ndarray:
            nodal = weights.reshape(self.shape)
            parts = [slopes.rmatvec((region.shares[:, None] * nodal[region.nodes]).ravel()) for region, slopes in pairs]
            return np.sum(parts, axis=0)

        return linear_map((int(np.prod(self.shape)), len(scaled)), tangent=tangent, adjoint=adjoint)

    def slopes(self, inputs: np.ndarray, values: np.ndarray) -> LinearOperator:
        """Of the flat `values` that are predicted for these inputs."""
        scaled = inputs * self.relevance
        of_pattern = as_map(self.network.slopes(scaled)) if self.network else self._blended_slopes(scaled)
        if self.amplitude is None:
            return of_pattern @ as_map(np.diag(self.relevance))
        of_norm = as_map((values - self.datum).reshape(-1, 1)) @ as_map(self.amplitude.relative_slopes(inputs)[None])
        return of_pattern @ as_map(np.diag(self.amplitude.predict(inputs) * self.relevance)) + of_norm

    def _patterns(self, rows: np.ndarray) -> Iterator[Estimate]:
        scaled = rows * self.relevance
        usual = np.mean([expansion.truncation.mean() for expansion in self.expansions]) + 1e-300
        for row, *pieces in zip(scaled, *(expansion.estimates(scaled) for expansion in self.expansions), strict=True):
            values, variances = zip(*pieces, strict=True)
            if self.network:
                yield Estimate(self.network.predict(row), self.network.scale**2 * self.blend(variances) / usual)
            else:
                yield Estimate(self.blend(values), self.blend(variances))

    def estimates(self, rows: np.ndarray) -> Iterator[Estimate]:
        """One for each row of inputs."""
        if self.amplitude is None:
            return self._patterns(rows)
        return (
            Estimate(self.datum + norm * pattern, norm**2 * (variance + of_norm * pattern**2))
            for (pattern, variance), norm, of_norm in zip(self._patterns(rows), *self.amplitude.estimates(rows))
        )

    def left_out(self, runs: np.ndarray) -> Callable[[int], np.ndarray]:
        """The function from a training sample's number to its nodal values, as the other `runs` predict them."""
        by_region = [expansion.regression.left_out(runs) for expansion in self.expansions]
        norms = self.amplitude.left_out(runs) if self.amplitude else np.ones(len(runs))

        def values(number: int) -> np.ndarray:
            pairs = zip(self.expansions, by_region, strict=True)
            pattern = self.blend([expansion.at(coordinates[number]) for expansion, coordinates in pairs])
            return self.datum + norms[number] * pattern

        return values

    def state(self) -> Stored:
        pairs = zip(self.regions, self.expansions, strict=True)
        return {
            "regions": [(region.nodes, region.shares, expansion.state()) for region, expansion in pairs],
            "amplitude": self.amplitude.state() if self.amplitude else None,
            "relevance": self.relevance,
            "shape": self.shape,
            "datum": self.datum,
            "bounds": self.bounds,
            "network": self.network.state() if self.network else None,
        }

    @classmethod
    def restore(cls, state: Stored) -> "FieldModel":
        return cls(
            regions=[Region(nodes, shares) for nodes, shares, _ in state["regions"]],
            expansions=[Expansion.restore(expansion) for _, _, expansion in state["regions"]],
            amplitude=Amplitude.restore(state["amplitude"]) if state["amplitude"] else None,
            relevance=state["relevance"],
            shape=tuple(state["shape"]),
            datum=state["datum"],
            bounds=state["bounds"],
            network=Network(**state["network"]) if state["network"] else None,
        )
