"""Families of several materials, whose fields are known in closed form."""

from functools import cache

import numpy as np
import pytest
import shapes
from families import BRIEF, SMALL, determinants
from small_families import PLAIN, designs, family, quads

import adjmorph as am
from adjmorph.mesh.simplex import SimplexMesh

NEW = {"a": 1.4, "b": 1.6}
SQUARE = shapes.rectangle(-1, 1, -1, 1)


def body(a, b, dimension=2):
    return np.array([0.4 * (a - 1.5), 0.1 * (b - 1.5), 0][:dimension]), 0.2 + 0.15 * b


def conductor(points, cells, material, a, b):
    """A ball that conducts far better than what is round it, in an even gradient."""
    dimension = points.shape[1]
    centre, radius = body(a, b, dimension)
    nodes, middles = points - centre, points[cells].mean(axis=1) - centre

    def fading(places):
        return np.minimum(radius / np.linalg.norm(places, axis=1), 1) ** dimension

    return {
        "points": points,
        "cells": cells,
        "fields": {"temperature": a * nodes[:, 0] * (1 - 0.9 * fading(nodes))},
        "cell_fields": {"flux": np.where(material, 3 * b, a + 0.3 * middles[:, 0]), "material": material},
    }


def disc(a, b):
    centre, radius = body(a, b)
    return conductor(*shapes.with_inclusions(SQUARE, [shapes.ellipse(centre, radius, 32, start=9 * a)], 0.15), a, b)


def ball(a, b):
    centre, radius = body(a, b, 3)
    return conductor(*shapes.box_with_ball(radius, centre, size=0.45), a, b)


def three(a, b):
    """A layer under two blocks, which meet it in a T. Each sample has other cells."""
    left, right, below, above = np.random.default_rng(int(1e6 * a)).integers(4, 7, 4)
    points, cells = quads(left + right, below + above)
    x = np.interp(points[:, 0], [0, left / (left + right), 1], [0, 0.3 * a, 1])
    y = np.interp(points[:, 1], [0, 0.5 * below / (below + above), 0.5], [0, 0.15 * b, 0.5])
    middle_x, middle_y = x[cells].mean(axis=1), y[cells].mean(axis=1)
    material = np.where(middle_y < 0.15 * b, 0, 1 + (middle_x > 0.3 * a))
    flux = np.choose(material, [a, 4 * b, -a]) + 0.3 * middle_x
    return {"points": np.c_[x, y], "cells": cells, "cell_fields": {"flux": flux, "material": material}}


@cache
def samples(solve):
    return family(solve, designs(10))


@cache
def fitted(solve, field="flux"):
    return PLAIN.fit(samples(solve), field)


def bare(snapshot, *arrays):
    kept = {name: snapshot.cell_fields[name] for name in arrays}
    return am.Snapshot(snapshot.points, snapshot.grid.cells, parameters=snapshot.parameters, cell_fields=kept)


def interfaces_of(snapshots, field="flux"):
    return PLAIN.fit(snapshots, field).model_.geometry.keeps.interfaces


@pytest.mark.parametrize("solve", [disc, three, ball])
def test_a_field_jumps_just_where_a_new_sample_has_its_interface(solve, tmp_path):
    fitted(solve).save(tmp_path / "model")
    (new,) = family(solve, [NEW])
    predicted = am.OMMGP.load(tmp_path / "model").predict(bare(new, "material"))
    assert predicted.cell_fields["flux"] == pytest.approx(new.cell_fields["flux"], abs=0.06)
    assert np.array_equal(predicted.cell_fields["material"], new.cell_fields["material"])


def test_a_kink_is_an_interface_too():
    (new,) = family(disc, [NEW])
    model = fitted(disc, "temperature")
    assert model.model_.geometry.keeps.interfaces == "material"
    assert model.predict(new).fields["temperature"] == pytest.approx(new.fields["temperature"], abs=0.03)


@pytest.mark.parametrize(("solve", "tolerance"), [(disc, 0.003), (ball, 0.03)])
def test_a_design_has_its_interface_in_place(solve, tolerance):
    design = fitted(solve).predict(NEW)
    cells, is_inside = design.grid.cells.as_faces(), design.cell_fields["material"] == 1
    centre, radius = body(**NEW, dimension=design.dimension)
    on_interface = design.points[np.intersect1d(cells[is_inside], cells[~is_inside])]
    assert np.linalg.norm(on_interface - centre, axis=1) == pytest.approx(radius, abs=tolerance)
    assert design.cell_fields["flux"][is_inside] == pytest.approx(3 * NEW["b"], abs=0.03)


@pytest.mark.parametrize("solve", [disc, three, ball])
def test_a_sample_that_lacks_the_array_gets_the_regions_of_its_parameters(solve):
    (new,) = family(solve, [NEW])
    with pytest.warns(am.AdjmorphWarning, match="has no cell array 'material'; its regions are guessed"):
        predicted = fitted(solve).predict(bare(new))
    assert np.mean(predicted.cell_fields["material"] == new.cell_fields["material"]) > 0.99


