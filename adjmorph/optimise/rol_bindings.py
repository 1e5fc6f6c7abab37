"""Vectors and an objective for ROL, which is imported only when it is chosen."""

from collections.abc import Mapping, Sequence

import firedrake as fd
import numpy as np
import ROL
from pyadjoint.optimization.rol_solver import ROLVector

from adjmorph.control.metric import Metric
from adjmorph.optimise.flat_problem import FlatProblem


class Vector(ROL.Vector):
    def __init__(self, values: np.ndarray) -> None:
        super().__init__()
        self.values = values

    def plus(self, other: "Vector") -> None:
        self.values += other.values

    def scale(self, factor: float) -> None:
        self.values *= factor

    def axpy(self, factor: float, other: "Vector") -> None:
        self.values += factor * other.values

    def set(self, other: "Vector") -> None:
        self.values[:] = other.values

    def zero(self) -> None:
        self.values[:] = 0

    def dot(self, other: "Vector") -> float:
        return float(self.values @ other.values)

    def norm(self) -> float:
        return float(np.linalg.norm(self.values))

    def clone(self) -> "Vector":
        return Vector(np.zeros_like(self.values))

    def dimension(self) -> int:
        return len(self.values)


class Objective(ROL.Objective):
    def __init__(self, problem: FlatProblem) -> None:
        super().__init__()
        self.problem = problem

    def value(self, x: Vector, tolerance: float) -> float:
        return self.problem.at(x.values).value

    def gradient(self, out: Vector, x: Vector, tolerance: float) -> None:
        out.values[:] = self.problem.at(x.values).gradient
        # ROL's `update` does not tell trial points from iterates, but it asks for gradients only at good ones.
        self.problem.accept(x.values)

    def hessVec(self, out: Vector, direction: Vector, x: Vector, tolerance: float) -> None:
        out.values[:] = self.problem.hessian(x.values, direction.values)

    def update(self, x: Vector, flag: object, iteration: int) -> None:
        """Nothing to do: the problem caches its latest point."""


def minimise(problem: FlatProblem, parameters: Mapping[str, object]) -> None:
    # Each is kept in a variable, because the bindings do not keep their arguments alive.
    objective = Objective(problem)
    x = Vector(problem.best.x.copy())
    rol_problem = ROL.OptimizationProblem(objective, x)
    settings = ROL.ParameterList(parameters, "Parameters")
    solver = ROL.OptimizationSolver(rol_problem, settings)
    solver.solve(print_output=False)


class MetricVector(ROLVector):
    """pyadjoint's own takes only the name of a norm for its `inner_product`."""

    def __init__(self, functions: Sequence[fd.Function], metric: Metric) -> None:
        super().__init__([function.copy(deepcopy=True) for function in functions], inner_product=metric)

    def dot(self, other: ROLVector) -> float:
        return sum(self.inner_product.inner(*pair) for pair in zip(self.dat, other.dat, strict=True))

    def clone(self) -> "MetricVector":
        zeros = MetricVector(self.dat, self.inner_product)
        zeros.scale(0.0)
        return zeros
