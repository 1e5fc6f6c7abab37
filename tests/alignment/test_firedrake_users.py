"""Inside `align`, a Firedrake user's markers, names and Functions keep their meaning."""

from functools import partial

import firedrake as fd
import numpy as np
import pytest
from families import BRIEF, ridges
from netgen.geom2d import SplineGeometry
from netgen.occ import Box, OCCGeometry, X

import adjmorph as am
from adjmorph.alignment.coarse_domain import coarse_domain
from adjmorph.data.loading import Wanted, load_samples
from adjmorph.functional.stand_in import build_form
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.runtime.archive import load_archive, save_archive
from adjmorph.runtime.progress import Progress

TINY = am.ReferenceSettings(coarse_cells=200)


def named_mesh(width=1.0):
    """Its markers are 1 and 3 for the walls, 2 for the outlet at the right and 4 for the inlet."""
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (width, 1), bcs=("wall", "outlet", "wall", "inlet"))
    return fd.Mesh(geometry.GenerateMesh(maxh=0.07))


def bands(meshes):
    """Level bands at several heights, which align best if both sides slide."""
    made = []
    for number, (mesh, height) in enumerate(zip(meshes, (0.42, 0.5, 0.58), strict=True)):
        _, y = fd.SpatialCoordinate(mesh)
        u = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(fd.exp(-40 * (y - fd.Constant(height)) ** 2))
        made.append(am.Snapshot.from_firedrake({"u": u}, {"height": height}, name=f"band_{number}"))
    return made


def side_moves(snapshots, **settings):
    """How far the nodes of the left and of the right side move."""
    found = am.align(snapshots, "u", settings=am.AlignSettings(schedule=BRIEF.schedule, **settings), reference=TINY)
    return [abs(found.displacements[:, abs(found.points[:, 0] - side) < 1e-9]).max() for side in (0, 1)]


def pinned(marker):
    def penalty(phi):
        gap = phi - fd.SpatialCoordinate(phi.function_space().mesh())
        return am.neo_hookean(phi) + 1e4 * gap**2 * fd.ds(marker)

    return penalty


@pytest.fixture(scope="module")
def mesh():
    return named_mesh()


@pytest.mark.parametrize(
    "settings",
    [
        {"penalty": pinned(4)},
        {"penalty": pinned("inlet")},
        {"hold": [4]},
        {"hold": ["inlet"]},
        {"slide": ["wall", 2]},
        {"metric": partial(am.ElasticityMetric, hold="inlet")},
        {"metric": partial(am.ElasticityMetric, slide=[2])},
    ],
    ids=["ds(4)", "ds(name)", "hold 4", "hold name", "slide", "metric's hold", "metric's slide"],
)
def test_a_marker_or_its_name_holds_that_side(mesh, settings):
    left, right = side_moves(bands([mesh] * 3), **settings)
    assert left < right / 10 and right > 0.02


def test_a_marker_that_the_samples_lack_is_refused(mesh):
    with pytest.raises(am.InputError, match=r"no boundary marker 1 \(its markers: none"):
        side_moves(ridges(3, (9, 9)), penalty=pinned(1))
    with pytest.raises(am.InputError, match="no boundary marker 7 .*inlet"):
        side_moves(bands([mesh] * 3), penalty=pinned(7))
    with pytest.raises(am.InputError, match=r"no cell marker 2 \(its cell markers: none\)"):
        side_moves(bands([mesh] * 3), penalty=lambda phi: phi**2 * fd.dx(2))


@pytest.mark.parametrize("part", ["penalty", "metric"])
def test_a_stiffness_on_the_users_mesh_acts_where_it_is(mesh, part):
    x, _ = fd.SpatialCoordinate(mesh)
    stiffness = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(x < 0.3, 1e4, 1))
    settings = {
        "penalty": partial(am.neo_hookean, mu=stiffness),
        "metric": partial(am.ElasticityMetric, young=stiffness),
    }
    left, right = side_moves(bands([mesh] * 3), **{part: settings[part]})
    assert left < right / 10 and right > 0.02


