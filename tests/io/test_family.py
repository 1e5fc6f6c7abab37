"""Reading a family: on all cores, with a shared connectivity cleaned once, and each notice given once."""

import numpy as np
import pytest
from data.cleaning.awkward import agglomerated, jiggled
from data.linear import assert_linear_on_unit_box, linear
from families import box, grid

import adjmorph as am


def write(folder, meshes):
    made = [am.Snapshot(p, c, {"u": linear(p)}, name=f"run_{k:02d}") for k, (p, c) in enumerate(meshes)]
    am.write_snapshots(made, folder)
    return made


@pytest.mark.parametrize("kind", ["quadrilaterals", "hexahedra", "polyhedra"])
def test_a_shared_connectivity_is_cleaned_once(tmp_path, kind):
    rng = np.random.default_rng(0)
    points, cells = grid(5, 5, "quad") if kind == "quadrilaterals" else box(5)
    if kind == "polyhedra":
        cells = agglomerated(cells, np.arange(64) // 2, rng)
    write(tmp_path, [(points, cells), (points, cells), *((jiggled(points, 0.01, rng), cells) for _ in range(3))])
    first, same, *moved = am.read_snapshots(tmp_path)
    assert same.mesh is first.mesh
    for snapshot in moved:
        assert snapshot.mesh.cells is first.mesh.cells and snapshot.mesh.neighbours is first.mesh.neighbours
        assert_linear_on_unit_box(snapshot, points.shape[1])


def test_the_same_cells_are_cleaned_anew_where_the_points_call_for_it(tmp_path):
    block, quads = grid(3, 3, "quad")
    cells = np.vstack([quads, quads + 9])
    apart, joined = (np.vstack([block, block + [shift, 0]]) for shift in (1.5, 1))
    concave = joined.copy()
    concave[4] = 0.2, 0.8
    upright = np.insert(joined, 0, 0, axis=1)
    for first in (apart, joined):
        made = write(
            tmp_path, [(points, cells) for points in (first, apart, joined, concave, -joined * [1, -1], upright)]
        )
        for found, alone in zip(am.read_snapshots(tmp_path), made, strict=True):
            assert np.array_equal(found.mesh.cells, alone.mesh.cells) and found.grid.axes == alone.grid.axes
            assert np.array_equal(found.mesh.points, alone.mesh.points)


def test_a_damaged_file_among_many_is_the_one_that_is_named(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("ADJMORPH_THREADS", "4")
    write(tmp_path, [grid(20 + k, 20) for k in range(20)])
    damaged = tmp_path / "run_13.vtu"
    damaged.write_bytes(damaged.read_bytes()[:3000])
    names = []
    with pytest.raises(am.InputError, match="run_13.vtu: is truncated"):
        for snapshot in am.read_snapshots(tmp_path):
            names.append(snapshot.name)
    assert names == [f"run_{k:02d}" for k in range(13)] and capfd.readouterr() == ("", "")


def test_a_notice_that_all_samples_have_is_given_once(tmp_path):
    (left, left_cells), (right, right_cells) = box(3), box(4)
    mesh = np.vstack([left, right + [1, 0, 0]]), np.vstack([left_cells, right_cells + len(left)])
    with pytest.warns(am.AdjmorphWarning):
        write(tmp_path, [mesh] * 4)
    with pytest.warns(am.AdjmorphWarning, match="run_00.vtu: has an interface") as given:
        assert len(list(am.read_snapshots(tmp_path))) == 4
    assert len(given) == 1
