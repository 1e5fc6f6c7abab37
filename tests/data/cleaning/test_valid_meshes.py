"""Valid meshes are never called broken: each becomes a conforming mesh of its domain that keeps a linear field."""

import firedrake as fd
import numpy as np
import pytest
from data.cleaning.awkward import CUBE, HEXAHEDRON_FACES, agglomerated, jiggled, refined, shuffled, twisted, wall_layers
from data.linear import assert_linear_on_unit_box, linear
from families import box, grid

import adjmorph as am
from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.cleaning.checks import has_overlap
from adjmorph.data.cleaning.templates import _with_vtk, split_with_vtk
from adjmorph.data.nodal import boundary_tags, nodal_values
from adjmorph.mesh.simplex import facet_normals

pytestmark = pytest.mark.filterwarnings("error::adjmorph.AdjmorphWarning")


def checked(points, cells):
    snapshot = am.Snapshot(points, cells, {"u": linear(points)}, tags={"left": np.flatnonzero(points[:, 0] < 1e-6)})
    assert_linear_on_unit_box(snapshot, points.shape[1])
    mesh = snapshot.mesh
    assert mesh.measures.min() > 0 and not has_overlap(mesh)
    assert np.array_equal(boundary_tags(snapshot)["left"], np.flatnonzero(mesh.points[:, 0] < 1e-6))
    return snapshot


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dimension", [2, 3])
def test_hanging_nodes_at_any_depth(dimension, seed):
    rng = np.random.default_rng(seed)
    points, cells = refined(dimension, 3, lambda _, level: level < 5 - dimension and rng.random() < 0.35)
    # A smooth map that keeps the box takes each hanging node a little off its coarse side.
    bent = points + 0.15 * (seed % 2) * points * (1 - points) * np.roll(points, 1, axis=1)
    checked(bent, cells)


@pytest.mark.parametrize("dimension", [2, 3])
def test_one_half_refined(dimension):
    checked(*refined(dimension, 2, lambda centre, level: level < 1 and centre[0] < 0.5))


def test_blocks_that_do_not_match_along_a_line():
    (left, left_cells), (right, right_cells) = grid(3, 4, "quad"), grid(3, 6, "quad")
    points = np.vstack([left * [0.5, 1], right * [0.5, 1] + [0.5, 0]])
    checked(points, np.vstack([left_cells, right_cells + len(left)]))


def test_blocks_that_do_not_match_across_a_face_get_a_notice():
    (left, left_cells), (right, right_cells) = box(3), box(4)
    with pytest.warns(am.AdjmorphWarning, match="do not share their nodes"):
        am.Snapshot(np.vstack([left, right + [1, 0, 0]]), np.vstack([left_cells, right_cells + len(left)]))


@pytest.mark.parametrize(("noise", "precision"), [(1e-8, "f8"), (2e-6, "f8"), (1e-7, "f4")])
@pytest.mark.parametrize("dimension", [2, 3])
def test_blocks_that_differ_by_rounding(dimension, noise, precision):
    block, cells = grid(5, 5, "quad") if dimension == 2 else box(4)
    halves = [block * [0.5, 1, 1][:dimension] + np.eye(dimension)[0] * shift for shift in (0, 0.5)]
    points = jiggled(np.vstack(halves), noise, np.random.default_rng(0)).astype(precision)
    snapshot = checked(points, np.vstack([cells, cells + len(block)]))
    assert len(snapshot.mesh.points) == (9 * 5 if dimension == 2 else 7 * 16)


def test_a_narrow_slit_and_thin_cells_are_kept():
    block, cells = grid(4, 4, "quad")
    block[:, 1] = np.array([0, 1e-7, 1e-3, 1])[np.rint(3 * block[:, 1]).astype(int)]
    points = np.vstack([block, block * [1, -1] - [0, 1e-6]])
    assert len(am.Snapshot(points, np.vstack([cells, cells + len(block)])).mesh.points) == len(points)


