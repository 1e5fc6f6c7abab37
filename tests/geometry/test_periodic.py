"""Wakes that leave through one periodic side and come back through the other, all known in closed form."""

from dataclasses import replace
from functools import cache

import firedrake as fd
import numpy as np
import pytest
from families import SMALL, box, chain, determinants, grid
from pyadjoint import Control, ReducedFunctional, stop_annotating, taylor_test
from small_families import PLAIN, PROCESS, designs, family

import adjmorph as am
from adjmorph.explorer.page import explorer_of
from adjmorph.mesh.motions import AXIAL, Motion, layouts, turning

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
NEW = {"a": 1.4, "b": 1.6}
SECTOR = 0.8
STAGES = [
    am.Stage(3, 0.1, 10, relative=True),
    am.Stage(1, 0.03, 10, relative=True),
    am.Stage(0.3, 0, 10, relative=True),
]
SETTINGS = am.AlignSettings(schedule=STAGES)
ALIGNING = am.Recipe(
    alignment=SETTINGS, morphing=am.PODRegressor(3, PROCESS), field=am.PODRegressor(3, PROCESS), reference=SMALL
)


def wake(along, across, a, b):
    """Of period one `across`."""
    return b * np.exp(-((np.sin(np.pi * (across - 0.5 - 0.6 * a * along)) / 0.4) ** 2))


def passage(a, b):
    """Its sides are bent, and each sample has other cells and another pitch."""
    points, cells = grid(26 + int(1e3 * a) % 3, 25)
    x, y = points.T
    return {
        "points": np.c_[1.5 * x, (0.9 + 0.1 * b) * y + 0.1 * np.sin(3 * x)],
        "cells": cells,
        "fields": {"u": wake(x, y, a, b)},
    }


def sector(a, b):
    """The flow points away from the centre."""
    points, cells = grid(24, 25)
    outwards = np.c_[np.cos(SECTOR * points[:, 1]), np.sin(SECTOR * points[:, 1])]
    strength = wake(0.6 * np.sin(np.pi * points[:, 0]), points[:, 1], a, b)
    return {"points": (1 + points[:, :1]) * outwards, "cells": cells, "fields": {"u": strength[:, None] * outwards}}


def duct(a, b):
    points, cells = box(11)
    return {
        "points": points * [1.2, 1, 0.5],
        "cells": cells,
        "fields": {"u": wake(points[:, 0] / 2, points[:, 1], a, b)},
    }


def ring(a, b):
    points, cells = chain(np.linspace(0, 1, 81)[:, None])
    return {"points": points, "cells": cells, "fields": {"u": wake(1, points[:, 0], a, b)}}


def on_square(field, **options):
    points, cells = grid(21, 21)
    return lambda a, b: {"points": points, "cells": cells, "fields": {"u": field(*points.T, a, b)}, **options}


def tiling_of(solve):
    return PLAIN.fit(family(solve, designs(6)), "u").model_.geometry.tiling


@cache
def aligned(solve):
    return ALIGNING.fit(family(solve, designs(8)), "u")


def test_a_shift_and_a_turn_are_found():
    ((rotation, shift),) = tiling_of(duct).periods
    assert np.array_equal(rotation, np.eye(3)) and abs(shift) == pytest.approx([0, 1, 0])
    (period,) = tiling_of(sector).periods
    assert period.angle == pytest.approx(SECTOR) and period.shift == pytest.approx(0, abs=1e-9)


def test_two_periods_are_found():
    spot = lambda x, y, a, b: np.exp(np.cos(2 * np.pi * (x - a)) + np.cos(2 * np.pi * (y - b)))  # noqa: E731
    assert len(tiling_of(on_square(spot)).periods) == 2


@pytest.mark.parametrize(
    "field",
    [
        lambda x, y, a, b: a * np.sin(2 * np.pi * y) * np.sin(np.pi * x) ** b,  # zero on the walls
        lambda x, y, a, b: a * x + b * (y - 0.5) ** 2,  # symmetric in a mirror
        lambda x, y, a, b: np.tanh(5 * (x + 1 - a)) * b,  # the same on every line
        lambda x, y, a, b: wake(x, y, a, b) + y,  # with a drop across
    ],
)
def test_sides_that_only_look_alike_are_not_periodic(field):
    assert not tiling_of(on_square(field))


