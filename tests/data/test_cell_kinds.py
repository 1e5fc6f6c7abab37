import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import box, grid
from writers.simple import in_space

import adjmorph as am

# The edges of each cell, in the order in which VTK lists their middle nodes.
TRIANGLE_EDGES = [[0, 1], [1, 2], [2, 0]]
QUAD_EDGES = [[0, 1], [1, 2], [2, 3], [3, 0]]
TETRA_EDGES = [*TRIANGLE_EDGES, [0, 3], [1, 3], [2, 3]]
WEDGE_EDGES = [*TRIANGLE_EDGES, [3, 4], [4, 5], [5, 3], [0, 3], [1, 4], [2, 5]]
HEXAHEDRON_EDGES = [*QUAD_EDGES, [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7]]
HEXAHEDRON_AS_WEDGES = [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]


def second_order(kind, points, cells, edges):
    """The mesh with a node of each cell's own in the middle of each edge."""
    middles = points[cells[:, edges]].mean(axis=2).reshape(-1, points.shape[1])
    middle_nodes = len(points) + np.arange(len(middles)).reshape(len(cells), -1)
    return pytest.param(np.vstack([points, middles]), {kind: np.c_[cells, middle_nodes]}, id=kind)


def meshes():
    square, quads = grid(4, 3, "quad")
    _, triangles = grid(4, 3)
    cube, hexahedra = box(3)
    wedges = hexahedra[:, HEXAHEDRON_AS_WEDGES].reshape(-1, 6)
    tetrahedra = am.Snapshot(cube, hexahedra).mesh.cells
    return [
        pytest.param(square, {"quad": quads}, id="quad"),
        pytest.param(square, {"quad": quads[:2], "triangle": triangles[4:], "line": quads[:, :2]}, id="mixed"),
        pytest.param(square, {"quad": triangles[:, [0, 1, 2, 2]]}, id="collapsed"),
        pytest.param(cube, {"hexahedron": hexahedra}, id="hexahedron"),
        pytest.param(cube, {"wedge": wedges}, id="wedge"),
        pytest.param(cube, {"hexahedron": hexahedra[:4], "wedge": wedges[8:]}, id="hexahedron+wedge"),
        second_order("triangle6", square, triangles, TRIANGLE_EDGES),
        second_order("quad8", square, quads, QUAD_EDGES),
        second_order("tetra10", cube, tetrahedra, TETRA_EDGES),
        second_order("wedge15", cube, wedges, WEDGE_EDGES),
        second_order("hexahedron20", cube, hexahedra, HEXAHEDRON_EDGES),
    ]


@pytest.mark.parametrize(("points", "blocks"), meshes())
def test_cell_kinds_come_back_as_they_were(tmp_path, points, blocks):
    order = np.random.default_rng(0).permutation(len(points))
    new_numbers = np.argsort(order)
    points = points[order]
    blocks = {kind: new_numbers[cells] for kind, cells in blocks.items()}

    am.write_snapshots([am.Snapshot(points, blocks, {"u": linear(points)}, name="a")], tmp_path)
    (snapshot,) = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot, dimension=points.shape[1])

    am.write_snapshots([am.transfer_fields(snapshot, snapshot)], tmp_path / "out")
    (back,) = am.read_snapshots(tmp_path / "out")
    assert np.array_equal(back.points, in_space(points))
    assert back.fields["u"] == pytest.approx(linear(points))
    assert np.array_equal(back.grid.cells.nodes, np.concatenate(list(blocks.values()), axis=None))