@pytest.mark.parametrize("far", [1, 1000], ids=["alone", "beside a far field"])
@pytest.mark.parametrize("seed", range(3))
def test_thin_twisted_hexahedra_need_no_new_node(seed, far):
    flat, cells = wall_layers(7)
    flat[flat[:, 2] == 1, 2] = far
    points, cells = shuffled(twisted(flat), cells, np.random.default_rng(seed))
    mesh = am.Snapshot(points, cells).mesh
    assert mesh.measure == pytest.approx(far, abs=1e-3) and len(mesh.points) == len(points)
    assert len(mesh.boundary.facets) == 6 * 36 * 2 and mesh.measures.min() > 0 and not has_overlap(mesh)


def test_the_thin_cells_in_the_corner_of_a_bent_duct():
    points, cells = wall_layers(7)
    points[:, 1] = np.r_[0, np.geomspace(1e-5, 1, 6)][np.rint(6 * points[:, 1]).astype(int)]
    x, y, z = points.T
    turned = np.c_[x, y * np.cos(x) - z * np.sin(x), y * np.sin(x) + z * np.cos(x)]
    mesh = am.Snapshot(*shuffled(turned, cells, np.random.default_rng(0))).mesh
    assert mesh.measure == pytest.approx(1, rel=0.06) and not has_overlap(mesh)


@pytest.mark.parametrize("seed", range(6))
def test_concave_polyhedra_with_warped_faces(seed):
    """Three of each eight hexahedra make one cell in the shape of an L, and the other five another."""
    rng = np.random.default_rng(seed)
    points, hexahedra = box(5)
    places = np.floor(4 * points[hexahedra].mean(axis=1)).astype(int)
    is_in_corner = (places[:, 2] % 2 == 0) & (places[:, :2] % 2).any(axis=1)
    labels = np.where(is_in_corner, places // 2 @ [1, 2, 4], 8 + np.arange(len(places)))
    snapshot = checked(jiggled(points, 0.01 * seed, rng), agglomerated(hexahedra, labels, rng))
    constant = am.Snapshot(
        snapshot.points, snapshot.grid.cells, cell_fields={"k": np.full(len(snapshot.grid.cells), 3)}
    )
    assert nodal_values(constant, "k") == pytest.approx(3)


def test_polygons_that_no_fan_fills():
    comb = [
        [0, 0],
        [1, 0],
        [1, 1],
        [0.8, 1],
        [0.8, 0.2],
        [0.6, 0.2],
        [0.6, 1],
        [0.4, 1],
        [0.4, 0.2],
        [0.2, 0.2],
        [0.2, 1],
        [0, 1],
    ]
    rings = Runs.of_sizes(np.array([12, 4, 4]), np.r_[np.arange(12), 3, 6, 5, 4, 7, 10, 9, 8])
    checked(np.array(comb, float), Cells.polygons(rings))


def test_a_layer_of_polyhedra_is_flattened_and_its_front_is_no_tag():
    points, quads = grid(4, 4, "quad")
    layers = np.vstack([np.c_[points, np.zeros(16)], np.c_[points, np.ones(16)]])
    cells = agglomerated(np.c_[quads, quads + 16], np.arange(9), np.random.default_rng(0))
    tags = {"front": np.arange(16), "left": np.flatnonzero(layers[:, 0] == 0)}
    snapshot = am.Snapshot(layers, cells, {"u": linear(layers[:, :2])}, tags=tags)
    assert_linear_on_unit_box(snapshot)
    assert list(boundary_tags(snapshot)) == ["left"]


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize(
    "make",
    [
        lambda: fd.UnitSquareMesh(2, 2),
        lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True),
        lambda: fd.UnitCubeMesh(2, 2, 2),
        lambda: fd.ExtrudedMesh(fd.UnitSquareMesh(2, 2, quadrilateral=True), 2),
    ],
    ids=["triangles", "quadrilaterals", "tetrahedra", "hexahedra"],
)
def test_lagrange_cells_are_split_through_all_their_nodes(tmp_path, make, degree):
    mesh = make()
    space = fd.FunctionSpace(mesh, "CG", degree)
    x = fd.SpatialCoordinate(mesh)
    fd.VTKFile(tmp_path / "u.pvd").write(
        fd.Function(space, name="u").interpolate(1 + 2 * x[0] - 3 * x[1] + (x[2] / 2 if len(x) > 2 else 0))
    )
    (snapshot,) = am.read_snapshots(tmp_path / "u.pvd")
    assert_linear_on_unit_box(snapshot, len(x))
    assert len(snapshot.mesh.points) == (2 * degree + 1) ** len(x)


