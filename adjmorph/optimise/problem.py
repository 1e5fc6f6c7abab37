"""A ``ReducedFunctional`` of morphings as the optimisers see it, and what an optimiser is."""

import logging
from collections.abc import Callable
from typing import NamedTuple, Protocol

import firedrake as fd
import numpy as np
from pyadjoint import ReducedFunctional
from pyadjoint.enlisting import Enlist

from adjmorph.control.chart import Chart, SampleChart
from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.errors import InputError
from adjmorph.fem.functions import positions, set_positions
from adjmorph.functional.objective import common_value
from adjmorph.optimise.convergence import Convergence, has_converged
from adjmorph.optimise.variables import Coupled, Independent, Variables
from adjmorph.runtime.spread import Spread

log = logging.getLogger("adjmorph")

WOULD_INVERT = "a cell would invert"  # the reason that ends a whole continuation
RANKS_DIFFER = (
    "the functional differs between the ranks, since a part of it is summed over one rank's samples alone; "
    "build it of pull_back and total_energy, each with ensemble="
)
LONGEST_MOVE = 0.1  # of the domain's diameter, in one step
SHORTEST_STEP = 1e-9  # of the step that was asked for; a sample that cannot take even this stays where it is
NO_GAIN = 1e-15  # of I: a gain that rounding would hide
LIBRARY_KEEP = 0.01  # of a cell's margin over the floor: a library chooses its own steps, so refuse only the worst


class Optimiser(Protocol):
    def run(self, problem: "Problem") -> None:
        """Start from ``problem.point``, and pass each iterate to ``problem.accept`` until that answers True."""


class Trial(NamedTuple):
    """A point y at which the functional was evaluated."""

    y: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    value: float


