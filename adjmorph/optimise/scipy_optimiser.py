"""SciPy as an optimiser."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from adjmorph.errors import InputError
from adjmorph.optimise.flat_problem import Finished, FlatProblem
from adjmorph.optimise.problem import Problem

TOLERANCE = 1e-14  # so tight that the problem's own test of convergence decides
TRIES = 10  # of SciPy's iterations for each of ours, since its trust regions count the steps that they reject
STALLS = 12  # rejected steps in a row, after which a trust region has shrunk ten million times
FIRST_ORDER = ("L-BFGS-B", "CG", "TNC", "BFGS", "SLSQP")
SECOND_ORDER = ("Newton-CG", "trust-ncg", "trust-krylov", "trust-constr")
MOST_UNKNOWNS = {"BFGS": 2000, "SLSQP": 2000}  # these keep a dense matrix, and a step costs the cube of its size
REFUSED = {
    **dict.fromkeys(["nelder-mead", "powell", "cobyla", "cobyqa"], "uses no gradient, and would never finish"),
    **dict.fromkeys(["dogleg", "trust-exact"], "needs the Hessian as a dense matrix"),
}


def _usual_spelling(method: str) -> str:
    usable = {name.lower(): name for name in FIRST_ORDER + SECOND_ORDER}
    if method.lower() not in usable:
        cause = REFUSED.get(method.lower(), "is not known")
        raise InputError(f"SciPy's method {method!r} {cause}; use one of {', '.join(usable.values())}")
    return usable[method.lower()]


@dataclass(frozen=True)
class SciPy:
    """``scipy.optimize.minimize`` with a `method` and its `options`.

    L-BFGS-B, CG and TNC use the gradient, as do BFGS and SLSQP on small problems. Newton-CG, trust-ncg, trust-krylov
    and trust-constr also use the tape's Hessian. The other methods are refused.
    """

    method: str = "L-BFGS-B"
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._name()

    def _name(self) -> str | None:
        """None for a method of the user's own, which SciPy also takes."""
        return _usual_spelling(self.method) if isinstance(self.method, str) else None

    def run(self, problem: Problem) -> None:
        name = self._name()
        flat = FlatProblem(problem)
        if name in MOST_UNKNOWNS and len(flat.best.x) > MOST_UNKNOWNS[name]:
            raise InputError(
                f"SciPy's {name} keeps a dense matrix, too large for {len(flat.best.x):,} unknowns; use L-BFGS-B"
            )

        def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
            found = flat.at(x)
            return found.value, found.gradient.copy()

        stalls = 0

        def accept(x: np.ndarray, state: object = None) -> None:  # trust-constr passes its state too
            nonlocal stalls
            before = flat.best
            flat.accept(x)
            stalls = stalls + 1 if flat.best is before else 0
            if stalls > STALLS:
                raise Finished

        limit = "maxfun" if name == "TNC" else "maxiter"
        with suppress(Finished):
            minimize(
                value_and_gradient,
                flat.best.x,
                jac=True,
                hessp=flat.hessian if name in SECOND_ORDER else None,
                method=self.method,
                tol=TOLERANCE,
                callback=accept,
                options={limit: TRIES * problem.iterations, **self.options},
            )
