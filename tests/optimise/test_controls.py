"""What `maximise` and `optimise_morphings` take for their unknowns, and what they make of an objective."""

import firedrake as fd
import numpy as np
import pytest
from optimise.problems import attraction, controlled, identities, least_jacobian, ridges
from pyadjoint import stop_annotating

import adjmorph as am
from adjmorph.fem.functions import positions

SHORT = [am.Stage(3, 0.1, 8, relative=True), am.Stage(0.3, 0, 12, relative=True)]


def pulled_towards_a_corner(phis):
    return -am.total_energy(lambda phi: attraction(phi, (0.8, 0.3)) + 0.05 * am.neo_hookean(phi), phis)


def spread(pulled):
    return -sum(fd.assemble((pulled[0] - other) ** 2 * pulled.dx) for other in pulled[1:])


def test_a_constant_or_a_factor_in_the_objective_changes_nothing():
    ends = []
    for factor, constant in [(1, 0), (1, 1000), (1, -1000), (1e-20, 0)]:
        with am.private_tape():
            phis = identities(fd.UnitSquareMesh(6, 6), 1)
            metric = am.ElasticityMetric(phis[0].function_space())
            result = am.maximise(controlled(factor * pulled_towards_a_corner(phis) + constant, phis, metric))
        assert result.reason == "converged" and len(result.objectives) == len(result.residuals)
        ends.append((result.iterations, positions(phis)))
    for iterations, nodes in ends[1:]:
        assert iterations == ends[0][0] > 7 and nodes == pytest.approx(ends[0][1], abs=1e-7)


@pytest.mark.parametrize(
    "make",
    [lambda x: [x.copy(deepcopy=True)] * 2, lambda x: [x.copy(deepcopy=True), x.copy()], lambda x: [x, x.copy(True)]],
    ids=["repeated", "shallow copy", "the coordinates"],
)
def test_morphings_that_share_memory_are_refused(make):
    mesh = fd.UnitSquareMesh(4, 4)
    before = mesh.coordinates.dat.data_ro.copy()
    phis = make(mesh.coordinates)
    with pytest.raises(am.InputError, match="share.* memory"):
        am.optimise_morphings(ridges(2), phis)
    with am.private_tape(), pytest.raises(am.InputError, match="share.* memory"):
        am.maximise(controlled(pulled_towards_a_corner(phis), phis, am.ElasticityMetric(phis[0].function_space())))
    assert np.array_equal(mesh.coordinates.dat.data_ro, before)


@pytest.mark.parametrize("way", ["sum", "assigned", "assembled", "onto another domain"])
def test_a_displacement_ends_where_its_morphing_does(tape, way):
    mesh = fd.UnitSquareMesh(6, 6)
    space, x = mesh.coordinates.function_space(), fd.SpatialCoordinate(mesh)
    metric = am.ElasticityMetric(space)
    start = fd.Function(space, val=mesh.coordinates.dat.data_ro * ([1.3, 0.9] if way == "onto another domain" else 1))
    phi, s = fd.Function(space, val=start.dat.data_ro.copy()), fd.Function(space)
    if way == "assembled":
        value = -fd.assemble(attraction(x + s, (0.8, 0.3)) + 0.05 * am.neo_hookean(x + s))
    else:
        value = pulled_towards_a_corner([x + s if way == "sum" else fd.Function(space).assign(start + s)])
    result = am.maximise(controlled(value, [s], metric))
    with am.private_tape():
        expected = am.maximise(controlled(pulled_towards_a_corner([phi]), [phi], metric))
    assert start.dat.data_ro + s.dat.data_ro == pytest.approx(phi.dat.data_ro, abs=1e-7)
    assert result.min_jacobian == pytest.approx(expected.min_jacobian, rel=1e-5) and result.min_jacobian < 0.7


