"""Training a `Network` on samples that have the same nodes. Autograd gives the gradients."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import autograd.numpy as traced
import numpy as np
from autograd import grad
from autograd.extend import defvjp, primitive
from autograd.tracer import getval
from scipy import sparse
from threadpoolctl import threadpool_limits

from adjmorph.regression.network import Network, gate, neuron_slopes, with_ones
from adjmorph.regression.soap import Soap
from adjmorph.runtime.spread import SpreadArray

SAMPLES_A_STEP = 32
NODES_A_SAMPLE = 32
ROUGH_SHARE = 0.7  # of the nodes are drawn by a sample's roughness, since the smooth rest is soon learnt
LEARNING_RATE = 0.01  # at its peak, from which it falls to zero in a straight line
WARM_UP = 0.03  # of the steps
WEIGHT_DECAY = 0.01
INPUT_SIZE = 0.5  # the code starts nearly linear in inputs of this size
FIRST_SHIFTS, FIRST_VALUES = 0.5, 0.1  # the sizes with which these start, beside the levels'
TINY = 1e-12  # of a sample's squared error, whose root has no slope at zero


class _Visits(NamedTuple):
    """A row for each time that a sample is met: some `nodes`, their `values`, and `weights` that undo their odds."""

    nodes: np.ndarray
    values: np.ndarray
    weights: np.ndarray


def _visits(values: np.ndarray, smoothing: sparse.sparray, count: int, seed: int) -> _Visits:
    roughness = smoothing @ (smoothing @ np.linalg.norm(values - smoothing @ values, axis=1)) + TINY
    odds = (1 - ROUGH_SHARE) + ROUGH_SHARE * roughness / roughness.mean()
    strata = np.arange(NODES_A_SAMPLE) + np.random.default_rng(seed).random((count, NODES_A_SAMPLE))
    nodes = np.searchsorted(np.cumsum(odds)[:-1], strata * len(odds) / NODES_A_SAMPLE)
    return _Visits(nodes.astype(np.int32), values[nodes].astype(np.float32), (1 / odds[nodes]).astype(np.float32))


@primitive
def _gated(levels: np.ndarray, gates: np.ndarray) -> np.ndarray:
    return levels * gates


@primitive
def _shifted(signals: np.ndarray, layer: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The rows of `signals` are the nodes of one sample after another, and each sample has a row of `shifts`."""
    levels = signals @ layer
    levels.reshape(len(shifts), NODES_A_SAMPLE, -1)[:] += shifts[:, None]
    return levels


# Autograd takes longer to record an operation on these arrays than NumPy to do it, so each of these stands for several.
defvjp(_gated, lambda _, levels, gates: lambda weights: weights * neuron_slopes(levels, gates))
defvjp(
    _shifted,
    lambda _, signals, layer, shifts: lambda weights: weights @ layer.T,
    lambda _, signals, layer, shifts: lambda weights: signals.T @ weights,
    lambda _, signals, layer, shifts: lambda weights: weights.reshape(len(shifts), NODES_A_SAMPLE, -1).sum(axis=1),
)


def _neuron(levels: np.ndarray) -> np.ndarray:
    return _gated(levels, gate(getval(levels)))


def _loss(matrices: Sequence[np.ndarray], inputs: np.ndarray, features: np.ndarray, batch: _Visits) -> float:
    """The mean of the samples' own errors: a large or hard one would decide a mean square."""
    encoder, *others = matrices
    code = traced.concatenate([_neuron(traced.dot(inputs, encoder)), inputs[:, -1:]], axis=1)
    levels = features
    for number, (shifter, layer) in enumerate(zip(others[::2], others[1::2], strict=True)):
        levels = _shifted(_neuron(levels) if number else levels, layer, traced.dot(code, shifter))
    misses = levels.reshape(batch.values.shape) - batch.values
    squares = traced.sum(batch.weights[:, :, None] * misses * misses, axis=(1, 2))
    return traced.sum(traced.sqrt(squares + TINY)) / len(inputs)


def _first_matrices(inputs: int, widths: Sequence[int], random: np.random.Generator) -> list[np.ndarray]:
    """The encoder, and then each layer's shifter and its own matrix."""

    def drawn(rows: int, columns: int, size: float) -> np.ndarray:
        return random.normal(0, size / np.sqrt(rows), (rows, columns)).astype(np.float32)

    code = widths[1] + inputs
    matrices = [drawn(inputs + 1, code, INPUT_SIZE)]
    for number, (before, width) in enumerate(pairwise(widths), start=2):
        size = FIRST_VALUES if number == len(widths) else 1
        matrices += [drawn(code + 1, width, FIRST_SHIFTS * size), drawn(before, width, size)]
    return matrices


def _descend(
    inputs: np.ndarray, features: np.ndarray, visits: _Visits, widths: Sequence[int], steps: int, report: Callable
) -> list[np.ndarray]:
    """The `visits` have the samples on their first axis. All are met once, in a random order, before any is again."""
    random = np.random.default_rng(0)
    matrices = _first_matrices(inputs.shape[1], widths, random)
    optimisers = [Soap(matrix) for matrix in matrices]
    rows = with_ones(INPUT_SIZE * inputs).astype(np.float32)
    order = np.concatenate([random.permutation(len(inputs)) for _ in range(visits.nodes.shape[1])])
    gradients_of = grad(_loss)
    for step in range(steps):
        turns = step * SAMPLES_A_STEP + np.arange(SAMPLES_A_STEP)
        samples = order[turns]
        batch = _Visits(*(part[samples, turns // len(inputs)] for part in visits))
        gradients = gradients_of(matrices, rows[samples], features[batch.nodes.ravel()], batch)
        rate = LEARNING_RATE * min((step + 1) / (WARM_UP * steps), (1 - step / steps) / (1 - WARM_UP))
        for matrix, optimiser, gradient in zip(matrices, optimisers, gradients, strict=True):
            matrix -= rate * (optimiser.direction(gradient) + WEIGHT_DECAY * matrix)
        report()
    matrices[0][:-1] *= INPUT_SIZE
    return matrices


def train(
    inputs: np.ndarray,
    samples: SpreadArray,
    features: np.ndarray,
    smoothing: sparse.sparray,
    hidden: Sequence[int],
    steps: int,
    report: Callable[[], None] = lambda: None,
) -> Network:
    """On `samples` of the shape (samples, nodes, components), with `hidden` layers of these widths.

    `smoothing` averages each node with its neighbours. Each rank draws from its own samples, and the first one trains.
    """
    mean = samples.mean().mean(axis=0)
    scale = float(np.sqrt(samples.by_sample().sum(lambda values: np.mean((values - mean) ** 2)) / len(samples)))
    count = -(-steps * SAMPLES_A_STEP // len(samples))

    def visits_of(row: int) -> _Visits:
        return _visits((samples.held[row] - mean) / (scale or 1), smoothing, count, samples.share.rows.start + row)

    visits = _Visits(*map(np.array, zip(*samples.by_sample().rows().map(visits_of, threaded=True).gather())))
    features = features.astype(np.float32)
    widths = [features.shape[1], *hidden, len(mean)]
    with threadpool_limits(1):  # more gain nothing on such small matrices, and would change the order of their sums
        encoder, *others = samples.share.once(lambda: _descend(inputs, features, visits, widths, steps, report))
    return Network(features, encoder, others[::2], others[1::2], mean, scale)
