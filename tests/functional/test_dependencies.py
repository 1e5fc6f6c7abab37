"""Everything that a Block reads carries its derivative. The truth is a model built afresh, never a replay."""

import firedrake as fd
import numpy as np
import pyadjoint
import pytest
from functional.problems import MESHES, assert_matches_fresh_models, bump, efficiency, functions, morphings, reduced
from pyadjoint import AdjFloat, Control, ReducedFunctional

import adjmorph as am

BOXES = {
    "quadrilaterals": lambda: fd.UnitSquareMesh(3, 3, quadrilateral=True),
    "hexahedra": lambda: fd.UnitCubeMesh(2, 2, 2, hexahedral=True),
}


def warped(mesh, margin=0.31):
    """With no two cells alike, and this margin round the unit cube."""
    x = mesh.coordinates.dat.data_ro
    mesh.coordinates.dat.data[...] = (1 + 2 * margin) * x - margin + 0.03 * np.sin(5 * np.roll(x, 1, axis=-1) + x)
    return mesh


class Movable:
    """A mesh that each model moves anew, from where it first was, by a displacement."""

    def __init__(self, mesh):
        self.mesh = mesh
        self.space = mesh.coordinates.function_space()
        self.start = mesh.coordinates.dat.data_ro.copy()
        self.displacement = fd.Function(self.space, val=0.01 * np.cos(3 * self.start))

    def move(self, displacement):
        self.mesh.coordinates.assign(fd.Function(self.space, val=self.start.copy()) + displacement)
        return self.mesh


def solved(mesh, k, degree=1):
    space = fd.FunctionSpace(mesh, "CG", degree)
    u, v = fd.Function(space), fd.TestFunction(space)
    source = bump(fd.SpatialCoordinate(mesh), fd.Constant(k))
    fd.solve((0.01 * fd.inner(fd.grad(u), fd.grad(v)) + (u - source) * v) * fd.dx(degree=3) == 0, u)
    return u


def number(mesh, value):
    return fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value)


def test_a_snapshot_is_solved_on_a_mesh_that_moves():
    movable = Movable(warped(MESHES[2](5)))
    _, phis = morphings(2, 3)

    def model(displacement, phi):
        mesh = movable.move(displacement)
        return efficiency([solved(mesh, k) for k in range(3)], [phi, *phis[1:]])

    assert_matches_fresh_models(model, [movable.displacement, phis[0]])


@pytest.mark.parametrize("margin", [0.31, -0.03], ids=["inside", "partly outside"])
@pytest.mark.parametrize(
    ("kind", "degree"), [(1, 2), (2, 1), (2, 2), (3, 1), ("quadrilaterals", 1), ("quadrilaterals", 2), ("hexahedra", 1)]
)
def test_a_snapshots_mesh_values_and_morphing_move_together(kind, degree, margin):
    movable = Movable(warped(BOXES[kind]() if kind in BOXES else MESHES[kind](3), margin))
    _, phis = morphings(movable.mesh.geometric_dimension, 2)
    space = fd.FunctionSpace(movable.mesh, "CG", degree)
    x = fd.SpatialCoordinate(movable.mesh)
    first, second = (fd.Function(space).interpolate(bump(x, fd.Constant(k))) for k in range(2))

    def model(displacement, values, phi):
        movable.move(displacement)
        return efficiency([values, second], [phi, phis[1]])

    assert_matches_fresh_models(model, [movable.displacement, first, phis[0]], step=1e-6)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_reference_mesh_moves(dimension):
    mesh, phis = morphings(dimension, 3)
    movable = Movable(mesh)
    snapshots = functions(dimension, "CG", 1, 3)
    # The second shape derivative of a determinant in 3D takes a minute to compile.
    penalty = am.neo_hookean if dimension < 3 else lambda phi: fd.inner(phi, phi) * fd.dx

    def model(displacement, phi):
        x = fd.SpatialCoordinate(movable.move(displacement))
        own = [phi, *phis[1:]]
        return efficiency(snapshots, own, weight=1 + x[0] ** 2) - am.total_energy(penalty, own)

    assert_matches_fresh_models(model, [movable.displacement, phis[0]], step=1e-6)


def test_a_penalty_has_controls_of_every_kind():
    mesh, phis = morphings(2, 2)
    x = fd.SpatialCoordinate(mesh)
    stiffness = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(1 + x[0])
    mixed = fd.Function(fd.FunctionSpace(mesh, "CG", 1) * fd.VectorFunctionSpace(mesh, "DG", 0)).assign(0.3)

    def model(phi, mu, lam, pair, centre, total=am.total_energy):
        def penalty(one):
            load, force = fd.split(pair)
            stretch = mu**2 * fd.grad(one) ** 2 + lam**2 * fd.div(one) ** 2
            return (stretch + load * fd.dot(force, one - centre) ** 2) * fd.dx

        return total(penalty, [phi, phis[1]])

    def assembled(*values):
        return model(*values, total=lambda penalty, own: sum(fd.assemble(penalty(phi)) for phi in own))

    values = [phis[0], stiffness, number(mesh, 0.4), mixed, fd.Constant((1.0, 2.0))]
    assert float(model(*values)) == pytest.approx(assembled(*values), rel=1e-12)
    assert_matches_fresh_models(model, values)


def test_a_penalty_holds_one_of_the_morphings():
    _, phis = morphings(2, 3)

    def model(*own):
        return am.total_energy(lambda phi: fd.inner(phi - own[0], phi - own[0]) ** 2 * fd.dx, own)

    assert_matches_fresh_models(model, phis)


def test_a_penalty_may_not_compute_with_its_morphing(tape):
    _, phis = morphings(2, 2)
    with pytest.raises(am.InputError, match="only within its form"):
        am.total_energy(lambda phi: fd.assemble(phi[0] * fd.dx) * am.neo_hookean(phi), phis)


