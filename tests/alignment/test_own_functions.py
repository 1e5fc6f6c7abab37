"""What a researcher's objective sees in `align` and a recipe, and how a checkpoint knows their functions."""

from functools import partial

import firedrake as fd
import numpy as np
import pytest
from families import ridges
from netgen.occ import Glue, MoveTo, OCCGeometry, Rectangle, X

import adjmorph as am

TINY = am.ReferenceSettings(coarse_cells=120)
ONE_STEP = [am.Stage(1.0, iterations=1)]


def marked(width, number):
    """Marker 11 is on the cells left of 0.3 widths. In the floor, 5 is on one facet and 6 on the others."""
    mesh = fd.UnitSquareMesh(10, 10)

    def where(family, is_marked):
        middles = fd.Function(fd.VectorFunctionSpace(mesh, family, 0)).interpolate(mesh.coordinates).dat.data_ro
        return fd.Function(fd.FunctionSpace(mesh, family, 0), val=1.0 * is_marked(*middles.T))

    slot = where("HDiv Trace", lambda x, y: np.isclose(y, 0) & np.isclose(x, 0.45))
    floor = where("HDiv Trace", lambda x, y: np.isclose(y, 0) & ~np.isclose(x, 0.45))
    mesh = fd.RelabeledMesh(mesh, [where("DG", lambda x, y: x < 0.3), slot, floor], [11, 5, 6])
    x = mesh.coordinates.dat.data_ro[:, 0].copy()
    mesh.coordinates.dat.data[:, 0] *= width
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 1), val=np.exp(-30 * (x - 0.4 - 0.1 * number) ** 2))
    snapshot = am.Snapshot.from_firedrake({"u": u}, {"k": number}, name=f"s{number}")
    snapshot.tags["left"] = np.flatnonzero(snapshot.points[:, 0] == 0)
    return snapshot


def test_netgens_materials_are_cell_markers_and_their_interface_is_a_tag_of_nodes():
    solid, fluid = Rectangle(0.4, 1).Face(), MoveTo(0.4, 0).Rectangle(0.6, 1).Face()
    solid.faces.name = "solid"
    solid.edges.Max(X).name = "interface"
    mesh = fd.Mesh(OCCGeometry(Glue([solid, fluid]), dim=2).GenerateMesh(maxh=0.3))
    snapshot = am.Snapshot.from_firedrake(mesh)
    assert snapshot.points[snapshot.tags["interface"], 0] == pytest.approx([0.4] * 4)
    pulled = am.pull_back([fd.Constant(1)], [mesh.coordinates.copy(deepcopy=True)])
    assert fd.assemble(pulled[0] * pulled.dx("solid")) == pytest.approx(0.4)


@pytest.mark.parametrize("way", ["align", "recipe"])
def test_an_objective_has_the_users_markers_and_the_whole_morphings(way, tmp_path):
    widths = [0.8, 1.0, 1.3]
    family, seen = [marked(width, number) for number, width in enumerate(widths)], []

    def objective(pulled):
        phis = pulled.morphings
        mesh = phis[0].function_space().mesh()
        lengths = [fd.assemble(1 * fd.ds(marker, domain=mesh)) for marker in (6, "left", pulled.markers["5"])]
        areas = [fd.assemble(fd.det(fd.grad(phi)) * pulled.dx) for phi in phis]
        seen.append([fd.assemble(1 * pulled.dx(11)), *lengths, *areas])
        return -fd.assemble((pulled[0] - pulled[2]) ** 2 * pulled.dx + (phis[0] - phis[2]) ** 2 * fd.dx(11))

    settings = am.AlignSettings(schedule=ONE_STEP)
    if way == "recipe":
        am.Recipe(reference=TINY, alignment=am.AlignStep(objective, settings=settings)).fit(family, "u")
    else:
        am.align(family, "u", objective=objective, settings=settings, reference=TINY).save(tmp_path / "kept")
        mesh, _, _, markers = am.Alignment.load(tmp_path / "kept").to_firedrake()
        assert fd.assemble(1 * fd.ds(markers["6"], domain=mesh)) == pytest.approx(0.9)
    assert seen[0] == pytest.approx([0.3, 0.9, 1, 0.1, *widths], rel=1e-3)


@pytest.mark.parametrize(
    ("measure", "cause"), [(lambda pulled: pulled.dx(11), "no cell marker 11"), (lambda _: fd.ds, "project them")]
)
def test_what_an_objective_cannot_integrate_is_named(measure, cause):
    with pytest.raises(am.InputError, match=cause):
        am.align(ridges(3, (9, 9)), "u", objective=lambda one: fd.assemble(one[0] * measure(one)), reference=TINY)


def closure(mu, log):
    def penalty(phi):
        log.append(phi)
        return am.neo_hookean(phi, mu=fd.Constant(mu))

    return {"penalty": penalty}


class Stiff:
    def __init__(self, young):
        self.young = young

    def __call__(self, space, **sliding):
        return am.ElasticityMetric(space, young=fd.Constant(self.young), **sliding)


def metric_closure(young, log):
    return {"metric": lambda space, **sliding: Stiff(young)(space, **sliding)}


def objective_closure(share, log):
    return {"objective": lambda pulled: am.pod_efficiency(am.correlation(pulled)) * share}


@pytest.mark.parametrize(
    ("make", "difference"),
    [
        (lambda mu, _: {"penalty": partial(am.neo_hookean, mu=fd.Constant(mu))}, "penalty"),
        (lambda young, _: {"metric": Stiff(young)}, "functions' arguments"),
        (closure, "penalty"),
        (metric_closure, "metric"),
        (objective_closure, "objective"),
    ],
    ids=["partial", "object", "closure", "metric", "objective"],
)
def test_a_checkpoint_is_resumed_only_with_the_same_functions(make, difference, tmp_path):
    family, log = ridges(3, (9, 9)), []

    def run(value, **how):
        parts = make(value, log)
        objective = parts.pop("objective", None)
        settings = am.AlignSettings(schedule=ONE_STEP, **parts)
        return am.align(family, "u", objective=objective, settings=settings, reference=TINY, checkpoint=tmp_path, **how)

    assert run(1.0).stages == run(1.0, resume=True).stages
    with pytest.raises(am.InputError, match=f"differs in its {difference};"):
        run(1.001, resume=True)
