"""pyadjoint's own ROL solver, in the inner product of a `Metric`."""

from collections.abc import Mapping

from pyadjoint import MinimizationProblem, ROLSolver

from adjmorph.optimise.controls import common_metric
from adjmorph.runtime.requirements import require_rol


def rol_solver(problem: MinimizationProblem, parameters: Mapping[str, object]) -> ROLSolver:
    """pyadjoint's ``ROLSolver(problem, parameters)``, with the controls' `Metric` as its inner product.

    Unlike `maximise`, it keeps no floor on the Jacobian, and moves a curved boundary along its first tangents.
    """
    require_rol()
    from adjmorph.optimise.rol_bindings import MetricVector

    metric = common_metric(problem.reduced_functional)
    solver = ROLSolver(problem, parameters)
    solver.rolvector = MetricVector(solver.rolvector.dat, metric)
    return solver