@pytest.mark.parametrize("change", ["assign", "in place"])
def test_a_replay_keeps_the_values_that_were_taped(change):
    mesh, phis = morphings(2, 3)
    snapshots = functions(2, "CG", 2, 3)
    other = snapshots[0].function_space().mesh()
    stiffness = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(2)
    constant = fd.Constant(0.5)
    factor = number(other, 1.5)
    with am.private_tape():
        fields = [snapshots[0], factor * snapshots[1] + constant, snapshots[2]]
        value = efficiency(fields, phis, weight=stiffness + fd.SpatialCoordinate(mesh)[0])
        value += am.total_energy(lambda phi: am.neo_hookean(phi, stiffness, constant), phis)
        functional = reduced(value, phis)
    nearby = [fd.Function(phi.function_space()).assign(0.99 * phi) for phi in phis]
    before = float(functional(nearby)), functional.derivative()[1].dat.data_ro.copy()

    for changed in (stiffness, constant, factor, snapshots[0], mesh.coordinates, other.coordinates):
        if change == "assign":
            changed.assign(1.1 * (float(changed) if changed is constant else changed))
        else:
            changed.dat.data[...] *= 1.1
    moved = mesh.coordinates.dat.data_ro.copy()
    functional(phis)
    assert float(functional(nearby)) == before[0]
    assert np.array_equal(functional.derivative()[1].dat.data_ro, before[1])
    assert np.array_equal(mesh.coordinates.dat.data_ro, moved)


def test_a_new_tape_takes_the_values_as_they_are_now():
    _, phis = morphings(2, 3)
    snapshots = functions(2, "CG", 1, 3)
    for _ in range(2):
        snapshots[0].dat.data[...] += 1
        with am.private_tape():
            functional = reduced(efficiency(snapshots, phis), phis)
        assert float(functional(phis)) == pytest.approx(float(efficiency(snapshots, phis)), rel=1e-14)


def test_the_weights_are_controls():
    mesh, phis = morphings(2, 3)
    x = fd.SpatialCoordinate(mesh)
    snapshots = [(u, u**2 + 1) for u in functions(2, "CG", 2, 3)]
    density = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(1 + x[0] * x[1])

    def model(phi, own_density, of_field, of_sample):
        weights = {"field_weights": [1, of_field], "sample_weights": [of_sample**2, 1, 2]}
        weight = own_density**2 * fd.det(fd.grad(phi))
        return efficiency(snapshots, [phi, *phis[1:]], weight=weight, **weights)

    assert_matches_fresh_models(model, [phis[0], density, number(mesh, 0.3), AdjFloat(0.8)], step=1e-6)


def test_the_jacobian_as_a_weight_gives_the_integral_over_the_image():
    mesh, (phi,) = morphings(2, 1)
    x, y = fd.SpatialCoordinate(mesh)
    matrix = am.correlation(am.pull_back([x * y], [phi]), weight=fd.det(fd.grad(phi)))
    x, y = fd.SpatialCoordinate(fd.Mesh(phi))
    assert matrix[0, 0] == pytest.approx(fd.assemble((x * y) ** 2 * fd.dx), rel=1e-12)


def test_an_expression_of_numbers_gradients_and_components_on_a_mesh_that_moves():
    movable = Movable(warped(MESHES[2](3)))
    _, phis = morphings(2, 2)
    x = fd.SpatialCoordinate(movable.mesh)
    flow = fd.as_vector([bump(x, 0), bump(x, 2)])
    vector = fd.Function(fd.VectorFunctionSpace(movable.mesh, "CG", 2)).interpolate(flow)
    flux = fd.Function(fd.FunctionSpace(movable.mesh, "RT", 2)).interpolate(flow)

    def model(displacement, u, w, centre, phi):
        movable.move(displacement)
        first = fd.div(u) * fd.sin(centre * x[0]) + w[1] ** 2
        return efficiency([first, u.sub(1)], [phi, phis[1]])

    values = [movable.displacement, vector, flux, number(movable.mesh, 1.3), phis[0]]
    assert_matches_fresh_models(model, values, step=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_displacements_are_controls(dimension):
    mesh, phis = morphings(dimension, 2)
    snapshots = functions(dimension, "CG", 1, 2)

    def model(first, second):
        own = [fd.SpatialCoordinate(mesh) + first, mesh.coordinates + second]
        return efficiency(snapshots, own) - am.total_energy(am.neo_hookean, own)

    displacements = [fd.Function(phi.function_space()).assign(phi - mesh.coordinates) for phi in phis]
    expected = efficiency(snapshots, phis) - am.total_energy(am.neo_hookean, phis)
    assert float(model(*displacements)) == pytest.approx(expected, rel=1e-12)
    assert_matches_fresh_models(model, displacements, step=1e-6)


def test_one_morphing_may_serve_several_samples():
    _, (phi,) = morphings(2, 1)
    snapshots = functions(2, "CG", 2, 3)
    assert_matches_fresh_models(lambda one: efficiency(snapshots, [one] * 3), [phi], step=1e-6)


def test_a_cells_size_in_a_snapshot_is_refused_once_its_mesh_moves(tape):
    with pyadjoint.stop_annotating():
        movable = Movable(warped(MESHES[2](3)))
        _, phis = morphings(2, 2)
    control = Control(movable.displacement)
    mesh = movable.move(movable.displacement)
    value = efficiency([fd.CellVolume(mesh), fd.SpatialCoordinate(mesh)[0]], phis)
    with pytest.raises(am.InputError, match="cannot be differentiated with respect to its mesh"):
        ReducedFunctional(value, control).derivative()