def test_tags_say_so_where_the_fields_do_not_show_it():
    y = grid(21, 21)[0][:, 1]
    tags = {"cyclic_low": np.flatnonzero(y == 0), "cyclic_high": np.flatnonzero(y == 1)}
    assert tiling_of(on_square(lambda x, y, a, b: a * x + b * np.sin(np.pi * y) ** 8, tags=tags))


@pytest.mark.parametrize(("solve", "tolerance"), [(passage, 0.04), (sector, 0.06), (duct, 0.2), (ring, 0.02)])
def test_three_modes_predict_a_wake_that_crosses(solve, tolerance, tmp_path):
    aligned(solve).save(tmp_path / "model")
    (new,) = family(solve, [NEW])
    predicted = am.OMMGP.load(tmp_path / "model").predict(new)
    assert predicted.fields["u"] == pytest.approx(new.fields["u"], abs=tolerance)


def test_predictions_are_periodic_and_vectors_turn():
    (new,) = family(passage, [NEW])
    for model in (aligned(passage), PLAIN.fit(family(passage, designs(8)), "u")):
        for values in model.predict(new).fields.values():
            assert values[::25] == pytest.approx(values[24::25], abs=1e-12)
    flow = aligned(sector).predict(NEW).fields["u"] @ [1, 1j]
    assert flow[24::25] == pytest.approx(flow[::25] * np.exp(1j * SECTOR), abs=1e-12)


@pytest.mark.parametrize("solve", [passage, sector])
def test_derivatives_are_those_of_the_prediction(solve):
    model, (new,) = aligned(solve), family(solve, [NEW])
    at = lambda a: model.predict(new, parameters={"a": a}, std=False).fields["u"]  # noqa: E731
    slopes = am.differentiate(model, "u", new).by["a"]
    differences = (at(NEW["a"] + 1e-6) - at(NEW["a"] - 1e-6)) / 2e-6
    assert np.linalg.norm(slopes - differences) < 1e-3 * np.linalg.norm(differences)


WHOLE = replace(ALIGNING, morphing=am.WholeMorphing(am.PODRegressor(4, PROCESS)), pull_back="predicted")


def longer_sector(a, b):
    """Its casing moves with `b`."""
    made = sector(a, b)
    radii = np.linalg.norm(made["points"], axis=1, keepdims=True)
    return made | {"points": made["points"] * (1 + 0.1 * (b - 1.5) * (radii - 1))}


def longer_passage(a, b):
    made = passage(a, 1.5)
    return made | {"points": made["points"] * [1 + 0.2 * (b - 1.5), 1]}


@pytest.mark.parametrize(("solve", "tolerance"), [(longer_passage, 0.04), (longer_sector, 0.06)])
def test_a_whole_morphing_crosses_too_with_its_slopes_and_its_page(solve, tolerance):
    model, (new,) = WHOLE.fit(family(solve, designs(10)), "u"), family(solve, [NEW])
    assert model.predict(new).fields["u"] == pytest.approx(new.fields["u"], abs=tolerance)
    slopes = am.differentiate(model, "u", NEW).by
    for name in NEW:  # `b` moves the mesh
        below, above = (model.predict(NEW | {name: NEW[name] + step}).fields["u"] for step in (-1e-5, 1e-5))
        differences = (above - below) / 2e-5
        assert np.linalg.norm(slopes[name] - differences) < 1e-2 * np.linalg.norm(differences)
    assert all(gap.typical < 5e-3 for gap in explorer_of(model).gaps)


def test_a_whole_morphing_needs_one_pitch():
    with pytest.raises(am.InputError, match="periods differ"):
        WHOLE.fit(family(passage, designs(6)), "u")


