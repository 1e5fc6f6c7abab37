"""Values that the clean mesh would average away, were it made from the points and cells alone."""

import firedrake as fd
import numpy as np
import pytest
import shapes
from families import BRIEF, chain, grid
from pyadjoint import Control, ReducedFunctional, taylor_test
from small_families import PLAIN, PROCESS, designs, family, quads

import adjmorph as am
from adjmorph.data.cleaning.keeps import Keeps

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
NEW = [{"a": 1.4, "b": 1.6}]


def plate(a, b, nx=6):
    points, cells = quads(nx, 2)
    both = np.r_[np.c_[points, 0 * points[:, 0]], np.c_[points, 0 * points[:, 0] + 0.05]]
    stress = np.sign(both[:, 2] - 0.01) * a * (1 - both[:, 0]) + b
    return {"points": both, "cells": np.c_[cells, cells + len(points)], "fields": {"u": stress}}


def contact(a, b, ny=4, jump=1.0, height=None):
    (left, cells), (right, _) = quads(4, ny, 0, 0.5), quads(4, ny, 0.5, 1)
    points = np.r_[left, right]
    u = a * points[:, 0] + jump * b * (np.arange(len(points)) >= len(left))
    if height:
        points = np.c_[points, height(*points.T)]
    return {"points": points, "cells": {"quad": np.r_[cells, cells + len(left)]}, "fields": {"u": u}}


def crack(a, b, nx=8):
    """Along half of the middle line. It opens by b."""
    points, cells = quads(nx, 4)
    lips = np.flatnonzero((points[:, 1] == 0.25) & (points[:, 0] < 0.5))
    twins = np.arange(len(points))
    twins[lips] = len(points) + np.arange(len(lips))
    is_above = points[cells, 1].mean(axis=1) > 0.25
    cells[is_above] = twins[cells[is_above]]
    side = np.r_[np.where(points[:, 1] > 0.25, 1, -1), np.ones(len(lips))]
    points = np.r_[points, points[lips]]
    return {"points": points, "cells": cells, "fields": {"u": a + b * side * np.maximum(0.5 - points[:, 0], 0)}}


def rods(a, b):
    x = np.r_[np.linspace(0, 0.5, 6), np.linspace(0.5, 1, 6)]
    cells = np.delete(chain(x[:, None])[1], 5, axis=0)
    return {"points": x, "cells": cells, "fields": {"u": a * x + b * (np.arange(12) > 5)}}


def fibre(points, cells):
    height = points[cells, 1].mean(axis=1)
    stiff = np.abs(height - np.median(height)) < 0.1 * np.ptp(height)
    return lambda a, b: {"points": points, "cells": cells, "cell_fields": {"u": a + 20 * b * stiff}}


CASES = {
    "one layer": (plate, Keeps(layers=True)),
    "contact": (contact, Keeps(sides=True)),
    "slight contact": (lambda a, b: contact(a, b, jump=0.03), Keeps(sides=True)),
    "shells in contact": (lambda a, b: contact(a, b, height=lambda x, y: x * y), Keeps(sides=True)),
    "crack": (crack, Keeps(sides=True)),
    "rods in contact": (rods, Keeps(sides=True)),
    "mere seam": (lambda a, b: contact(a, b, jump=0), Keeps()),
    "on quadrilaterals": (fibre(*quads(6, 5)), Keeps(centres=True)),
    "on triangles": (fibre(*grid(5, 6)), Keeps(centres=True)),
}


def values_of(snapshot):
    return (snapshot.cell_fields or snapshot.fields)["u"]


def without_fields(snapshot):
    return am.Snapshot(snapshot.points, snapshot.grid.cells, parameters=snapshot.parameters)


@pytest.mark.parametrize("case", CASES)
def test_they_come_back_as_the_files_had_them(case, tmp_path):
    solve, keeps = CASES[case]
    PLAIN.fit(family(solve, designs(6)), "u").save(tmp_path / "model")
    model, (new,) = am.OMMGP.load(tmp_path / "model"), family(solve, NEW)
    assert model.model_.geometry.keeps == keeps
    for predicted in (model.predict(without_fields(new)), model.predict(NEW[0])):
        assert values_of(predicted) == pytest.approx(values_of(new), abs=2e-3, rel=1e-3)


@pytest.mark.parametrize("solve", [plate, contact, crack])
def test_so_they_do_from_meshes_that_differ(solve):
    sizes = iter([4, 6, 8, 10, 6, 8, 12])
    remeshed = lambda a, b: solve(a, b, next(sizes))  # noqa: E731
    model, (new,) = PLAIN.fit(family(remeshed, designs(6)), "u"), family(remeshed, NEW)
    assert values_of(model.predict(without_fields(new))) == pytest.approx(values_of(new), abs=0.03)


def test_a_tagged_baffle_keeps_its_sides_where_they_agree():
    def baffled(a, b):
        made = crack(a, b)
        x, y = made["points"].T
        return made | {"fields": {"u": a + b * x}, "tags": {"baffle": np.flatnonzero((y == 0.25) & (x <= 0.5))}}

    model = PLAIN.fit(family(baffled, designs(6)), "u")
    both_sides = 2 * (0.5 * 1.4 + 1.6 / 8)
    assert am.predict_outputs(model, NEW[0], "integral(u, baffle)", std=False)["integral(u, baffle)"] == pytest.approx(
        both_sides, rel=1e-3
    )


