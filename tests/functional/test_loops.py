"""Taping again and again, while earlier functionals are alive; and what Firedrake's own Blocks would get wrong."""

from functools import partial

import firedrake as fd
import numpy as np
import pytest
from checkpoint_schedules import MixedCheckpointSchedule, Revolve, StorageType
from functional.problems import assert_matches_fresh_models, bump, efficiency, morphings, reduced
from pyadjoint import Control, ReducedFunctional, set_working_tape

import adjmorph as am


@pytest.fixture
def square():
    """A mesh, two morphings of it and two smooth snapshots."""
    mesh, phis = morphings(2, 2)
    return mesh, phis, [bump(fd.SpatialCoordinate(mesh), fd.Constant(k)) for k in range(2)]


def number(mesh, value):
    return fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value)


@pytest.mark.parametrize("changed", ["a number", "a field", "the mesh", "a morphing"])
def test_each_tape_keeps_the_values_that_it_was_taped_with(square, changed):
    mesh, (phi, other), _ = square
    mu, field = number(mesh, 1.0), fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(1)
    edited = {"a number": mu, "a field": field, "the mesh": mesh.coordinates, "a morphing": other}[changed]

    def model():
        ours = am.total_energy(lambda one: mu * field * one**2 * fd.dx, [phi, other])
        return ours + fd.assemble(mu * field * fd.inner(phi, other) * fd.dx)

    taped = []
    for _ in range(3):
        edited.dat.data[...] = 1.2 * edited.dat.data_ro
        with am.private_tape():
            functional = reduced(model(), [phi])
        taped.append((functional, float(model()), functional.derivative()[0].dat.data_ro.copy()))
    last = edited.dat.data_ro.copy()
    assert len({value for _, value, _ in taped}) == 3
    for functional, value, slopes in [*taped, *taped[::-1]]:
        assert functional([phi.copy(deepcopy=True)]) == pytest.approx(value, rel=1e-12)
        assert functional.derivative()[0].dat.data_ro == pytest.approx(slopes, rel=1e-12)
        assert np.array_equal(edited.dat.data_ro, last)


def test_a_change_between_two_uses_on_one_tape_is_seen(square):
    mesh, (phi, _), _ = square
    mu = number(mesh, 0.0)
    with am.private_tape():
        total = 0
        for value in (1.0, 10.0):
            mu.dat.data[...] = value
            total += fd.assemble(mu * phi**2 * fd.dx)
    assert reduced(total, [phi])([phi]) == pytest.approx(11 * fd.assemble(phi**2 * fd.dx))


def test_a_solver_that_keeps_its_matrix_is_replayed_with_a_new_one(square):
    mesh, *_ = square
    space = fd.FunctionSpace(mesh, "CG", 1)
    k, u, v = fd.Function(space).assign(1), fd.Function(space), fd.TestFunction(space)
    problem = fd.LinearVariationalProblem(k * fd.TrialFunction(space) * v * fd.dx, v * fd.dx, u, constant_jacobian=True)
    with am.private_tape():
        fd.LinearVariationalSolver(problem).solve()
        functional = reduced(fd.assemble(u * fd.dx), [k])
    for value in (2, 4):
        assert functional([fd.Function(space).assign(value)]) == pytest.approx(1 / value)
        assert functional.derivative()[0].dat.data_ro.sum() == pytest.approx(-1 / value**2)


def test_a_constant_that_has_changed_since_gets_a_warning(square):
    _, (phi, _), _ = square
    mu = fd.Constant(1)
    with am.private_tape():
        functional = reduced(fd.assemble(mu * phi**2 * fd.dx), [phi])
    mu.assign(2)
    with pytest.warns(am.AdjmorphWarning, match="has changed since it was taped"):
        functional([phi])


@pytest.mark.parametrize("make", [number, lambda mesh, value: fd.Constant(value)], ids=["R", "Constant"])
def test_a_morphing_that_is_a_product_of_controls_has_its_hessian(square, make):
    mesh, (phi, _), snapshots = square
    x = fd.SpatialCoordinate(mesh)
    s = fd.Function(phi.function_space(), val=0.3 * mesh.coordinates.dat.data_ro * (1 - mesh.coordinates.dat.data_ro))
    assert_matches_fresh_models(lambda a, s: efficiency(snapshots, [x - a**2 * s, x + a * s]), [make(mesh, 0.7), s])


def test_a_penalty_may_read_views_of_the_morphing(square):
    mesh, phis, _ = square

    def penalty(phi):
        return (phi.subfunctions[0] ** 2 + phi.sub(1) ** 3 + fd.split(phi)[0]) * fd.dx

    expected = sum(fd.assemble((phi**2 + phi[1] ** 3 + phi[0]) * fd.dx) for phi in phis)
    assert am.total_energy(penalty, phis) == pytest.approx(expected)
    assert_matches_fresh_models(lambda phi: am.total_energy(penalty, [phi]), phis[:1])


def on_plain_mesh(mesh, s):
    return fd.assemble(1 * fd.dx(domain=fd.Mesh(fd.Function(s.function_space()).assign(mesh.coordinates + s))))


def interpolated(mesh, s):
    mesh.coordinates.assign(mesh.coordinates + s)
    return fd.assemble(fd.Function(s.function_space()).interpolate(fd.SpatialCoordinate(mesh)) ** 2 * fd.dx)