def test_an_alignment_crosses_the_sides_and_leads_back(tmp_path):
    samples = family(passage, designs(6))
    am.align(samples, "u", settings=SETTINGS, reference=SMALL).save(tmp_path / "aligned")
    alignment = am.Alignment.load(tmp_path / "aligned")
    assert alignment.residual < 1e-3 < 0.1 < alignment.residual_before
    for row, sample in enumerate(samples):
        moved = alignment.points + alignment.displacements[row]
        areas = determinants(moved, alignment.cells) / 2
        assert areas.min() > 0 and areas.sum() == pytest.approx(sample.measure, rel=5e-3)
        back = alignment.push_forward(alignment.fields["u"][row], row, onto=sample)
        assert back.fields["field"] == pytest.approx(sample.fields["u"], abs=0.08 * sample.parameters["b"])
    assert np.abs(alignment.displacements[:, :, 1]).max() > 0.2
    assert alignment.align(family(passage, [NEW])).residual < 2e-3
    joined = am.Recipe(alignment=alignment, morphing=ALIGNING.morphing, field=ALIGNING.field).fit(samples, "u")
    assert joined.evaluate(family(passage, [NEW]))["u"].rrmse < 0.02


def test_a_blade_may_be_a_part_of_the_sides():
    def between_blades(a, b):
        points, cells = grid(31, 21)
        x, y = points.T
        thickness = 0.15 * np.maximum(1 - ((x - 0.3) / 0.1) ** 2, 0)
        u = np.maximum(x - 0.4, 0) * wake(x, y, a, b)
        return {"points": np.c_[2 * x, y + thickness * (1 - 2 * y)], "cells": cells, "fields": {"u": u}}

    samples = family(between_blades, designs(5))
    alignment = am.align(samples, "u", settings=SETTINGS, reference=SMALL)
    assert alignment.residual < 0.01 * alignment.residual_before
    edges = np.isclose(abs(alignment.points[:, 1] - 0.5), 0.5) & np.isclose(abs(alignment.points[:, 0] - 0.6), 0.2)
    assert edges.sum() == 4 and not alignment.displacements[:, edges].round(9).any()


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2)])
def test_every_layout_turns_as_its_whole_tensor(axes):
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(len(axes),) * 2)).Q
    whole = np.eye(3)
    whole[np.ix_(axes, axes)] = rotation
    for layout in (layout for width in (2, 3, 4, 6, 9) for layout in layouts(width, axes) if layout):
        places = tuple(np.array([["xyz".index(letter) for letter in name] for name in layout.split()]).T)
        tensor = rng.normal(size=(3,) * len(places))
        tensor = tensor if "yx" in layout or "zx" in layout else tensor + tensor.T
        turned = whole @ tensor @ whole.T if tensor.ndim == 2 else whole @ tensor
        assert turning(layout, len(places[0]), rotation, axes) @ tensor[places] == pytest.approx(turned[places])


def test_a_spin_in_a_mirror_and_the_motion_between_points():
    first, second, *points = np.random.default_rng(1).normal(size=(7, 3))
    mirror = Motion(np.linalg.qr(np.array(points[:3])).Q, first)
    mirror.rotation[0] *= -np.linalg.det(mirror.rotation)
    spin = np.cross(mirror.rotation @ first, mirror.rotation @ second)
    assert turning(AXIAL + "x y z", 3, mirror.rotation, (0, 1, 2)) @ np.cross(first, second) == pytest.approx(spin)
    found = Motion.between(np.array(points), mirror(np.array(points)), handedness=-1)
    assert found.inverse.after(mirror)(second) == pytest.approx(second)


def waves(shifts, direction="y"):
    mesh = fd.PeriodicUnitSquareMesh(24, 24, direction=direction)
    x, y = fd.SpatialCoordinate(mesh)
    space = fd.FunctionSpace(mesh, "CG", 2)
    return [
        fd.Function(space).interpolate(fd.exp(3 * fd.cos(2 * np.pi * (y - shift))) * (1 + fd.sin(np.pi * x)))
        for shift in shifts
    ]


