"""The parts from which a researcher writes an objective."""

import firedrake as fd
import numpy as np
import pytest
from functional.problems import assert_matches_fresh_models, bump, functions, larger_mesh, morphings
from pyadjoint import adjfloat

import adjmorph as am
from adjmorph.functional.morphings import RowBlock
from adjmorph.functional.objective import room
from adjmorph.functional.projection import projected_share


def entropy(pulled):
    eigenvalues = am.correlation(pulled).eigenvalues()
    return sum(value / sum(eigenvalues) * adjfloat.log(value / sum(eigenvalues)) for value in eigenvalues)


def distance(pulled):
    return fd.assemble((pulled[0] - pulled[1]) ** 2 * pulled.dx)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_form_of_pulled_back_fields(dimension):
    mesh, phis = morphings(dimension, 2)
    snapshots = functions(dimension, "CG", 2, 2, n=3)
    pulled = am.pull_back(snapshots, phis)
    matrix = np.asarray(am.correlation(pulled))
    assert distance(pulled) == pytest.approx(matrix[0, 0] - 2 * matrix[0, 1] + matrix[1, 1], rel=1e-11)

    def model(phi, u):
        own = am.pull_back([u, snapshots[1]], [phi, phis[1]])
        return distance(own) + fd.assemble(own[0] ** 3 * fd.det(fd.grad(phi)) * own.dx)

    assert_matches_fresh_models(model, [phis[0], snapshots[0]], step=1e-6)


def test_each_coefficient_is_at_the_points_of_its_measure():
    mesh, (phi,) = morphings(2, 1)
    x = fd.SpatialCoordinate(mesh)
    pulled = am.pull_back([(x, fd.outer(x, fd.perp(x)))], [phi])
    vector, tensor = pulled[0]
    assert fd.assemble(((vector - phi) ** 2 + (tensor - fd.outer(phi, fd.perp(phi))) ** 2) * pulled.dx) < 1e-26


def test_a_form_may_hold_a_function_of_another_mesh():
    mesh, phis = morphings(2, 1)
    (u,) = functions(2, "CG", 2, 1)
    other = larger_mesh(2, 4)
    x = fd.SpatialCoordinate(other)
    goal = fd.Function(fd.FunctionSpace(other, "CG", 2)).interpolate(x[0] * x[1])

    def model(phi, wanted):
        pulled = am.pull_back([u], [phi])
        return fd.assemble((pulled[0] - wanted - wanted.dx(0) + x[0]) ** 2 * pulled.dx)

    pulled, (here, there) = am.pull_back([u], phis), fd.SpatialCoordinate(mesh)
    expected = fd.assemble((pulled[0] - here * there - there + here) ** 2 * pulled.dx)
    assert model(phis[0], goal) == pytest.approx(expected, rel=1e-11)
    assert_matches_fresh_models(model, [phis[0], goal], step=1e-6)


def test_the_default_path_makes_no_coefficient(tape):
    _, phis = morphings(2, 3)
    pulled = am.pull_back(functions(2, "CG", 1, 3), phis)
    am.correlation(pulled)
    before = len(tape.get_blocks())
    assert not any(isinstance(block, RowBlock) for block in tape.get_blocks())
    assert pulled[1] is pulled[1] and len(tape.get_blocks()) == before + 1


@pytest.mark.parametrize(
    "objective",
    [entropy, lambda pulled: sum(value**0.5 for value in am.correlation(pulled).eigenvalues())],
    ids=["entropy", "nuclear norm"],
)
def test_functions_of_the_eigenvalues(objective):
    _, phis = morphings(2, 3)
    snapshots = functions(2, "CG", 2, 3)
    matrix = am.correlation(am.pull_back(snapshots, phis))
    assert matrix.eigenvalues() == pytest.approx(np.linalg.eigvalsh(matrix)[::-1], rel=1e-11)
    assert_matches_fresh_models(lambda *own: objective(am.pull_back(snapshots, own)), phis, step=1e-6)


def test_equal_eigenvalues_do_no_harm_to_a_symmetric_function():
    mesh = fd.UnitSquareMesh(4, 4, diagonal="crossed")
    x, y = fd.SpatialCoordinate(mesh)
    snapshots = [x - 0.5, y - 0.5, 1 + 0 * x]
    phis = [mesh.coordinates.copy(deepcopy=True) for _ in snapshots]
    _, second, third = am.correlation(am.pull_back(snapshots, phis)).eigenvalues()
    assert second == pytest.approx(third, rel=1e-13)
    assert_matches_fresh_models(lambda *own: entropy(am.pull_back(snapshots, own)), phis)


def test_the_share_in_given_modes():
    mesh, phis = morphings(2, 2)
    x = fd.SpatialCoordinate(mesh)
    snapshots = [bump(x, fd.Constant(k)) for k in range(2)]
    modes = am.pull_back(snapshots, phis).values.value
    assert projected_share(am.pull_back([2 * snapshots[1]], phis[1:]), modes) == pytest.approx(1)
    assert_matches_fresh_models(lambda *own: projected_share(am.pull_back(snapshots, own), modes[:1] ** 2), phis)


def test_room_is_what_the_objective_can_gain():
    _, phis = morphings(2, 2)
    pulled = am.pull_back(functions(2, "CG", 2, 2), phis)
    found = room(lambda own: -distance(own), pulled)
    assert found == pytest.approx(distance(pulled), rel=0.12)
    assert room(lambda own: 5 - 1e3 * distance(own), pulled) == pytest.approx(1e3 * found)
    residual = 1 - am.pod_efficiency(am.correlation(pulled))
    assert room(lambda own: am.pod_efficiency(am.correlation(own)), pulled) == pytest.approx(residual, rel=0.12)