class Problem:
    """Minimise ``value(y)``, which is a ceiling less I, over an array y in which the metric is the Euclidean one.

    Parameters
    ----------
    slidings, start
        For each sample, its admissible motions and its first node positions.
    origins
        What is taken from each sample's positions to give its control: zero for a morphing.
    observe
        Called after each iterate, with whether the run could be resumed from there.

    Attributes
    ----------
    point, nodes
        The current y, and the node positions there.
    memory
        What the optimiser keeps between iterations. It goes into checkpoints.
    reason
        Why the run has ended; empty until it has.
    """

    def __init__(
        self,
        functional: ReducedFunctional,
        metric: Metric,
        slidings: Spread[Sliding],
        start: np.ndarray,
        *,
        floor: float,
        iterations: int,
        convergence: Convergence,
        origins: np.ndarray | None = None,
        coupling: np.ndarray | None = None,
        observe: Callable[["Problem", bool], None] | None = None,
    ) -> None:
        self.functional = functional
        self.metric = metric
        self.slidings = slidings
        self.floor = floor
        self.iterations = iterations
        self.convergence = convergence
        self.origins = origins
        self.observe = observe
        self.is_coupled = coupling is not None
        self.scale = float(np.sqrt(len(slidings) * metric.mesh.measure))
        self.variables: Variables = Independent(slidings.share, self.scale)
        if coupling is not None:
            self.variables = Coupled(slidings.array(coupling), self.scale)
        self.memory: dict[str, np.ndarray] = {}
        self.values: list[float] = []
        self.evaluations = 0
        self.reason = ""
        self._functions = [fd.Function(metric.space) for _ in start]
        self.nodes = start
        least = self.least_jacobian()
        if not least > floor:
            hint = "" if least else "; pass a displacement s as x + s"
            raise InputError(
                f"a starting morphing has a Jacobian of {least:.3g}, not above the floor of {floor:g}{hint}"
            )
        self.centre(start)

    def least_jacobian(self) -> float:
        morphings = self.slidings.array(self.nodes).by_sample()
        return float(morphings.min(lambda nodes: self.metric.mesh.jacobians(nodes).min()))

    def centre(self, bases: np.ndarray, point: np.ndarray | None = None) -> None:
        """Lay the chart at these positions, and go to `point` in it: by default, its origin."""
        self.chart = Chart(self.metric, self.slidings.held, bases)
        self._charts = self.slidings.like(self.chart.samples)
        self._width = int(self._charts.max(lambda chart: chart.size))
        self.point = self.variables.origin(self._width) if point is None else point
        self._offsets = self._to_offsets(self.point)
        self.nodes = self.chart.positions(self._offsets)
        self._latest: Trial | None = None

    def _to_offsets(self, y: np.ndarray) -> np.ndarray:
        return self.variables.offsets(self.chart, y, self._width)

    def total(self, rows: np.ndarray) -> float:
        """The sum, over all ranks, of one number for each row of y."""
        return self.variables.total(rows)

    def _evaluate(self, y: np.ndarray) -> Trial:
        offsets = self._to_offsets(y)
        nodes = self.chart.positions(offsets)
        set_positions(self._functions, nodes if self.origins is None else nodes - self.origins)
        value = self.convergence.ceiling - common_value(
            float(self.functional(self._functions)), self.slidings.share, RANKS_DIFFER
        )
        self.evaluations += 1
        if not self.values:
            self.values.append(value)
        self._latest = Trial(y.copy(), offsets, nodes, value)
        return self._latest

    def value(self, y: np.ndarray) -> float:
        return self._evaluate(y).value

    def gradient(self) -> np.ndarray:
        """The gradient at the latest y given to `value`."""
        self._derivatives = positions(Enlist(self.functional.derivative()))
        return self._pulled(self.chart.pull(self._derivatives, self._width))

    def _pulled(self, by_sample: np.ndarray) -> np.ndarray:
        return self.variables.gradient(-self.scale * by_sample)

    def hessian(self, direction: np.ndarray) -> np.ndarray:
        """The tape's Hessian times this direction, at the y of the latest `gradient`."""
        assert self._latest is not None
        offsets = self._latest.offsets
        moves = self._to_offsets(direction)
        bending = self.chart.bending(self._derivatives, offsets, moves)
        tangents = [fd.Function(self.metric.space) for _ in moves]
        set_positions(tangents, self.chart.push(moves))
        actions = positions(Enlist(self.functional.hessian(tangents)))
        return self._pulled(self.chart.pull(actions, self._width) + bending)

    @property
    def rounding(self) -> float:
        """A change of value that tells nothing."""
        ceiling = self.convergence.ceiling
        return NO_GAIN * max(abs(ceiling), abs(ceiling - self.values[-1]))

    def largest_move(self, direction: np.ndarray) -> float:
        """How far this step takes any node, as a share of the domain's diameter."""
        moves = self.slidings.array(self._to_offsets(direction)).by_sample()
        return float(moves.max(lambda row: np.abs(row).max())) / self.metric.mesh.diameter

    def admits(self, y: np.ndarray) -> bool:
        """Whether every morphing at y is bijective, with Jacobians above the floor."""
        moved = self.chart.positions(self._to_offsets(y))

        def admitted(row: int) -> bool:
            return self.chart.admits(row, self.nodes[row], moved[row], floor=self.floor, keep=LIBRARY_KEEP)

        return self.slidings.rows().all(admitted)

    def _too_long(self, moves: np.ndarray, rows: list[int]) -> list[int]:
        """Those of these samples whose moves would not keep clear of the floor."""
        ends = self.chart.positions(self._offsets + moves, rows)
        pairs = zip(rows, ends, strict=True)
        return [row for row, end in pairs if not self.chart.admits(row, self.nodes[row], end, floor=self.floor)]

    def step_limits(self, direction: np.ndarray) -> np.ndarray:
        """For each row, a share of the step from `point`, at most one, that keeps its morphings clear of the floor."""
        moves = self._to_offsets(direction)
        lengths = np.abs(moves).max(axis=1) + 1e-300
        limits = np.minimum(1, LONGEST_MOVE * self.metric.mesh.diameter / lengths)
        rows = list(range(len(moves)))
        while rows:
            if self.is_coupled:
                limits[:] = limits.min()  # they take one step together, so each need only try what the others allow
            rows = self._too_long(limits[:, None] * moves, rows)
            for row in rows:
                log.debug("step of sample %d halved: a cell or a boundary facet would come too near folding", row)
                limits[row] = limits[row] / 2 if limits[row] > SHORTEST_STEP else 0
            rows = [row for row in rows if limits[row]]
        if self.is_coupled:
            return self.slidings.array(limits).gather().min(keepdims=True)
        return limits

    def _ending(self) -> str:
        if has_converged(self.convergence, self.values, self.rounding):
            return "converged"
        return "iteration limit" if len(self.values) > self.iterations else ""

    def accept(self, y: np.ndarray, resumable: bool = False) -> bool:
        """Make y the current point, and answer whether the optimiser should return.

        `resumable` says that `memory` is all that the optimiser needs to go on.
        """
        trial = self._latest
        if trial is None or self.total((y != trial.y).any(axis=1)):
            trial = self._evaluate(y)
        self.point = trial.y
        self._offsets = trial.offsets
        self.nodes = trial.nodes
        self.values.append(trial.value)
        self.reason = self._ending()
        is_stale = self._charts.any(SampleChart.is_stale)
        if is_stale:
            self.centre(self.nodes)
        if self.observe:
            self.observe(self, resumable)
        return is_stale or bool(self.reason)

    def solve(self, optimiser: Optimiser) -> None:
        """Run the optimiser, and again after each new chart or early return, while it makes progress."""
        while not self.reason:
            before = len(self.values) or 1
            optimiser.run(self)
            if len(self.values) == before and not self.reason:
                self.reason = "no step improves the objective"