def test_a_function_on_a_samples_mesh_follows_its_geometric_morphing():
    meshes = [named_mesh(width) for width in (1.0, 1.5, 2.0)]
    family = ReferenceFamily(load_samples(bands(meshes), Wanted(["u"]), None, Progress()).samples, TINY, Progress())
    phi = coarse_domain(family, am.AlignSettings()).mesh.coordinates.copy(deepcopy=True)

    def integral(mesh, measure=fd.dx):
        along = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(fd.SpatialCoordinate(mesh)[0])
        return fd.assemble(build_form(lambda one: along * fd.det(fd.grad(one)) * measure, [phi]))

    # The reference is 1.5 wide. A sample's own x runs over its width; that of any other mesh is the reference's.
    assert integral(meshes[0]) == pytest.approx(1.5 * 0.5, rel=1e-3)
    assert integral(meshes[2], fd.ds("outlet")) == pytest.approx(2)
    assert integral(fd.RectangleMesh(3, 3, 4, 2, quadrilateral=True)) == pytest.approx(1.5 * 0.75)
    with pytest.raises(am.InputError, match="does not cover the reference domain"):
        integral(fd.UnitSquareMesh(3, 3))


def test_an_objective_sees_the_fields_in_their_units_and_the_users_functions(mesh, tmp_path):
    snapshots = bands([mesh] * 3)
    for snapshot in snapshots:
        snapshot.fields = {"u": 50 * snapshot.fields["u"], "w": snapshot.points}
    _, y = fd.SpatialCoordinate(mesh)
    goal = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(50 * fd.exp(-40 * (y - 0.6) ** 2))

    def objective(pulled):
        assert pulled[0][1].ufl_shape == (2,)
        return -sum(fd.assemble((u - goal) ** 2 * pulled.dx) for u, _ in pulled)

    options = {"objective": objective, "reference": TINY, "checkpoint": tmp_path}
    found = am.align(snapshots, ["u", "w"], **options)
    assert abs(found.fields["u"] - 50 * np.exp(-40 * (found.points[:, 1] - 0.6) ** 2)).mean() < 0.5
    assert found.summary()["stages"][-1]["objectives"][-1] > -0.5
    assert am.align(snapshots, ["u", "w"], resume=True, **options).stages == found.stages
    with pytest.raises(am.InputError, match="differs in its settings"):
        am.align(snapshots, ["u", "w"], reference=TINY, checkpoint=tmp_path, resume=True)


@pytest.mark.parametrize("is_kept", [str.isdecimal, lambda name: False], ids=["numbers", "none"])
def test_a_checkpoint_of_format_1_may_know_fewer_tags(mesh, tmp_path, is_kept):
    named, plain = bands([mesh] * 3), bands([mesh] * 3)
    for snapshot in plain:
        snapshot.tags = {name: nodes for name, nodes in snapshot.tags.items() if is_kept(name)}
    options = {"settings": BRIEF, "reference": TINY, "checkpoint": tmp_path}
    first = am.align(plain, "u", **options)
    with pytest.raises(am.InputError, match="differs in its data"):
        am.align(named, "u", resume=True, **options)
    index = load_archive(tmp_path / "run.ckpt", "checkpoint", 3)
    save_archive(tmp_path / "run.ckpt", "checkpoint", 1, index)
    assert am.align(named, "u", resume=True, **options).stages == first.stages


def test_the_named_walls_of_a_duct_slide_and_its_ends_do_not():
    snapshots = []
    for length in (1.0, 1.1, 1.25):
        duct = Box((0, 0, 0), (length, 1, 1))
        duct.faces.name = "wall"
        duct.faces.Min(X).name = "inlet"
        duct.faces.Max(X).name = "outlet"
        mesh = fd.Mesh(OCCGeometry(duct).GenerateMesh(maxh=0.3 * length, parallel_meshing=False))
        x, y, _ = fd.SpatialCoordinate(mesh)
        u = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(fd.tanh(3 * (x + y - fd.Constant(length**3))))
        snapshots.append(am.Snapshot.from_firedrake({"u": u}, name=f"duct_{length}"))
    settings = am.AlignSettings(schedule=BRIEF.schedule, slide=["wall"])
    found = am.align(snapshots, "u", settings=settings, reference=am.ReferenceSettings(coarse_cells=600))
    mesh, morphings, _, markers = found.to_firedrake()
    x = fd.SpatialCoordinate(mesh)
    assert fd.assemble(1 * fd.ds(markers["wall"], domain=mesh)) == pytest.approx(4.4)
    moves = [fd.assemble((morphings[0] - x)[1] ** 2 * fd.ds(markers[name])) for name in ("inlet", "wall")]
    assert moves[0] < 1e-6 and moves[1] > 1e-4
