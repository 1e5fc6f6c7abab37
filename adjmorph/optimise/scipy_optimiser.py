"""SciPy as an optimiser."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from adjmorph.optimise.flat_problem import Finished, FlatProblem
from adjmorph.optimise.problem import Problem

TOLERANCE = 1e-14  # so tight that the problem's own test of convergence decides


@dataclass(frozen=True)
class SciPy:
    """``scipy.optimize.minimize`` with a gradient-based `method` and its `options`."""

    method: str = "L-BFGS-B"
    options: Mapping[str, object] = field(default_factory=dict)

    def run(self, problem: Problem) -> None:
        flat = FlatProblem(problem)

        def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
            found = flat.at(x)
            return found.value, found.gradient.copy()

        with suppress(Finished):
            minimize(
                value_and_gradient,
                flat.best.x,
                jac=True,
                method=self.method,
                tol=TOLERANCE,
                callback=flat.accept,
                options={"maxiter": problem.iterations, **self.options},
            )
