"""A researcher's own data term, in place of J_r."""

from collections.abc import Callable, Iterable

import numpy as np
from pyadjoint import AdjFloat, Control, stop_annotating
from scipy.spatial import KDTree

from adjmorph.errors import InputError
from adjmorph.functional.marked_measures import resolving_markers
from adjmorph.functional.private import private_tape
from adjmorph.functional.pulled import PulledBack
from adjmorph.runtime.spread import Share, SpreadArray

Objective = Callable[[PulledBack], AdjFloat]

HALVINGS = 40  # of a step as long as the values themselves: the last is near their rounding error
AGREE = 1e-9  # of the objective: what two evaluations may differ by, through rounding
UNTAPED = "the objective must give a taped number that depends on its argument, and not a plain float"


def common_value(value: float, share: Share, advice: str) -> float:
    """That of the first rank. One that differs between the ranks would make them part ways, and is refused."""
    by_rank = SpreadArray(np.array([value]), share).gather()
    if not np.isfinite(by_rank).all():
        return float(by_rank[~np.isfinite(by_rank)][0])
    if np.ptp(by_rank) > AGREE * np.abs(by_rank).max():
        raise InputError(advice)
    return float(by_rank[0])


def evaluate(objective: Objective, pulled: PulledBack) -> AdjFloat:
    with resolving_markers():
        return objective(pulled)


def tape_objective(objective: Objective, pulled: PulledBack) -> AdjFloat:
    """Its value, checked."""
    value = evaluate(objective, pulled)
    if not isinstance(value, AdjFloat):
        raise InputError(UNTAPED)
    advice = "the objective differs between the ranks; there, write it in terms of correlation(pulled)"
    if not np.isfinite(common_value(float(value), pulled.share, advice)):
        raise InputError("the objective is NaN or infinite at the starting morphings")
    return value


def _gradient(objective: Objective, pulled: PulledBack) -> np.ndarray:
    """With respect to the pulled-back values, in L²."""
    with private_tape() as tape:
        free = pulled.with_values(pulled.values.value)
        control = Control(free.values)
        value = tape_objective(objective, free)
    with stop_annotating():
        value.block_variable.adj_value = 1.0
        with tape.marked_control_dependents([control]), tape.marked_functional_dependencies(value):
            tape.evaluate_adj(markings=True)
    gradient = np.zeros_like(pulled.values.value) if control.adj_value is None else control.adj_value
    return gradient / pulled.sampling.quadrature.weights[:, None]


def _nearest_own(values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each of a sample's `targets`, the nearest of the `values` that it has anywhere."""
    scales = np.ptp(values, axis=0) + 1e-300
    distinct = np.unique(values, axis=0)
    within = targets.clip(values.min(axis=0), values.max(axis=0))
    _, nearest = KDTree((distinct - distinct[0]) / scales).query((within - distinct[0]) / scales, eps=1)
    return distinct[nearest]


def best_gain(gains: Iterable[float]) -> float:
    """The most of those of ever shorter steps, which first rise and then fall."""
    best = 0.0
    for gain in gains:
        if 0 < gain < best:
            break
        if np.isfinite(gain):
            best = max(best, gain)
    return best


def room(objective: Objective, pulled: PulledBack) -> float:
    """How much the objective could gain if the values were free: the most that it does along its gradient.

    For J_r this is about 1 − J_r. It scales with the objective, and ignores a constant that is added to it. Each
    value that is tried lies between two that its sample has, so a conductivity stays positive.
    """
    weights = pulled.sampling.quadrature.weights[:, None]
    values = pulled.values.value

    def norm(array: np.ndarray) -> float:
        return float(np.sqrt(pulled.share.total((weights * array**2).sum())))

    gradient = _gradient(objective, pulled)
    if not 0 < norm(gradient) < np.inf:
        return 0.0
    longest = gradient * (norm(values) / norm(gradient))
    ways = np.array(list(map(_nearest_own, values, values + longest))) - values
    shares = (longest * ways).sum(axis=2, keepdims=True) / ((ways**2).sum(axis=2, keepdims=True) + 1e-300)
    trials = (values + (shares / 2**halvings).clip(0, 1) * ways for halvings in range(HALVINGS))
    with stop_annotating():
        start = float(evaluate(objective, pulled))
        return best_gain(float(evaluate(objective, pulled.with_values(trial))) - start for trial in trials)