def test_a_periodic_mesh_is_read_beyond_its_sides_on_the_tape(tape):
    reference = fd.PeriodicUnitSquareMesh(6, 6, direction="y")
    x, y = position = fd.SpatialCoordinate(reference)
    space = fd.VectorFunctionSpace(reference, "CG", 1)
    moves = [fd.Function(space).assign(fd.Constant([0, shift])) for shift in (0.0, 0.7)]
    snapshots = waves([0, 0.7])

    def functional():
        phis = [position + move for move in moves]
        return am.pod_efficiency(am.correlation(am.pull_back(snapshots, phis)), modes=1), am.total_energy(
            am.neo_hookean, phis
        )

    assert list(map(float, functional())) == pytest.approx([1, 0], abs=1e-5)
    bend = fd.Function(space).interpolate(fd.as_vector([0, 0.05 * x * fd.sin(2 * np.pi * y) + 0.03]))
    moves[0].assign(bend)
    efficiency, energy = functional()
    reduced = ReducedFunctional(efficiency - energy, list(map(Control, moves)))
    assert taylor_test(reduced, moves, [bend, fd.Function(space).assign(-bend)]) > 1.9


def test_the_period_of_a_snapshot_has_a_derivative(tape):
    with stop_annotating():
        (snapshot,) = waves([0.2])
    coordinates = snapshot.function_space().mesh().coordinates
    moves = fd.Function(coordinates.function_space())
    coordinates.assign(coordinates + moves)
    reference = fd.UnitSquareMesh(5, 5)
    beyond = fd.SpatialCoordinate(reference) * 0.37 + fd.Constant([0.2, 2.1])
    reduced = ReducedFunctional(am.correlation(am.pull_back([snapshot], [beyond]))[0, 0], Control(moves))
    stretch = fd.Function(coordinates.function_space(), val=coordinates.dat.data_ro * [0, 0.02])
    assert taylor_test(reduced, moves, stretch) > 1.9


@pytest.mark.parametrize("direction", ["y", "both"])
def test_morphings_of_a_periodic_mesh_are_optimised_across_its_sides(direction):
    reference = fd.PeriodicUnitSquareMesh(8, 8, direction=direction)
    phis = [reference.coordinates.copy(deepcopy=True) for _ in range(3)]
    stages = am.optimise_morphings(waves([-0.15, 0, 0.15], direction), phis, schedule=STAGES)
    moves = [(phi.dat.data_ro - reference.coordinates.dat.data_ro)[:, 1] for phi in phis]
    assert stages[-1].residuals[-1] < 1e-3
    assert np.median(moves[2] - moves[0]) == pytest.approx(0.3, abs=0.02)


def test_a_periodic_function_is_a_snapshot_and_a_prediction_comes_back_as_one():
    functions = waves(np.linspace(-0.1, 0.1, 5))
    samples = [am.Snapshot.from_firedrake({"u": one}, {"k": k}, name=f"run_{k}") for k, one in enumerate(functions)]
    assert len(samples[0].points) == 25 * 25 and samples[0].measure == pytest.approx(1)
    predicted = PLAIN.fit(samples, "u").predict(samples[2]).to_firedrake().fields["u"]
    assert fd.errornorm(functions[2], predicted) < 0.02 * fd.norm(functions[2])


def test_a_wake_slides_round_a_casing():
    def rotor(a, b):
        made = sector(a, b)
        points, _ = grid(24, 25)
        return made | {"fields": {"u": wake(points[:, 0], points[:, 1], a, 1)}}

    alignment = am.align(family(rotor, designs(5)), "u", settings=SETTINGS, reference=SMALL)
    assert alignment.residual < 0.02 * alignment.residual_before
    start = alignment.points[:, :2] @ [1, 1j]
    on_casing = np.abs(start) > 1.999
    ends = start[on_casing] + alignment.displacements[:, on_casing, :2] @ [1, 1j]
    assert np.abs(ends) == pytest.approx(2, abs=2e-3)
    assert np.ptp(np.angle(ends / start[on_casing]), axis=0).min() > 0.2 * SECTOR
