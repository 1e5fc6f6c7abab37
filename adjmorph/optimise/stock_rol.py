"""pyadjoint's own ROL solver, in the inner product of a `Metric`."""

from collections.abc import Mapping, Sequence

import firedrake as fd
from pyadjoint import MinimizationProblem, ROLSolver
from pyadjoint.optimization.rol_solver import ROLVector

from adjmorph.control.metric import Metric
from adjmorph.optimise.controls import common_metric


class _MetricVector(ROLVector):
    """pyadjoint's own takes only the name of a norm for its `inner_product`."""

    def __init__(self, functions: Sequence[fd.Function], metric: Metric) -> None:
        super().__init__([function.copy(deepcopy=True) for function in functions], inner_product=metric)

    def dot(self, other: ROLVector) -> float:
        return sum(self.inner_product.inner(*pair) for pair in zip(self.dat, other.dat, strict=True))

    def clone(self) -> "_MetricVector":
        zeros = _MetricVector(self.dat, self.inner_product)
        zeros.scale(0.0)
        return zeros


def rol_solver(problem: MinimizationProblem, parameters: Mapping[str, object]) -> ROLSolver:
    """pyadjoint's ``ROLSolver(problem, parameters)``, with the controls' `Metric` as its inner product.

    Unlike `maximise`, it keeps no floor on the Jacobian, and moves a curved boundary along its first tangents.
    """
    metric = common_metric(problem.reduced_functional)
    solver = ROLSolver(problem, parameters)
    solver.rolvector = _MetricVector(solver.rolvector.dat, metric)
    return solver
