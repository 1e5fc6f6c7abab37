"""Trying a researcher's objective at other morphings: is its replay true, and how much can they gain it?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from pyadjoint import ReducedFunctional, no_annotations

from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.errors import InputError
from adjmorph.fem.functions import positions, set_positions
from adjmorph.functional.objective import AGREE, UNTAPED, best_gain
from adjmorph.optimise.controls import Unknowns
from adjmorph.optimise.problem import LONGEST_MOVE
from adjmorph.runtime.spread import Spread

HALVINGS = 10  # of the longest admissible step
TRIAL = 0.1  # of that step, when a replay is checked
FAITHFUL = 1e-5  # of the objective's change: what a replay may miss it by, since a solve in it has a tolerance
OFF_TAPE = (
    "part of the objective is not on the tape, so its derivative would be wrong. A taped number leaves the tape "
    "through float, math, a NumPy array or UFL: use pyadjoint.adjfloat.log and exp, and assign it to a Function in R"
)


@dataclass(frozen=True)
class Probe:
    """The `objective`'s tape, whose controls are the `unknowns`, with the morphings at `nodes`."""

    objective: ReducedFunctional
    unknowns: Unknowns
    nodes: np.ndarray
    metric: Metric
    slidings: Spread[Sliding]

    def _replay(self, nodes: np.ndarray) -> float:
        functions = [fd.Function(self.metric.space) for _ in nodes]
        set_positions(functions, nodes - self.unknowns.origins)
        return float(self.objective(functions))

    def _longest_step(self, loads: Sequence[np.ndarray]) -> np.ndarray:
        """Along their Riesz representatives, with every cell keeping half its Jacobian."""
        mesh = self.metric.mesh
        steps = np.array(list(map(self.metric.riesz, loads, self.slidings.held)))
        steps *= LONGEST_MOVE * mesh.diameter / (self.slidings.array(steps).by_sample().max(_reach) + 1e-300)

        def is_too_long(row: int) -> bool:
            return bool((mesh.jacobians(self.nodes[row] + steps[row]) < mesh.jacobians(self.nodes[row]) / 2).any())

        while self.slidings.rows().any(is_too_long):
            steps /= 2
        return steps

    def _check_replay(self, afresh: Callable[[np.ndarray], float]) -> None:
        loads = np.random.default_rng(0).normal(size=self.nodes.shape)
        nearby = self.nodes + TRIAL * self._longest_step(list(loads))
        start, fresh = float(self.objective.functional), afresh(nearby)
        if abs(self._replay(nearby) - fresh) > FAITHFUL * abs(fresh - start) + AGREE * abs(start):
            raise InputError(OFF_TAPE)

    @no_annotations
    def room(self, afresh: Callable[[np.ndarray], float]) -> float:
        """The most that one step along the gradient gains. The tape is left at the `nodes`.

        An objective is refused whose replay differs from what it gives `afresh` for the same node positions: it has
        computed something off the tape, which a replay then takes for a constant.
        """
        value = self.objective.functional
        with self.objective.tape.marked_control_dependents(self.objective.controls):
            if not value.block_variable.is_control_dependent:
                raise InputError(UNTAPED)
        derivatives = positions(self.objective.derivative())
        self._check_replay(afresh)
        steps = self._longest_step(list(np.nan_to_num(derivatives)))
        gain = best_gain(self._replay(self.nodes + steps / 2**count) - float(value) for count in range(HALVINGS))
        self._replay(self.nodes)
        return gain


def _reach(step: np.ndarray) -> float:
    return float(np.abs(step).max())