def test_blocks_that_each_average_their_own_cells_are_still_one_domain_between_different_meshes():
    def averaged(a, b, ny):
        made = contact(a, b, ny, jump=0)
        x, is_right = made["points"][:, 0], np.arange(10 * (ny + 1)) >= 5 * (ny + 1)
        return made | {"fields": {"u": a * np.where(x == 0.5, x + (is_right - 0.5) / 8, x) + b}}

    sizes = iter(range(3, 9))
    model = am.OMMGP("u", recipe=PLAIN).fit(family(lambda a, b: averaged(a, b, next(sizes)), designs(6)))
    assert model.model_.geometry.keeps == Keeps()
    assert model.validation_[0].error >= 0.9 * model.validation_[0].cleaning_error > 0.005


def test_a_loss_that_remains_is_validated_and_named():
    points, cells = grid(5, 5)
    corners = points[cells].reshape(-1, 2)

    def unjoined(a, b):
        u = a + b * np.repeat(np.arange(len(cells)) % 2, 3)
        return {"points": corners, "cells": np.arange(len(corners)).reshape(-1, 3), "fields": {"u": u}}

    with pytest.warns(am.AdjmorphWarning, match="is lost before any fit"):
        model = am.OMMGP("u", recipe=PLAIN).fit(family(unjoined, designs(12)))
    assert model.validation_[0].error == pytest.approx(-model.score(family(unjoined, designs(8, 1))), rel=0.2)


def test_an_aligned_model_keeps_a_contact():
    def moving(a, b):
        made = contact(a, b, ny=12)
        return made | {"fields": {"u": made["fields"]["u"] + np.tanh((made["points"][:, 1] - 0.15 * b) / 0.1)}}

    small = am.ReferenceSettings(coarse_cells=200)
    recipe = am.Recipe(alignment=BRIEF, morphing=am.PODRegressor(3, PROCESS), field=PLAIN.field, reference=small)
    model, (new,) = recipe.fit(family(moving, designs(7)), "u"), family(moving, NEW)
    assert values_of(model.predict(new)) == pytest.approx(values_of(new), abs=0.1)


def test_a_snapshot_takes_both_sides_to_its_boundary_to_another_mesh_and_to_firedrake():
    coarse, fine = (am.Snapshot(**contact(1, 2, ny)) for ny in (2, 5))
    assert am.transfer_fields(coarse, without_fields(fine)).fields["u"] == pytest.approx(fine.fields["u"], abs=1e-5)
    assert sorted(coarse.to_firedrake().fields["u"].dat.data_ro) == pytest.approx(sorted(coarse.fields["u"]))
    floor = np.flatnonzero(coarse.points[:, 1] == 0)
    wall = am.Snapshot(**contact(1, 2, 2), tags={"floor": floor}).boundary("floor")
    assert sorted(wall.fields["u"]) == sorted(coarse.fields["u"][floor])


def test_each_cell_gets_a_node_within_it_whatever_its_shape():
    arrow = np.array([[0, 0], [2, 1.8], [4, 0], [2, 2], [4, 2], [0, 2]])
    solid = shapes.box_with_cavity((0.5, 0.5, 0.5), size=0.7)
    for points, cells in ((arrow, {"quad": [[0, 1, 2, 3]], "triangle": [[2, 4, 3], [0, 3, 5]]}), solid):
        plain = am.Snapshot(points, cells)
        grid = plain.keeping(Keeps(centres=True)).grid
        assert grid.mesh.measures.min() > 0 and grid.mesh.measure == pytest.approx(plain.measure)
        holders, corners = np.nonzero(np.isin(grid.mesh.cells, grid.cell_nodes))
        assert np.array_equal(grid.cell_nodes[grid.parents[holders]], grid.mesh.cells[holders, corners])
        assert len(set(grid.cell_nodes)) == len(grid.cells) and not np.isin(grid.cell_nodes, grid.mesh.skin.nodes).any()


def test_a_model_of_cell_data_has_its_derivative_on_the_tape(tape):
    unit = am.Snapshot.from_firedrake(fd.UnitSquareMesh(3, 3))

    def stretched(a, b):
        points = unit.points * [b, 1]
        values = np.sin(a * unit.grid.cells.means(points)[:, 0])
        return {"points": points, "cells": unit.grid.cells, "cell_fields": {"u": values}, "scalars": {"area": b}}

    samples = family(stretched, designs(8))
    for sample in samples:
        del sample.parameters["b"]
    model = PLAIN.fit(samples, "u", scalars="area")
    mesh = fd.RectangleMesh(4, 5, 1.5, 1)
    x = mesh.coordinates.dat.data
    x[:] += 0.05 * x * ([1.5, 1] - x) * np.sin(5 * x[:, ::-1] + 1)  # off the model's own edges, where it has kinks
    moves = fd.Function(mesh.coordinates.function_space(), val=0.01 * x * ([1.5, 1] - x) + 0.001 * x * [1, 0])
    area = am.predict_on_tape(model, "area", mesh, {"a": 1.5})
    slopes = ReducedFunctional(area, Control(mesh.coordinates)).derivative().dat.data_ro
    assert [float(area), slopes[:, 0] @ mesh.coordinates.dat.data_ro[:, 0]] == pytest.approx([1.5, 1.5], rel=0.02)
    u = am.predict_on_tape(model, "u", mesh, {"a": 1.5})
    functional = ReducedFunctional(fd.assemble(u**2 * fd.dx), Control(mesh.coordinates))
    assert taylor_test(functional, mesh.coordinates.copy(deepcopy=True), moves) > 1.9
