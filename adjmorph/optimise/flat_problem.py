"""The problem as ROL and SciPy want it: a function of one vector, the same on every rank, defined everywhere.

They work on the whitened variables, where their Euclidean inner product is the metric. pyadjoint's own wrappers
would ignore the metric (ROL) or mix it with the Euclidean one (SciPy).
"""

from typing import NamedTuple

import numpy as np

from adjmorph.optimise.problem import Problem, log

FIRST_MOVE = 0.02  # of the domain's diameter, for a library's first step of length one
TINY = 1e-100  # stands in for a gradient of zero


class Finished(Exception):
    """Leaves a library's loop."""


class Evaluation(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray
    is_admitted: bool = True


class FlatProblem:
    """The vector x is the step from the start.

    It is scaled, as is the value, so that the first gradient has length one and is a sensible step. `best` is the
    last iterate that was accepted.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._start = problem.point
        self._first_value = problem.value(self._start)
        gradient = problem.gradient()
        norm = max(np.sqrt(problem.total((gradient**2).sum(axis=1))), TINY)
        self._length_unit = FIRST_MOVE * norm / max(problem.largest_move(gradient), TINY)
        self._value_unit = self._length_unit * norm
        slope = self._flattened(gradient)
        self.best = self._latest = Evaluation(np.zeros_like(slope), 0.0, slope)

    def _flattened(self, gradient: np.ndarray) -> np.ndarray:
        return self.problem.variables.gather(gradient).ravel() * self._length_unit / self._value_unit

    def _step(self, x: np.ndarray) -> np.ndarray:
        return self._length_unit * self.problem.variables.part_of(x.reshape(-1, self._start.shape[1]))

    def _point(self, x: np.ndarray) -> np.ndarray:
        return self._start + self._step(x)

    def _repelling(self, x: np.ndarray) -> Evaluation:
        """A parabola from the last iterate, with its minimum a quarter of the way, which draws the search back."""
        log.debug("trial point rejected: a morphing would fold")
        step = x - self.best.x
        drop = abs(self.best.gradient @ step) + 1e-12
        return Evaluation(x, self.best.value + drop, 3 * drop * step / (step @ step), is_admitted=False)

    def _evaluate(self, x: np.ndarray) -> Evaluation:
        y = self._point(x)
        value = self.problem.value(y) if self.problem.admits(y) else np.inf
        if not np.isfinite(value):
            return self._repelling(x)
        scaled = (value - self._first_value) / self._value_unit
        return Evaluation(x, scaled, self._flattened(self.problem.gradient()))

    def at(self, x: np.ndarray) -> Evaluation:
        if not np.array_equal(x, self._latest.x):
            self._latest = self._evaluate(x.copy())
        return self._latest

    def hessian(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The tape's Hessian at x, times the direction."""
        if not self.at(x).is_admitted:
            return direction.copy()
        return self._flattened(self.problem.hessian(self._step(direction)))

    def accept(self, x: np.ndarray) -> None:
        """Take x as an iterate if it is better than the last. Raises `Finished` to end the run."""
        if np.array_equal(x, self.best.x) or not self.at(x).value < self.best.value:
            return
        self.best = self._latest
        if self.problem.accept(self._point(x)):
            raise Finished
