"""Nodal values as a function of the inputs: a mean, some modes, and a regression of their coordinates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adjmorph.errors import InputError
from adjmorph.mesh.differences import differences
from adjmorph.mesh.linear_maps import linear_map
from adjmorph.regression.columns import Regression
from adjmorph.runtime.schema import Stored


class Estimate(NamedTuple):
    """Nodal values, and their variance from the regression and the truncation."""

    values: np.ndarray
    variance: np.ndarray


def _combine(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``weights @ rows`` in double precision, without a copy of the single-precision rows.

    A sum in single precision would be no smooth function of the weights.
    """
    return np.einsum("m,mn->n", weights, rows)


@dataclass(frozen=True)
class Expansion:
    """mean + Σ c_k(inputs) mode_k, flat. `truncation` is the mean square, entry by entry, of what the modes leave out.

    A reduction that is not linear has a `decoder` from the c_k to the values. The modes are then only its slopes.
    """

    mean: np.ndarray
    modes: np.ndarray
    truncation: np.ndarray
    regression: Regression
    decoder: Callable[[np.ndarray], np.ndarray] | None = None

    def at(self, coordinates: np.ndarray, count: int | None = None) -> np.ndarray:
        """The values that have these coordinates, from the first `count` modes."""
        if self.decoder:
            return self.decoder(coordinates[None])[0]
        return self.mean + _combine(coordinates[:count], self.modes[:count])

    def predict(self, inputs: np.ndarray, count: int | None = None) -> np.ndarray:
        """For one row of inputs."""
        return self.at(self.regression.mean(inputs[None])[0], count)

    def slopes(self, inputs: np.ndarray) -> LinearOperator:
        """Of `predict`."""
        of_coordinates = self.regression.derivatives(inputs)
        modes = self.modes
        if self.decoder:
            sizes = self.regression.outputs.std(axis=0) + 1e-300
            (at,), decoder = self.regression.mean(inputs[None]), self.decoder
            modes = differences(lambda steps: decoder(at + sizes * steps), np.zeros(len(at))) / sizes[:, None]
        return linear_map(
            (len(self.mean), len(inputs)),
            tangent=lambda changes: modes.T @ (of_coordinates @ changes),
            adjoint=lambda weights: np.einsum("mn,n->m", modes, weights) @ of_coordinates,
        )

    def estimates(self, rows: np.ndarray) -> Iterator[Estimate]:
        """One for each row of inputs. The rows are regressed together, which costs little more than one alone."""
        squares = self.modes**2
        for coordinates, variances in zip(self.regression.mean(rows), self.regression.variance(rows), strict=True):
            yield Estimate(self.at(coordinates), self.truncation + _combine(variances, squares))

    def with_usual_errors(self, runs: np.ndarray) -> "Expansion":
        """Its variance is then nowhere below what it misses the samples by, if it is not told their `runs`."""
        misses = self.regression.outputs - self.regression.left_out(runs)
        return replace(self, truncation=self.truncation + _combine(np.mean(misses**2, axis=0), self.modes**2))

    def state(self) -> Stored:
        if self.decoder:
            raise InputError("a model whose reduction is not linear cannot be saved: a model file holds no code")
        arrays = {"mean": self.mean, "modes": self.modes, "truncation": self.truncation}
        return arrays | {"regression": self.regression.state()}

    @classmethod
    def restore(cls, state: Stored) -> "Expansion":
        return cls(**state | {"regression": Regression.restore(state["regression"])})