def test_a_displacement_may_move_the_mesh_itself(tape):
    mesh = fd.UnitSquareMesh(6, 6)
    space = mesh.coordinates.function_space()
    metric, start, s = am.ElasticityMetric(space), mesh.coordinates.dat.data_ro.copy(), fd.Function(space)
    mesh.coordinates.assign(fd.Function(space, val=start.copy()) + s)
    cells = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    cells.dat.data[:10] = 1
    value = -fd.assemble(cells * fd.dx)
    result = am.maximise(controlled(value, [s], metric), min_jacobian=0.2, iterations=20)
    mesh.coordinates.dat.data[...] = start
    moved = fd.Function(space, val=start + s.dat.data_ro)
    assert 0.2 < least_jacobian(mesh, moved) == pytest.approx(result.min_jacobian)
    assert result.objectives[-1] > 0.4 * result.objectives[0]


def test_a_scaled_displacement_is_refused(tape):
    mesh = fd.UnitSquareMesh(3, 3)
    s = fd.Function(mesh.coordinates.function_space())
    functional = controlled(
        pulled_towards_a_corner([mesh.coordinates + 2 * s]), [s], am.ElasticityMetric(s.function_space())
    )
    with pytest.raises(am.InputError, match="neither a morphing, nor a displacement"):
        am.maximise(functional)
    with pytest.raises(am.InputError, match="x . s for a Function s"):
        am.optimise_morphings(ridges(1), [mesh.coordinates + 2 * s])


def test_the_continuation_takes_displacements():
    mesh, snapshots = fd.UnitSquareMesh(8, 8), ridges(3)
    phis = identities(mesh, 3)
    moves = [fd.Function(phi.function_space()) for phi in phis]
    am.optimise_morphings(snapshots, phis, schedule=SHORT)
    am.optimise_morphings(snapshots, [fd.SpatialCoordinate(mesh) + s for s in moves], schedule=SHORT)
    assert positions(moves) + mesh.coordinates.dat.data_ro == pytest.approx(positions(phis), abs=1e-12)
    assert mesh.block_variable.checkpoint is None and snapshots[0].block_variable.checkpoint is None


def test_an_objective_of_ones_own_is_followed_whatever_its_scale():
    mesh, snapshots, ends = fd.UnitSquareMesh(8, 8), ridges(3), []
    for objective in (spread, lambda pulled: 1e4 * spread(pulled) + 7):
        phis = identities(mesh, 3)
        before = spread(am.pull_back(snapshots, phis))
        stages = am.optimise_morphings(snapshots, phis, objective=objective, schedule=SHORT)
        pulled = am.pull_back(snapshots, phis)
        assert stages[-1].objectives[-1] == pytest.approx(objective(pulled)) and spread(pulled) > before / 50
        assert stages[-1].residuals[-1] == pytest.approx(1 - am.pod_efficiency(am.correlation(pulled)))
        ends.append(positions(phis))
    assert ends[0] == pytest.approx(ends[1], abs=1e-6)


def test_the_filter_fetches_a_feature_that_an_objective_cannot_feel():
    mesh = fd.UnitSquareMesh(16, 16)
    x, _ = fd.SpatialCoordinate(mesh)
    snapshots = [fd.exp(-(((x - fd.Constant(centre)) / 0.05) ** 2)) for centre in (0.33, 0.67)]
    phis = identities(mesh, 2)
    stages = am.optimise_morphings(snapshots, phis, objective=spread)
    assert stages[0].filter_length and stages[-1].residuals[-1] < 0.01
    assert fd.assemble(am.pull_back(snapshots, phis)[0] ** 2 * fd.dx(degree=4)) > 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": lambda pulled: float(spread(pulled))}, "taped number"),
        ({"objective": lambda pulled: fd.assemble(1 * pulled.dx)}, "depends on its argument"),
        ({"objective": lambda pulled: fd.assemble(fd.ln(-1 - pulled[0]) * pulled.dx)}, "NaN"),
        (
            {"objective": lambda pulled: sum(v * fd.ln(v) for v in am.correlation(pulled).eigenvalues())},
            "not on the tape",
        ),
        ({"objective": lambda pulled: fd.assemble(spread(pulled) * pulled[0] * pulled.dx)}, "not on the tape"),
        ({"objective": spread, "weight": 2.0}, "apply them within it"),
    ],
)
def test_a_bad_objective_is_refused(options, cause):
    with stop_annotating(), pytest.raises(am.InputError, match=cause):
        am.optimise_morphings(ridges(2), identities(fd.UnitSquareMesh(3, 3), 2), **options)