def test_examples_give_what_vtk_gives_for_the_whole_mesh():
    """Stored checkpoints know a mesh by its simplices, in their order."""
    rng = np.random.default_rng(0)
    points, hexahedra = box(6)
    wedges = hexahedra[:50, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]].reshape(-1, 6)
    for order in (np.arange(len(points)), rng.permutation(len(points))):
        cells = Cells.from_blocks([("wedge", order[wedges]), ("hexahedron", order[hexahedra[50:]])])
        moved = points[np.argsort(order)]
        ours, theirs = split_with_vtk(moved, cells), _with_vtk(moved, cells)
        assert np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.parents, theirs.parents)


@pytest.mark.parametrize("kind", ["hexahedra", "polyhedra"])
def test_a_mesh_that_is_truly_folded_is_refused(kind):
    points, hexahedra = box(5)
    points[62] += 0.45
    cells = hexahedra if kind == "hexahedra" else agglomerated(hexahedra, np.arange(64), np.random.default_rng(0))
    with pytest.raises(am.InputError, match="folded: cell"):
        am.Snapshot(points, cells)


def test_a_node_in_the_middle_of_a_polyhedrons_edge_is_kept():
    rings = [[3, 2, 1, 8, 0], [4, 5, 6, 7], [0, 8, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    faces = Faces(
        Runs.of_sizes(np.array([6]), np.arange(6)), Runs.of_sizes(np.array([*map(len, rings)]), np.concatenate(rings))
    )
    snapshot = checked(np.vstack([CUBE, [0.5, 1e-9, 0]]), Cells.polyhedra(faces))
    assert snapshot.grid.used.all() and snapshot.mesh.aspect_ratios().max() < 10


def test_a_layer_with_a_cell_cut_round_its_centre_is_flattened():
    points, quads = grid(4, 4, "quad")
    layers = np.vstack([np.c_[points, np.zeros(16)], np.c_[points, np.ones(16)], [0.5, 0.5, 0.5]])
    hexahedra = np.c_[quads, quads + 16]
    floor, *others = hexahedra[4, HEXAHEDRON_FACES]
    blocks = {
        "hexahedron": np.delete(hexahedra, 4, axis=0),
        "pyramid": np.c_[others, np.full(5, 32)],
        "tetra": np.c_[floor[[[0, 1, 2], [0, 2, 3]]], [32, 32]],
    }
    assert_linear_on_unit_box(am.Snapshot(layers, blocks, {"u": linear(layers[:, :2])}))


@pytest.mark.parametrize("seed", range(4))
def test_hanging_nodes_among_thin_cells(seed):
    rng = np.random.default_rng(seed)
    points, cells = refined(3, 4, lambda _, level: level < 2 and rng.random() < 0.3)
    mesh = am.Snapshot(points * [1, 0.3, 1e-3], cells).mesh
    assert np.linalg.norm(facet_normals(mesh.points, mesh.boundary.facets), axis=1).sum() == pytest.approx(0.6026)


def test_hanging_nodes_on_the_arcs_of_a_ring():
    points, cells = refined(2, 12, lambda centre, level: level < 1 and 0.3 < centre[0] < 0.7)
    ring = (1 + points[:, 0]) * np.exp(2j * np.pi * points[:, 1])
    mesh = am.Snapshot(np.c_[ring.real, ring.imag].astype("f4"), cells).mesh
    assert len(mesh.boundary.facets) == 24 and mesh.measure == pytest.approx(9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_one_cell_cut_in_one_direction(dimension):
    points, cells = refined(dimension, 3, lambda *_: False)
    corners = points.reshape(*cells.shape, dimension)
    middle = len(cells) // 2
    left, right = corners[middle].copy(), corners[middle].copy()
    left[:, 0], right[:, 0] = left[:, 0].clip(max=0.5), right[:, 0].clip(min=0.5)
    points = np.vstack([*np.delete(corners, middle, axis=0), left, right])
    checked(points, np.arange(len(points)).reshape(-1, cells.shape[1]))
