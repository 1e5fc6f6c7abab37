"""Shapes with a known correspondence, each on a mesh of its own."""

import numpy as np
import pytest
import shapes
from families import box, chain, grid, on_reference, oval, renumbered, snapshots_of

import adjmorph as am
from adjmorph.data.samples import Sample
from adjmorph.geometry.matching.registered.guides import EDGES
from adjmorph.geometry.matching.registered.pieces import pieces_of
from adjmorph.mesh.locate import Locator


def assert_unfolded(family):
    for member in family.members.gather():
        assert member.sample.mesh.jacobians(member.locator.mesh.points).min() > 0


@pytest.fixture(scope="module")
def blocks():
    return on_reference(snapshots_of(shapes.slanted_block(slant, 0.25) for slant in (8, 20, 30, 40, 45)))


def test_an_edge_may_fade_while_the_others_stay_on_theirs(blocks):
    assert_unfolded(blocks)
    for member in blocks.members.gather():
        own, moved = member.sample.mesh.points, member.locator.mesh.points
        for axis, side in [(0, 0), (1, 0), (1, 1), (2, 0)]:
            assert moved[np.isclose(own[:, axis], side), axis] == pytest.approx(side, abs=5e-3)


def test_the_shape_does_not_jump_at_the_angle_at_which_an_edge_counts(blocks):
    made = snapshots_of(shapes.slanted_block(slant, 0.25) for slant in (30, 34.5, 35.5, 40))
    first, below, above, last = (blocks.geometry.map(Sample.of(snapshot)).shape for snapshot in made)
    assert np.linalg.norm(above - below) < 0.2 * np.linalg.norm(last - first)


def test_the_match_depends_on_neither_numbering_nor_units(blocks):
    points, cells = shapes.slanted_block(25, 0.25)
    shuffled = renumbered(points, cells, np.random.default_rng(0))
    first, second = (blocks.geometry.map(Sample.of(am.Snapshot(*mesh))).shape for mesh in ((points, cells), shuffled))
    assert np.linalg.norm(first - second) < 0.1 * np.linalg.norm(first)

    meshes = [shapes.ellipsoid_surface(radii, 0.4) for radii in [(1, 0.6, 0.5), (1.2, 0.5, 0.5), (1.4, 0.5, 0.6)]]
    metres, millimetres = (on_reference(snapshots_of((scale * p, c) for p, c in meshes)) for scale in (1, 1000))
    assert np.linalg.norm(millimetres.shapes - metres.shapes) < 1e-6 * np.linalg.norm(metres.shapes)


def test_an_elbow_is_matched_along_its_length():
    def way_along(points, turn):
        radius = 4 / np.radians(turn)
        return radius * np.arctan2(points[:, 0], radius - points[:, 1])

    turns = (10, 50, 90)
    family = on_reference(snapshots_of(shapes.elbow(turn, size) for turn, size in zip(turns, (0.22, 0.2, 0.18))))
    assert_unfolded(family)
    for member, turn in zip(family.members.gather(), turns, strict=True):
        own = way_along(member.sample.mesh.points, turn)
        assert way_along(member.locator.mesh.points, 50) == pytest.approx(own, abs=0.15)


def tube(place, height, arch=0, size=0.08):
    """A pipe with a bulge of this relative `height`, whose middle is raised by `arch`."""
    points, cells = shapes.elbow(1e-3, size)
    along = points[:, 0]
    points[:, 1:] *= 1 + height * np.exp(-(((along[:, None] - place) / 0.4) ** 2))
    points[:, 1] += arch * np.sin(np.pi * along / 4) ** 2
    return points, cells


@pytest.mark.parametrize(("arches", "tolerance"), [((0, 0, 0), 0.06), ((1.2, 0.6, 1.2), 0.15)])
def test_a_faint_bulge_is_matched_to_the_bulge(arches, tolerance):
    """The arch stays in its place, and so holds the skin back a little."""
    places = (1.45, 2, 2.55)
    snapshots = snapshots_of(map(tube, places, (0.15, 0.3, 0.15), arches, (0.099, 0.11, 0.121)))
    family = on_reference(snapshots, fine_mesh=snapshots[1])
    tops = [
        member.locator.mesh.points[np.abs(member.sample.mesh.points[:, 0] - place) < 0.05, 0].mean()
        for member, place in zip(family.members.gather(), places, strict=True)
    ]
    assert tops == pytest.approx([2, 2, 2], abs=tolerance)


def test_a_sample_whose_bulge_has_faded_is_not_central_though_it_is_nearest_to_the_mean():
    heights = (0.5, 0.4, 0, 0.4, 0.6)
    arches = (-0.9, -0.6, 0, 0.2, 1.3)
    made = [tube(2, height, arch, size=0.2) for height, arch in zip(heights, arches, strict=True)]
    nodes = np.array([points for points, _ in made])
    assert np.linalg.norm(nodes - nodes.mean(axis=0), axis=(1, 2)).argmin() == 2

    family = on_reference(snapshots_of(made))
    assert family.central_number == 3


def test_the_sides_of_a_thin_blade_stay_apart():
    made = [shapes.blade(sweep, count, 9) for sweep, count in [(0.1, 14), (0.35, 17), (0.6, 21)]]
    family = on_reference(snapshots_of(made))
    assert_unfolded(family)
    central = family.geometry.central
    for member in family.members.gather():
        mesh = member.locator.mesh
        under = Locator(central).locate(mesh.points[mesh.cells].mean(axis=1))
        own, matched = member.sample.mesh.normals[:, 2], central.normals[under.cells, 2]
        assert abs(np.sign(own * matched)[abs(own) > 0.9].mean()) > 0.95
        assert under.distances.max() < 0.005


