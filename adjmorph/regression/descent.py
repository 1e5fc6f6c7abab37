"""From a start to the nearest peak of a `Posterior`, by L-BFGS within bounds.

It is compiled, since a fit takes some million steps on small matrices. SciPy's spends most of the time on its calls,
and holds the GIL meanwhile.
"""

import numpy as np

from adjmorph.regression.evidence import dot
from adjmorph.regression.posterior import Fit, Posterior, fit_at
from adjmorph.runtime.threads import inlined, kernel

ITERATIONS = 50
TOLERANCE = 1e-4  # of the gain in a step: the posterior is flat near its peak, so a rough maximum serves
MEMORY = 10  # steps
TRIALS = 20  # along one line...
STRIDE = 3  # ...each so many times longer or shorter than the last
DECREASE, CURVATURE = 1e-3, 0.9  # of Wolfe's conditions


@inlined
def _add(vector: np.ndarray, factor: float, other: np.ndarray) -> None:
    for place in range(len(vector)):
        vector[place] += factor * other[place]


@kernel
def _direction(fit: Fit, steps: np.ndarray, changes: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """From the last `steps` and their `changes` of the gradient. What presses against its bound stays there."""
    direction, moves = np.zeros(len(fit.theta)), np.zeros(len(fit.theta))
    for place, slope in enumerate(fit.gradient):
        lowest, highest = bounds[place, 0], bounds[place, 1]
        moves[place] = fit.theta[place] > lowest if slope > 0 else fit.theta[place] < highest
        direction[place] = -slope * moves[place]
    shares = np.zeros(len(steps))
    for past in range(len(steps) - 1, -1, -1):
        shares[past] = dot(steps[past], direction) / dot(steps[past], changes[past])
        _add(direction, -shares[past], changes[past])
    if len(steps):
        scale = dot(steps[-1], changes[-1]) / dot(changes[-1], changes[-1])
    else:
        scale = 1 / np.sqrt(dot(direction, direction))
    _add(direction, scale - 1, direction)
    for past in range(len(steps)):
        _add(direction, shares[past] - dot(changes[past], direction) / dot(steps[past], changes[past]), steps[past])
    for place in range(len(direction)):
        direction[place] *= moves[place]
    return direction


@kernel
def _along(posterior: Posterior, start: Fit, direction: np.ndarray, bounds: np.ndarray) -> Fit:
    """A point that meets Wolfe's conditions, on the line as the bounds bend it; failing that, the last lower one."""
    best, length = start, 1.0
    for _ in range(TRIALS):
        theta, step = np.zeros(len(direction)), np.zeros(len(direction))
        for place, old in enumerate(start.theta):
            theta[place] = min(max(old + length * direction[place], bounds[place, 0]), bounds[place, 1])
            step[place] = theta[place] - old
        trial, promised = fit_at(posterior, theta), dot(start.gradient, step)
        if trial.loss < min(best.loss, start.loss + DECREASE * promised):
            if dot(trial.gradient, step) >= CURVATURE * promised:
                return trial
            best, length = trial, length * STRIDE
        elif best.loss < start.loss:
            break
        else:
            length /= STRIDE
    return best


@kernel
def descend(posterior: Posterior, start: np.ndarray, bounds: np.ndarray) -> Fit:
    """`bounds` has the least and the greatest value of each hyperparameter."""
    fit, count = fit_at(posterior, start), np.int64(0)
    steps, changes = np.zeros((ITERATIONS, len(start))), np.zeros((ITERATIONS, len(start)))
    for _ in range(ITERATIONS):
        oldest = max(count - MEMORY, 0)
        direction = _direction(fit, steps[oldest:count], changes[oldest:count], bounds)
        if not dot(direction, fit.gradient) < 0:
            break
        before, fit = fit, _along(posterior, fit, direction, bounds)
        if before.loss - fit.loss <= TOLERANCE * max(abs(fit.loss), 1):
            break
        for place in range(len(start)):
            steps[count, place] = fit.theta[place] - before.theta[place]
            changes[count, place] = fit.gradient[place] - before.gradient[place]
        count += dot(steps[count], changes[count]) > 0
    return fit
