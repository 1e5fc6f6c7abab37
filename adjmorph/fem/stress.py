"""Linear elasticity as the metric and the penalty share it. This is UFL alone, which is quick to import."""

from ufl import Identity, grad, inner, sym, tr
from ufl.core.expr import Expr


def stress(strain: Expr, young: Expr | float = 1.0, poisson: float = 0.3) -> Expr:
    """σ(ε), with the paper's (plane-stress) coefficients in every dimension."""
    identity = Identity(strain.ufl_shape[0])
    return young / (1 + poisson) * (strain + poisson / (1 - poisson) * tr(strain) * identity)


def elastic_product(u: Expr, v: Expr, young: Expr | float = 1.0, poisson: float = 0.3) -> Expr:
    """σ(u):ε(v)."""
    return inner(stress(sym(grad(u)), young, poisson), sym(grad(v)))
