"""The paper's gradient ascent."""

from dataclasses import dataclass

import numpy as np

from adjmorph.errors import InputError
from adjmorph.optimise.problem import SHORTEST_STEP, WOULD_INVERT, Problem


@dataclass(frozen=True)
class FixedStep:
    """φ ← φ + ε ∇I in the metric.

    Attributes
    ----------
    step
        ε. It has no units: it is the paper's ε divided by n |Ω₀|.
    linear_penalty
        c₁ of a linear-elastic penalty that the functional leaves out. On flat boundaries that penalty's gradient
        is φ − id, so it needs no assembly. The step is capped at 1 / c₁, since it diverges beyond 2 / c₁.
    until_inversion
        As in the paper: ε is halved until it is stable, and the first step that would invert a cell ends the whole
        continuation. Otherwise a sample's step is shortened where it would fold that sample.
    """

    step: float = 1 / 60
    linear_penalty: float = 0.0
    until_inversion: bool = False

    def __post_init__(self) -> None:
        if not (self.step > 0 and self.linear_penalty >= 0):
            raise InputError("step must be positive, and linear_penalty not negative")

    def _origin(self, problem: Problem) -> np.ndarray:
        """The chart's base, in the variables y of a chart at the identity."""
        metric = problem.metric
        is_flat = problem.slidings.all(lambda sliding: sliding is metric.sliding and not sliding.guides)
        if problem.is_coupled or not is_flat:
            raise InputError("the shortcut for the linear penalty needs flat sliding patches, on the reference domain")
        displacements = (problem.chart.bases - metric.mesh.points).reshape(len(problem.point), -1)
        offsets = displacements @ metric.offsets.T
        return metric.factor.whiten(offsets @ metric.factor.matrix) / problem.scale

    def _stable_end(self, problem: Problem, descent: np.ndarray, origin: np.ndarray | float) -> np.ndarray:
        """That of a step that lowers the functional, with any penalty that it leaves out. Later steps stay as short."""

        def with_penalty(value: float, y: np.ndarray) -> float:
            return value + self.linear_penalty * problem.total(((origin + y) ** 2).sum(axis=1)) / 2

        before = with_penalty(problem.values[-1], problem.point)
        share = problem.memory.setdefault("share", np.ones(1))
        while True:
            y = problem.point + share * descent
            if with_penalty(problem.value(y), y) <= before or share < SHORTEST_STEP:
                return y
            share /= 2

    def run(self, problem: Problem) -> None:
        origin = self._origin(problem) if self.linear_penalty else 0.0
        step = self.step / max(1, self.step * self.linear_penalty)
        problem.value(problem.point)
        while True:
            descent = -step * (problem.gradient() + self.linear_penalty * (origin + problem.point))
            if self.until_inversion:
                y = self._stable_end(problem, descent, origin)
                if not problem.admits(y):
                    problem.reason = WOULD_INVERT
                    return
            else:
                y = problem.point + problem.step_limits(descent)[:, None] * descent
                problem.value(y)
            if problem.accept(y, resumable=True):
                return
