"""The default optimiser. Making one does not import Firedrake, which a fit may turn out not to need."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.runtime.threads import each, kernel

if TYPE_CHECKING:
    from adjmorph.optimise.problem import Problem

log = logging.getLogger(__name__)

FIRST_MOVE = 0.005  # of the domain's diameter: less than a feature is wide, and the next step knows the curvature
SUFFICIENT = 1e-4  # Armijo's constant
TRIALS = 12  # of a line search; by then the step has shrunk a thousandfold
CONVEX = 1e-3  # the least cosine between a step and its change of gradient for the pair to be remembered
OVERSHOT = 0.5  # a row has overshot if it ends uphill by more than this share of its first slope
SHRINK = (0.1, 0.6)  # the least and most that such a row keeps of its step, whatever the secant says


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


@kernel
def _two_loops(
    gradient: np.ndarray, steps: np.ndarray, changes: np.ndarray, inverses: np.ndarray, scale: float, newest: int
) -> np.ndarray:
    """Nocedal's recursion for one row's quasi-Newton direction."""
    size = len(inverses)
    direction = -gradient
    alphas = np.zeros(size)
    for age in range(size):
        slot = (newest - age) % size
        if inverses[slot]:
            alphas[slot] = inverses[slot] * np.dot(steps[slot], direction)
            for i in range(len(direction)):
                direction[i] -= alphas[slot] * changes[slot, i]
    direction *= scale
    for age in range(size - 1, -1, -1):
        slot = (newest - age) % size
        if inverses[slot]:
            factor = alphas[slot] - inverses[slot] * np.dot(changes[slot], direction)
            for i in range(len(direction)):
                direction[i] += factor * steps[slot, i]
    return direction


@dataclass(frozen=True)
class Curvature:
    """For each row, a ring of its latest steps and changes of gradient. Checkpoints store these names.

    `inverses` holds one over each pair's product, or zero for an empty slot, and `newest` the last slot filled.
    `scales` is the first guess of the inverse Hessian.
    """

    steps: np.ndarray
    changes: np.ndarray
    inverses: np.ndarray
    newest: np.ndarray
    scales: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...], slots: int, scale: float) -> "Curvature":
        rows, width = shape
        return cls(
            steps=np.zeros((rows, slots, width)),
            changes=np.zeros((rows, slots, width)),
            inverses=np.zeros((rows, slots)),
            newest=np.zeros(rows, int),
            scales=np.full(rows, scale),
        )

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        def of_row(row: int) -> np.ndarray:
            return _two_loops(
                gradient[row],
                steps=self.steps[row],
                changes=self.changes[row],
                inverses=self.inverses[row],
                scale=self.scales[row],
                newest=self.newest[row],
            )

        return np.array(each(of_row, range(len(gradient))))

    def remember(self, step: np.ndarray, change: np.ndarray, was_full: np.ndarray) -> None:
        """`was_full` marks the rows whose step was not shortened."""
        products = _dots(step, change)
        squares = _dots(change, change)
        convex = products > CONVEX * np.sqrt(_dots(step, step) * squares)
        rows = np.flatnonzero(convex)
        slots = (self.newest[rows] + 1) % self.inverses.shape[1]
        self.newest[rows] = slots
        self.steps[rows, slots] = step[rows]
        self.changes[rows, slots] = change[rows]
        self.inverses[rows, slots] = 1 / products[rows]
        self.scales[rows] = products[rows] / squares[rows]
        # Where the objective is concave, a full step was too timid.
        self.scales[~convex & was_full] *= 2


class Step(NamedTuple):
    """Where a line search ended. `lengths` are the shares of the direction that the rows took."""

    y: np.ndarray
    value: float
    gradient: np.ndarray
    lengths: np.ndarray


def _search(problem: "Problem", value: float, gradient: np.ndarray, direction: np.ndarray) -> Step | None:
    """Backtrack along the direction: first the rows that overshoot, then all."""
    lengths = problem.step_limits(direction)
    slopes = _dots(gradient, direction)
    for trial in range(TRIALS):
        expected = problem.total(lengths * slopes)
        if not expected < -problem.rounding:
            break
        y = problem.point + lengths[:, None] * direction
        new_value = problem.value(y)
        new_gradient = problem.gradient() if np.isfinite(new_value) else gradient
        if new_value <= value + SUFFICIENT * expected:
            return Step(y, new_value, new_gradient, lengths)
        log.debug("step rejected: the objective changed by %.3g, not by about %.3g", new_value - value, expected)
        end_slopes = _dots(new_gradient, direction)
        overshot = end_slopes > -OVERSHOT * slopes
        secant = slopes[overshot] / (slopes - end_slopes)[overshot]
        lengths[overshot] *= np.clip(secant, *SHRINK)
        if trial or not problem.total(overshot):
            lengths[~overshot] /= 2
    return None


@dataclass(frozen=True)
class LBFGS:
    """Limited-memory BFGS in the metric, with a memory and a step length for each sample.

    For fixed modes the objective is a sum over the samples, so its Hessian is nearly block diagonal. Each sample
    therefore learns its own curvature, and one that meets the Jacobian floor holds back no other.
    """

    memory: int = 8

    def __post_init__(self) -> None:
        if self.memory < 1:
            raise InputError("memory must be at least 1")

    def _forget(self, problem: "Problem", gradient: np.ndarray) -> None:
        scale = FIRST_MOVE / max(problem.largest_move(gradient), 1e-100)
        problem.memory.update(vars(Curvature.empty(gradient.shape, self.memory, scale)))

    def run(self, problem: "Problem") -> None:
        value = problem.value(problem.point)
        gradient = problem.gradient()
        is_fresh = not problem.memory
        while True:
            if is_fresh:
                self._forget(problem, gradient)
            curvature = Curvature(**problem.memory)
            step = _search(problem, value, gradient, curvature.direction(gradient))
            if step is None:
                if is_fresh:
                    return
                is_fresh = True  # the memory may mislead, so try the plain gradient
                continue
            curvature.remember(step.y - problem.point, step.gradient - gradient, was_full=step.lengths == 1)
            value = step.value
            gradient = step.gradient
            is_fresh = False
            if problem.accept(step.y, resumable=True):
                return
