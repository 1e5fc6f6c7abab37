import warnings

import numpy as np
import pytest
from families import QUICK, SMALL, grid, write_family
from surrogate.planes import PLANE_ROWS, plane_family

import adjmorph as am
from adjmorph.alignment.inputs import InputTable
from adjmorph.alignment.runs import find_runs
from adjmorph.selection.holding_out import choose_held_out

LOADS = (1, 2, 3, 4)


def fitted(family):
    return am.OMMGP("u", align=False, regressor=QUICK, reference=SMALL).fit(family)


def beams(count, seed, load="load"):
    """Smooth in the load, and hard to predict in the other two."""
    points, cells = grid(9, 5)
    x = points[:, 0]
    return [
        am.Snapshot(
            points,
            cells,
            {"u": step * (2 + np.sin(5 * a * x + 4 * b))},
            {"a": a, "b": b, load: step},
            name=f"b{run}_{step}",
        )
        for run, (a, b) in enumerate(np.random.default_rng(seed).random((count, 2)))
        for step in LOADS
    ]


@pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
def test_the_validated_error_is_that_of_new_runs():
    model = fitted(beams(12, seed=0))
    (validation,) = model.validation_
    assert validation.held_out_runs == 12 == len({name.split("_")[0] for name in validation.held_out})
    assert 1 / 3 < -validation.error / model.score(beams(10, seed=1)) < 3


RUNS = np.repeat(np.arange(6), 4)
STEPS = np.tile(LOADS, 6)
SINGLY = np.arange(24)
FAMILIES = {
    "a step known by its name": ({"Re": RUNS // 2, "loadFactor": SINGLY % 8}, None, RUNS // 2),
    "two that advance together": ({"E": RUNS, "time": STEPS, "LOAD": STEPS**2}, None, RUNS),
    "a step known by the pattern": ({"E": RUNS, "nu": RUNS**2, "F": STEPS}, None, RUNS),
    "runs that differ only in shape": ({"t": STEPS}, RUNS, RUNS),
    "a mesh that deforms": ({"E": RUNS, "load": STEPS}, SINGLY, RUNS),
    "scattered samples": ({"T": SINGLY**2, "load": SINGLY}, None, SINGLY),
    "a few speeds for many shapes": ({"speed": STEPS}, SINGLY, SINGLY),
    "one run": ({"time": SINGLY}, None, SINGLY),
}


@pytest.mark.parametrize("case", FAMILIES)
def test_runs_are_found(case):
    parameters, shapes, expected = FAMILIES[case]
    shapes = np.zeros(24) if shapes is None else shapes
    table = InputTable(
        list(parameters), np.column_stack(list(parameters.values())) * 1.0, np.outer(shapes, [0.01, 0.02])
    )
    runs = find_runs([f"s{number}" for number in SINGLY], table)
    assert np.array_equal(runs[:, None] == runs, expected[:, None] == expected)
    folds = choose_held_out(table, runs).folds
    assert np.sum(folds, axis=0).max() == 1
    for held_out in folds:
        assert held_out.any() and not set(expected[held_out]) & set(expected[~held_out])


def test_a_column_names_the_runs(tmp_path, cli):
    family = beams(3, seed=0)
    folder = write_family(family, tmp_path / "data")
    rows = [f"{s.name}.vtu,{['left', 'right', '<mid>'][k // 4]},{s.parameters['load']}" for k, s in enumerate(family)]
    (folder / "parameters.csv").write_text("\n".join(["file,Load Case,load", *rows]))
    for path in (folder, folder / "*.vtu"):
        read = am.read_snapshots(path, runs="load_case")
        assert (read[9].run, read[9].parameters) == ("<mid>", {"load": 2})
    status, out, _ = cli(
        "fit", folder, "--runs", "load_case", "--field", "u", "--no-align", "--out", tmp_path / "model"
    )
    assert status == 0 and "on new runs" in out

    with pytest.raises(am.InputError, match="parameters.csv: has no column 'job'"):
        am.read_snapshots(folder, runs="job")
    (folder / "parameters.csv").unlink()
    with pytest.raises(am.InputError, match="has no table"):
        am.read_snapshots(folder, runs="job")


def with_rows(order):
    family = plane_family(PLANE_ROWS)
    return [
        am.Snapshot(own.points, own.mesh.cells, own.fields, family[other].parameters, name=f"s{number}")
        for number, (own, other) in enumerate(zip(family, order, strict=True))
    ]


def test_a_shuffled_table_is_suspected(tmp_path):
    with pytest.warns(am.AdjmorphWarning, match="the mean of the samples.*the wrong rows"):
        model = fitted(with_rows(np.random.default_rng(0).permutation(24)))
    am.write_report(model, tmp_path / "report.html")
    assert "the wrong rows" in (tmp_path / "report.html").read_text()


def test_two_swapped_rows_are_named_and_a_sound_table_is_not():
    order = np.arange(24)
    with warnings.catch_warnings():
        warnings.simplefilter("error", am.AdjmorphWarning)
        fitted(with_rows(order))
    low, high = np.argsort(PLANE_ROWS[:, 0])[[4, -5]]
    order[[low, high]] = high, low
    with pytest.warns(am.AdjmorphWarning, match="the other samples do not predict"):
        (validation,) = fitted(with_rows(order)).validation_
    assert set(validation.strays) == {f"s{low}", f"s{high}"}