def with_boundary_formula(mesh, s):
    moved = am.morphed_mesh(mesh.coordinates + s)
    space = fd.FunctionSpace(moved, "CG", 1)
    u, v = fd.Function(space), fd.TestFunction(space)
    wall = fd.DirichletBC(space, fd.SpatialCoordinate(moved)[0], "on_boundary")
    fd.solve(fd.TrialFunction(space) * v * fd.dx == v * fd.dx, u, wall)
    return fd.assemble(u * fd.dx)


def edited_midway(mesh, s):
    twice = fd.Function(s.function_space()).assign(2 * s)
    first = fd.assemble(twice**2 * fd.dx)
    twice.dat.data[...] += 1
    return first + fd.assemble(twice**2 * fd.dx)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (on_plain_mesh, "morphed_mesh"),
        (interpolated, "interpolate"),
        (with_boundary_formula, "DirichletBC"),
        (edited_midway, "off the tape"),
    ],
)
def test_a_gradient_that_would_lack_a_part_is_refused(square, tape, model, cause):
    mesh, (phi, _), _ = square
    s = fd.Function(phi.function_space())
    control = Control(s)
    with pytest.raises(am.InputError, match=cause):
        ReducedFunctional(model(mesh, s), control).derivative()


def test_so_is_a_constant_in_a_form_and_the_hessian_of_an_assigned_product(square, tape):
    mesh, (phi, _), _ = square
    a, constant = number(mesh, 2.0), fd.Constant(2)
    with pytest.raises(am.InputError, match="Constant"):
        reduced(fd.assemble(constant * phi**2 * fd.dx), [constant]).derivative()
    functional = reduced(fd.assemble(fd.Function(phi.function_space()).assign(a * phi) ** 2 * fd.dx), [a, phi])
    functional.derivative()
    with pytest.raises(am.InputError, match="second derivative"):
        functional.hessian([a, phi])


@pytest.mark.parametrize(
    "schedule", [Revolve, partial(MixedCheckpointSchedule, storage=StorageType.RAM)], ids=["Revolve", "mixed"]
)
def test_a_time_loop_under_a_checkpointing_schedule(square, schedule):
    """Each step overwrites the state, on which the next one's derivative depends."""
    mesh, (phi, _), (snapshot, _) = square
    phi.dat.data[...] = 0.5 + 0.8 * (phi.dat.data_ro - 0.5)

    def taped(has_schedule):
        with am.private_tape() as tape:
            if has_schedule:
                tape.enable_checkpointing(schedule(5, 2))
            control, u, total = Control(phi), fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(1), 0
            for _ in tape.timestepper(iter(range(5))):
                u.assign(fd.Function(u.function_space()).interpolate(u + 0.1 * phi[0] * u**2))
                total += am.correlation(am.pull_back([u * snapshot], [phi]))[0, 0]
            return ReducedFunctional(total, control)

    scheduled, plain = taped(True), taped(False)
    for at in (None, fd.Function(phi.function_space(), val=0.9 * phi.dat.data_ro)):
        assert at is None or scheduled(at) == pytest.approx(plain(at), rel=1e-12)
        assert scheduled.derivative().dat.data_ro == pytest.approx(plain.derivative().dat.data_ro, rel=1e-10)


def test_a_replay_of_a_plain_tape_leaves_a_private_one_alone(square):
    mesh, *_ = square
    f, g = number(mesh, 1.0), number(mesh, 1.0)
    with am.private_tape():
        private = ReducedFunctional(fd.assemble(f * fd.dx) * fd.assemble(g * fd.dx), Control(g))
    with am.private_tape(), set_working_tape():
        plain = ReducedFunctional(fd.assemble(f * fd.dx), Control(f))
    assert plain(number(mesh, 5.0)) == pytest.approx(5)
    assert private(number(mesh, 2.0)) == pytest.approx(2)


def test_a_control_that_is_changed_between_two_uses_is_refused_only_by_what_reads_both(square, tape):
    mesh, *_ = square
    f = number(mesh, 1.0)
    first = fd.assemble(f * fd.dx)
    f.dat.data[:] = 3
    second = fd.assemble(f * fd.dx)
    assert ReducedFunctional(second**2, Control(f)).derivative().dat.data_ro == pytest.approx(6)
    with pytest.raises(am.InputError, match="changed off the tape"):
        ReducedFunctional(first + second, Control(f)).derivative()


def test_a_linear_morphing_may_mix_its_components(square):
    mesh, (phi, _), snapshots = square
    x, shear = fd.SpatialCoordinate(mesh), fd.Constant([[1, 0.1], [0, 0.9]])

    def model(matrix, moves):
        return efficiency(snapshots, [fd.dot(matrix, x), x + fd.as_vector([moves[1], 0])])

    moves = fd.Function(phi.function_space(), val=0.1 * phi.dat.data_ro)
    nodes = mesh.coordinates.dat.data_ro
    by_hand = nodes @ [[1, 0], [0.1, 0.9]], nodes + moves.dat.data_ro[:, ::-1] * [1, 0]
    expected = efficiency(snapshots, [fd.Function(phi.function_space(), val=own) for own in by_hand])
    assert float(model(shear, moves)) == pytest.approx(float(expected), rel=1e-12)
    assert_matches_fresh_models(model, [shear, moves])
