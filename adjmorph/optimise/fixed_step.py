"""The paper's gradient ascent."""

from dataclasses import dataclass

import numpy as np

from adjmorph.errors import InputError
from adjmorph.optimise.problem import WOULD_INVERT, Problem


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
    shorten
        Whether a sample's step is shortened where it would fold that sample. If not, the first such step ends the
        whole continuation, as in the paper.
    """

    step: float = 1 / 60
    linear_penalty: float = 0.0
    shorten: bool = True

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
        offsets = displacements @ metric.basis
        return metric.factor.whiten(offsets @ metric.factor.matrix) / problem.scale

    def run(self, problem: Problem) -> None:
        origin = self._origin(problem) if self.linear_penalty else 0
        step = self.step / max(1, self.step * self.linear_penalty)
        problem.value(problem.point)
        while True:
            penalty_gradient = self.linear_penalty * (origin + problem.point)
            direction = -step * (problem.gradient() + penalty_gradient)
            if self.shorten:
                direction *= problem.step_limits(direction)[:, None]
            elif not problem.admits(problem.point + direction):
                problem.reason = WOULD_INVERT
                return
            y = problem.point + direction
            problem.value(y)
            if problem.accept(y, resumable=True):
                return
