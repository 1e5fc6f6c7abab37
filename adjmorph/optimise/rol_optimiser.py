"""Trilinos ROL as an optimiser."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from adjmorph.errors import InputError
from adjmorph.optimise.flat_problem import Finished, FlatProblem
from adjmorph.optimise.problem import Problem
from adjmorph.runtime.requirements import require_rol

STEP_TYPES = {"line-search": "Line Search", "trust-region": "Trust Region", "newton": "Trust Region"}
TOLERANCE = 1e-12  # so tight that the problem's own test of convergence decides
TRIES = 10  # of ROL's iterations for each of ours, since it counts the steps that it rejects


def _laid_over(base: Mapping[str, object], top: Mapping[str, object]) -> dict[str, object]:
    merged = dict(base)
    for key, value in top.items():
        below = base.get(key)
        if isinstance(value, Mapping):
            value = _laid_over(below if isinstance(below, Mapping) else {}, value)
        merged[key] = value
    return merged


@dataclass(frozen=True)
class ROL:
    """Trilinos ROL, by ``"line-search"`` or ``"trust-region"`` on a limited-memory BFGS model, or by ``"newton"``.

    The last is a trust region with the tape's Hessian, which any other of ROL's steps that wants one also gets.
    `parameters` is a nested mapping in ROL's own terms, laid over the defaults.
    """

    method: str = "line-search"
    parameters: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.method not in STEP_TYPES:
            raise InputError(f"ROL's method must be 'line-search', 'trust-region' or 'newton', not {self.method!r}")
        require_rol()

    def _defaults(self, iterations: int) -> dict[str, object]:
        secant = {
            "Type": "Limited-Memory BFGS",
            "Maximum Storage": 10,
            "Use as Hessian": self.method == "trust-region",
        }
        subproblem = "Truncated CG" if self.method == "newton" else "Dogleg"
        return {
            "General": {"Secant": secant},
            "Step": {
                "Type": STEP_TYPES[self.method],
                "Line Search": {"Descent Method": {"Type": "Quasi-Newton Method"}},
                "Trust Region": {"Subproblem Solver": subproblem, "Initial Radius": 1.0},
            },
            "Status Test": {
                "Gradient Tolerance": TOLERANCE,
                "Step Tolerance": TOLERANCE,
                "Iteration Limit": TRIES * iterations,
            },
        }

    def run(self, problem: Problem) -> None:
        from adjmorph.optimise.rol_bindings import minimise

        parameters = _laid_over(self._defaults(problem.iterations), self.parameters)
        with suppress(Finished):
            minimise(FlatProblem(problem), parameters)
