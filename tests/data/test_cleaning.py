import meshio
import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid, renumbered
from writers.simple import in_space

import adjmorph as am
from adjmorph.data.nodal import nodal_values

STRAY_NODES = 2


def with_doubled_nodes(points, cells, rng):
    """The mesh with a copy of the node, for one cell alone, at some of the corners."""
    is_apart = rng.random(cells.shape) < 0.3
    copies = points[cells[is_apart]]
    cells = cells.copy()
    cells[is_apart] = len(points) + np.arange(len(copies))
    return np.vstack([points, copies]), cells


@pytest.mark.parametrize("seed", range(12))
def test_random_untidy_meshes(tmp_path, seed):
    """Any plane, maybe one cell thick, with doubled and unused nodes, shuffled."""
    rng = np.random.default_rng(seed)
    tidy_points, tidy_cells = renumbered(*grid(*rng.integers(3, 7, 2)), rng)
    points, cells = with_doubled_nodes(tidy_points, tidy_cells, rng)

    points = np.vstack([points, rng.uniform(-3, 3, (STRAY_NODES, 2))])
    values = linear(points)
    values[-STRAY_NODES:] = np.nan

    axis = rng.integers(3)
    points = np.insert(points, axis, 0.5, axis=1)
    kind = "triangle"
    if seed % 2:
        kind = "wedge"
        cells = np.c_[cells, cells + len(points)]
        points = np.vstack([points, points + 0.1 * np.eye(3)[axis]])
        values = np.r_[values, values]

    precision = rng.choice(["f4", "f8"])
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points.astype(precision), [(kind, cells)], {"u": values}))
    (snapshot,) = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot)
    assert len(snapshot.mesh.points) == len(tidy_points)
    assert len(snapshot.mesh.cells) == len(tidy_cells)


def test_a_layer_of_hexahedra_with_cell_data():
    points, quads = grid(6, 6, "quad")
    lower = in_space(points)
    layers = np.vstack([lower, lower + [0, 0, 0.1]]).astype(">f8")
    hexahedra = np.c_[quads, quads + len(points)]
    centres = points[quads].mean(axis=1)
    snapshot = am.Snapshot(layers, hexahedra, cell_fields={"u": linear(centres)})
    inner = np.setdiff1d(np.arange(len(points)), snapshot.mesh.boundary.nodes)
    assert nodal_values(snapshot, "u")[inner, 0] == pytest.approx(linear(points[inner]))