def test_a_landmark_turns_a_loop_that_has_no_feature():
    made = [
        am.Snapshot(*oval((1, 1), count, start), {"u": np.ones(count)}, tags={"mark": [0]})
        for count, start in [(40, 0), (50, 0.2), (45, 0.4)]
    ]
    marks = [member.locator.mesh.points[0] for member in on_reference(made).members.gather()]
    assert np.ptp(marks, axis=0).max() < 0.01


def test_a_flat_member_joins_a_family_of_curves():
    x = np.linspace(0, 1, 20)
    family = on_reference(snapshots_of(chain(np.c_[x, rise * x * (1 - x)]) for rise in (0, 0.3, 0.6)))
    assert family.geometry.central.space == 2 and np.linalg.norm(family.shapes[0]) > 0.01


def test_what_cannot_be_a_domain_is_named():
    closed = shapes.ellipsoid_surface((1, 1, 1), 0.6)
    with pytest.raises(am.InputError, match="shape_2: has 2 rims.*the others have 0 rims"):
        on_reference(snapshots_of([closed, shapes.ellipsoid_surface((1, 1, 2), 0.6), shapes.blade(0)]))

    points, cells = grid(20, 3)
    turn, across = 2 * np.pi * points[:, 0], 0.4 * (points[:, 1] - 0.5)
    radii = 1 + across * np.cos(turn / 2)
    with pytest.raises(am.InputError, match="Möbius"):
        am.Snapshot(np.c_[radii * np.cos(turn), radii * np.sin(turn), across * np.sin(turn / 2)], cells)
    with pytest.raises(am.InputError, match="branches at cell"):
        am.Snapshot([[0, 0], [1, 0], [2, 1], [2, -1]], [[0, 1], [1, 2], [1, 3]])


def car(slant, run):
    """(0, 3) × (0, 1)², whose roof slopes down over the last `run`. Its skin is a grid, so the edges are in it."""
    points, cells = box(17)
    skin = am.Snapshot(points, cells).mesh.skin.facets
    nodes, triangles = np.unique(skin, return_inverse=True)
    x, y, z = points[nodes].T
    x = np.interp(x, [0, 0.75, 1], [0, 3 - run, 3])
    return np.c_[x, y, z * (1 - np.tan(np.radians(slant)) * (x - 3 + run).clip(0))], triangles.reshape(-1, 3)


def test_creases_are_matched_edge_to_edge_at_any_angle():
    forms = [(5, 0.8), (16, 0.6), (35, 0.9), (61, 0.35), (30, 0.5)]
    made = snapshots_of(car(*form) for form in forms)
    family = on_reference(made, fine_mesh=made[-1])
    assert_unfolded(family)
    for member, (slant, run) in zip(family.members.gather(), forms, strict=True):
        (x, _, z), moved = member.sample.mesh.points.T, member.locator.mesh.points[:, ::2]
        roof_edge = np.isclose(x, 3 - run) & np.isclose(z, 1)
        rear_edge = np.isclose(x, 3) & np.isclose(z, 1 - run * np.tan(np.radians(slant)))
        assert np.abs(moved[roof_edge] - [2.5, 1]).max() < 0.03
        assert np.abs(moved[rear_edge] - [3, 1 - 0.5 * np.tan(np.radians(30))]).max() < 0.03


def test_a_smooth_bend_has_no_crease_and_a_chamfer_has_one():
    def length_of_edges(points, cells):
        (piece,) = pieces_of(Sample.of(am.Snapshot(points, cells)).mesh, {})
        edges = [piece.guides[name] for name in EDGES if name in piece.guides]
        return sum(
            one.strengths @ np.linalg.norm(np.diff(piece.mesh.points[one.items], axis=1)[:, 0], axis=1) for one in edges
        )

    assert length_of_edges(*shapes.ellipsoid_surface((1, 0.6, 0.5), 0.12)) == 0
    points, cells = grid(40, 21)
    roof = np.c_[2 * points[:, 0] - 1, points[:, 1], 0.15 * np.abs(2 * points[:, 0] - 1)]
    assert length_of_edges(roof, cells) == pytest.approx(1, abs=0.2)


def test_the_corners_of_a_sheet_are_matched_however_far_they_move():
    def sheet(sweep, taper, count):
        points, cells = grid(count, 20)
        x, y = points.T
        return np.c_[x * (1 - taper * y) + sweep * y, 2 * y, 0.2 * x * (1 - x)], cells

    forms = [(0, 0, 18), (0.5, 0.3, 20), (1.2, 0.7, 22)]
    made = snapshots_of(sheet(*form) for form in forms)
    family = on_reference(made, fine_mesh=made[1])
    corners = [member.locator.mesh.points[member.sample.mesh.points[:, 2] == 0] for member in family.members.gather()]
    for moved in corners:
        for corner in ([0, 0, 0], [1, 0, 0], [0.5, 2, 0], [1.2, 2, 0]):
            assert np.linalg.norm(moved - corner, axis=1).min() < 0.01
        assert np.abs(moved[:, 2]).max() < 0.005