def test_the_reference_domain_has_one_interface_for_both_sides():
    morphed = am.to_reference(samples(three))
    for member in morphed.on_reference.members.held:
        places = np.unique(member.sample.mesh.points, axis=0)
        assert len(np.unique(member.locator.mesh.points.round(9), axis=0)) == len(places)
    pulled = morphed.pull_back(samples(three)[3])
    assert set(np.unique(pulled.fields["material"].round(4))) == {0, 1, 2}


def test_an_alignment_slides_along_the_interface(tmp_path):
    def with_spot(a, b):
        made = disc(a, b)
        centre, radius = body(a, b)
        places = (made["points"][made["cells"]].mean(axis=1) - centre) @ [1, 1j] / radius
        spot = np.exp(-2 * abs(places - np.exp(1j * (b - 1.5))) ** 2)
        return made | {"cell_fields": made["cell_fields"] | {"flux": spot + made["cell_fields"]["material"]}}

    given = family(with_spot, designs(5))
    alignment = am.align(given, "flux", settings=BRIEF, reference=SMALL)
    assert alignment.residual < 0.3 * alignment.residual_before
    alignment.write(tmp_path)
    for sample, written in zip(given, am.read_snapshots(tmp_path), strict=True):
        moved = written.points[:, :2] + written.fields["displacement"][:, :2]
        assert determinants(moved, written.grid.cells.as_faces()).min() > 0
        centre, radius = body(**sample.parameters)
        edges = moved[SimplexMesh(moved, written.grid.cells.as_faces()).boundary.nodes]
        both_sides = edges[np.abs(edges).max(axis=1) < 0.99]
        assert np.linalg.norm(both_sides - centre, axis=1) == pytest.approx(radius, rel=0.01)


def test_markers_and_blocks_are_regions_too():
    def marked(sample, kind):
        other, material = bare(sample, "flux"), sample.cell_fields["material"]
        markers = {"7": np.flatnonzero(material), "steel": np.flatnonzero(material)}
        setattr(other, kind, markers if kind == "regions" else 7 * material)
        return other

    (new,) = family(disc, [NEW])
    for kind in ("regions", "blocks"):
        predicted = PLAIN.fit([marked(one, kind) for one in samples(disc)], "flux").predict(marked(new, kind))
        assert np.array_equal(predicted.cell_fields["region"], 7 * new.cell_fields["material"])


def on_one_grid(labels_at, flux_at):
    points, cells = quads(24, 24)
    x, y = points[cells].mean(axis=1).T
    arrays = lambda **row: {"flux": flux_at(x, y, **row), "part": labels_at(x, y, **row)}  # noqa: E731
    return family(lambda **row: {"points": points, "cells": cells, "cell_fields": arrays(**row)}, designs(5))


def test_a_front_may_cross_the_border_of_two_processors():
    front = lambda x, y, a, b: b * np.tanh((x + 1 - a) / 0.03)  # noqa: E731
    assert not interfaces_of(on_one_grid(lambda x, y, a, b: x > 0.5, front))


def test_a_staircase_is_no_interface():
    inside = lambda x, y, a, b: np.hypot(x - 0.3 * a, 2 * y - 0.5) < 0.15 * b  # noqa: E731
    assert not interfaces_of(on_one_grid(inside, lambda x, y, a, b: a + inside(x, y, a, b)))


def test_of_two_arrays_it_takes_the_one_that_the_field_follows():
    def partitioned(a, b):
        made = three(a, b)
        material = made["cell_fields"]["material"]
        return made | {"cell_fields": made["cell_fields"] | {"a_layer": material > 0}}

    assert interfaces_of(family(partitioned, designs(5))) == "material"


def test_regions_that_come_and_go_are_not_matched():
    def some(a, b):
        made = three(a, b)
        material = np.minimum(made["cell_fields"]["material"], 1 + (a > 1.5))
        return made | {"cell_fields": {"flux": b + material, "material": material}}

    with pytest.warns(am.AdjmorphWarning, match="the interfaces of 'material' are not matched"):
        assert not interfaces_of(family(some, designs(6)))


def test_a_baffle_that_moves_keeps_its_jump():
    def baffle(a, b):
        """The potential of a flow round a plate, which has cells on both sides and encloses nothing."""
        points, cells = quads(16, 16, left=-1)
        points = points * [1, 4] - [0, 1]
        on_plate = np.flatnonzero((points[:, 0] == 0) & (np.abs(points[:, 1]) < 0.49))
        twins = np.arange(len(points))
        twins[on_plate] = len(points) + np.arange(len(on_plate))
        cells = np.where(points[cells].mean(axis=1)[:, :1] > 0, twins[cells], cells)
        sides = np.r_[np.where(points[:, 0] > 0, 1, -1), np.ones(len(on_plate))]
        x, y = np.vstack([points, points[on_plate]]).T
        place = 0.4 * (a - 1.5)
        x = np.interp(x, [-1, 0, 1], [-1, place, 1])
        u = b * sides * np.sqrt((x - place + 1j * y) ** 2 + 0.25).real
        return {"points": np.c_[x, y], "cells": cells, "fields": {"u": u}}

    model = PLAIN.fit(family(baffle, designs(10)), "u")
    (new,) = family(baffle, [NEW])
    assert model.predict(new).fields["u"] == pytest.approx(new.fields["u"], abs=0.02)
