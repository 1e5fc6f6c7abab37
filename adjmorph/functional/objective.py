"""A researcher's own data term, in place of J_r."""

from collections.abc import Callable

import numpy as np
from pyadjoint import AdjFloat, Control, ReducedFunctional, stop_annotating

from adjmorph.errors import InputError
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.tape import Taped, private_tape
from adjmorph.runtime.spread import SpreadArray

Objective = Callable[[PulledBack], AdjFloat]

HALVINGS = 40  # of a step as long as the values themselves: the last is near their rounding error
AGREE = 1e-9  # of the objective: what two evaluations may differ by, through rounding
TRIAL = 0.1  # the most by which each value grows, as a share of itself, when a replay is checked
FAITHFUL = 1e-5  # of the objective's change: what a replay may miss it by, since a solve in it has a tolerance
OFF_TAPE = (
    "part of the objective is not on the tape, so its derivative would be wrong. A taped number leaves the tape "
    "through float, math, a NumPy array or UFL: use pyadjoint.adjfloat.log and exp, and assign it to a Function in R"
)
UNTAPED = "the objective must give a taped number that depends on its argument, and not a plain float"


def tape_objective(objective: Objective, pulled: PulledBack) -> AdjFloat:
    """Its value, checked."""
    value = objective(pulled)
    if not isinstance(value, AdjFloat):
        raise InputError(UNTAPED)
    by_rank = SpreadArray(np.array([float(value)]), pulled.share).gather()
    if not np.isfinite(by_rank).all():
        raise InputError("the objective is NaN or infinite at the starting morphings")
    if np.ptp(by_rank) > AGREE * np.abs(by_rank).max():
        raise InputError("the objective differs between the ranks; there, write it in terms of correlation(pulled)")
    return value


def _check_replay(objective: Objective, pulled: PulledBack, functional: ReducedFunctional) -> None:
    """Refuse an objective that computes something off the tape, which a replay then takes for a constant."""
    values = pulled.values.value
    nearby = values * (1 + TRIAL * np.random.default_rng(0).random(values.shape))
    start = float(functional.functional)
    fresh = float(objective(pulled.with_values(nearby)))
    replayed = float(functional(Taped(nearby)))
    if abs(replayed - fresh) > FAITHFUL * abs(fresh - start) + AGREE * abs(start):
        raise InputError(OFF_TAPE)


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
        if control.adj_value is None:
            raise InputError(UNTAPED)
        _check_replay(objective, pulled, ReducedFunctional(value, control, tape=tape))
    return control.adj_value / pulled.sampling.quadrature.weights[:, None]


def room(objective: Objective, pulled: PulledBack) -> float:
    """How much the objective could gain if the values were free: the most that it does along its gradient.

    For J_r this is about 1 − J_r. It scales with the objective, and ignores a constant that is added to it.
    """
    weights = pulled.sampling.quadrature.weights[:, None]
    values = pulled.values.value

    def norm(array: np.ndarray) -> float:
        return float(np.sqrt(pulled.share.total((weights * array**2).sum())))

    gradient = _gradient(objective, pulled)
    if not norm(gradient):
        return 0.0
    longest = gradient * (norm(values) / norm(gradient))
    with stop_annotating():
        start = float(objective(pulled))
        best = 0.0
        for halvings in range(HALVINGS):
            gain = float(objective(pulled.with_values(values + longest / 2**halvings))) - start
            if 0 < gain < best:
                break
            if np.isfinite(gain):
                best = max(best, gain)
    return best
