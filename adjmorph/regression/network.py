"""A coordinate network: from a node's features and a sample's inputs to the values at that node. NumPy alone runs it.

The inputs are first encoded, and the code then shifts every layer. So they are paid for once a sample, not once a node.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.runtime.schema import Stored

NODES_AT_ONCE = 1024  # whose layers then stay in the cache
SHUT = 40  # so far below zero, a gate is less than any rounding, and its exponential must not overflow


def gate(levels: np.ndarray) -> np.ndarray:
    """The logistic function. A neuron gives its level times its gate, which is SiLU."""
    odds = np.minimum(-levels, SHUT)
    np.exp(odds, out=odds)
    odds += 1
    return np.reciprocal(odds, out=odds)


def neuron(levels: np.ndarray) -> np.ndarray:
    return levels * gate(levels)


def neuron_slopes(levels: np.ndarray, gates: np.ndarray) -> np.ndarray:
    slopes = 1 - gates
    slopes *= levels
    slopes += 1
    slopes *= gates
    return slopes


def with_ones(rows: np.ndarray) -> np.ndarray:
    """The last row of a matrix that multiplies these is a bias."""
    return np.pad(rows, [(0, 0), (0, 1)], constant_values=1)


@dataclass(frozen=True)
class Network:
    """The `features` have a row for each node. The `encoder` makes the code, and the `shifters` each layer's shift.

    Both end with a row of biases. The values are `mean` + `scale` times the last layer's.
    """

    features: np.ndarray
    encoder: np.ndarray
    shifters: Sequence[np.ndarray]
    layers: Sequence[np.ndarray]
    mean: np.ndarray
    scale: float

    def _code_levels(self, inputs: np.ndarray) -> np.ndarray:
        return with_ones(inputs[None]) @ self.encoder

    def _shifts(self, inputs: np.ndarray) -> list[np.ndarray]:
        code = with_ones(neuron(self._code_levels(inputs)))
        return [code @ shifter for shifter in self.shifters]

    def _levels(self, inputs: np.ndarray) -> Iterator[list[np.ndarray]]:
        """Those of each layer, for a few nodes at a time."""
        shifts = self._shifts(inputs)
        for start in range(0, len(self.features), NODES_AT_ONCE):
            levels = [self.features[start : start + NODES_AT_ONCE].astype(float) @ self.layers[0] + shifts[0]]
            for layer, shift in zip(self.layers[1:], shifts[1:], strict=True):
                levels.append(neuron(levels[-1]) @ layer + shift)
            yield levels

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The nodal values, for one row of inputs."""
        return self.mean + self.scale * np.vstack([levels[-1] for levels in self._levels(inputs)])

    def slopes(self, inputs: np.ndarray) -> np.ndarray:
        """Of the flat values, with a column for each input."""
        of_code = self._code_levels(inputs)
        of_shifts = [(self.encoder[:-1] * neuron_slopes(of_code, gate(of_code))) @ one[:-1] for one in self.shifters]

        def backwards(levels: Sequence[np.ndarray]) -> np.ndarray:
            by_levels = np.eye(len(self.mean))[:, None]  # for each component
            total = by_levels @ of_shifts[-1].T
            for own, of_shift, next_layer in zip(levels[-2::-1], of_shifts[-2::-1], self.layers[:0:-1], strict=True):
                by_levels = (by_levels @ next_layer.T) * neuron_slopes(own, gate(own))
                total = total + by_levels @ of_shift.T
            return total.swapaxes(0, 1).reshape(-1, len(inputs))

        return self.scale * np.vstack([backwards(levels) for levels in self._levels(inputs)])

    def state(self) -> Stored:
        return dict(vars(self))
