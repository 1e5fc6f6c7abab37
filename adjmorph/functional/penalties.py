"""Penalties: functions from a morphing φ to a UFL form."""

from collections.abc import Callable

import ufl
from ufl import Identity, Jacobian, JacobianInverse, conditional, det, grad, inner, ln, sqrt, sym
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from adjmorph.fem.stress import stress

Penalty = Callable[[Expr], ufl.Form]

STRETCH_STIFFNESS = 100  # makes the limit on stretch outweigh the penalty soon after it sets in


def _dx(phi: Expr) -> ufl.Measure:
    return ufl.dx(domain=ufl.domain.extract_unique_domain(phi))


def _few_points(phi: Expr) -> ufl.Measure:
    """As few as see every strain. With straight simplices and a morphing of degree 1, that is one."""
    mesh = ufl.domain.extract_unique_domain(phi)
    elements = [mesh.ufl_coordinate_element(), *(one.ufl_element() for one in extract_coefficients(phi))]
    degree = max(element.embedded_subdegree for element in elements)
    return _dx(phi)(degree=1 if degree == 1 and mesh.ufl_cell().is_simplex else 2 * degree)


def _dimension(phi: Expr) -> int:
    return ufl.domain.extract_unique_domain(phi).topological_dimension


def _is_embedded(phi: Expr) -> bool:
    return _dimension(phi) < phi.ufl_shape[0]


def jacobian(phi: Expr) -> Expr:
    """det ∇φ. On a curve or surface, where that is zero, it is the factor by which φ scales length or area."""
    if not _is_embedded(phi):
        return det(grad(phi))
    before = Jacobian(ufl.domain.extract_unique_domain(phi))
    after = grad(phi) * before
    return sqrt(det(after.T * after) / det(before.T * before))


def _small_strain(phi: Expr) -> Expr:
    if not _is_embedded(phi):
        return sym(grad(phi)) - Identity(phi.ufl_shape[0])
    mesh = ufl.domain.extract_unique_domain(phi)
    return sym(grad(phi)) - Jacobian(mesh) * JacobianInverse(mesh)


def linear_elastic(phi: Expr, young: Expr | float = 1.0, poisson: float = 0.3) -> ufl.Form:
    """E_lin, the small-strain energy of φ − id. It does not keep cells from inverting."""
    strain = _small_strain(phi)
    return inner(stress(strain, young, poisson), strain) / 2 * _dx(phi)


def neo_hookean(phi: Expr, mu: Expr | float = 1.0, lam: Expr | float = 0.1) -> ufl.Form:
    """E_NH, with Lamé coefficients μ and λ: zero and stress-free at the identity, infinite when a cell is flat."""
    F = grad(phi)
    J = jacobian(phi)
    density = mu / 2 * (inner(F, F) - _dimension(phi)) + lam / 4 * (J**2 - 1) - (lam / 2 + mu) * ln(J)
    return density * _few_points(phi)


def _barrier(phi: Expr, floor: Expr | float, onset: Expr | float) -> Expr:
    room = (jacobian(phi) - floor) / (onset - floor)
    return conditional(room < 1, (1 - room) ** 3 / room, 0)


def jacobian_barrier(phi: Expr, floor: Expr | float, onset: Expr | float) -> ufl.Form:
    """Zero while det ∇φ is above `onset`, twice differentiable there, and infinite at `floor`."""
    return _barrier(phi, floor, onset) * _few_points(phi)


def wall_barrier(phi: Expr, walls: Expr, floor: Expr | float, onset: Expr | float) -> ufl.Form:
    """As `jacobian_barrier`, times `walls`, for each cell alike and not by its measure."""
    mesh = ufl.domain.extract_unique_domain(phi)
    return walls * _barrier(phi, floor, onset) / ufl.CellVolume(mesh) * _few_points(phi)


def stretch_limit(phi: Expr, onset: float) -> ufl.Form:
    """Zero until cells are stretched about `onset` times, and steep beyond.

    Without it a morphing can hide a feature between the quadrature points of a few huge cells.
    """
    excess = inner(grad(phi), grad(phi)) / (onset**2 + _dimension(phi) - 1) - 1
    return conditional(excess > 0, STRETCH_STIFFNESS * excess**3, 0) * _few_points(phi)
