import numpy as np
import pytest
import shapes
from families import on_reference, renumbered, snapshots_of
from geometry.cases import BOX, check_align

import adjmorph as am
from adjmorph.mesh.simplex import SimplexMesh


def blob(rng, centre, radius, count):
    """A random smooth loop, which starts at a random point."""
    angles = rng.uniform(0, 7) + 2 * np.pi * np.arange(count) / count
    waves = 0
    for order in (2, 3):
        amplitude = rng.uniform(0, 0.25 / order)
        phase = rng.uniform(0, 7)
        waves = waves + amplitude * np.cos(order * angles + phase)
    radii = radius * (1 + waves)
    return centre + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def hole_near(rng, x):
    centre = [x, 0] + rng.uniform(-0.12, 0.12, 2)
    return blob(rng, centre, radius=0.22, count=rng.integers(24, 40))


def profile_hole(size, extra_points):
    return shapes.naca(thickness=size, camber=size / 4, count=30 + extra_points)


def smooth_hole(size, extra_points):
    return shapes.ellipse((0.5, 0), (0.3, 0.15 + size), count=70 + extra_points, start=extra_points)


@pytest.mark.parametrize("morphing", ["rbf", "elasticity"])
@pytest.mark.parametrize("blunt", [False, True], ids=["sharp", "blunt"])
def test_profiles_keep_their_trailing_edges(morphing, blunt):
    designs = [(0.08, 0, 20), (0.2, 0.04, 31), (0.14, -0.03, 13)]
    profiles = [shapes.naca(thickness, camber, count, blunt=blunt) for thickness, camber, count in designs]
    snapshots = snapshots_of(shapes.planar(BOX, [profile], size=0.25) for profile in profiles)
    alignment = check_align(snapshots, morphing=morphing)
    assert alignment.summary()["geometric_morphing"] == morphing

    tip_nodes = set()
    for moves, profile in zip(alignment.displacements, profiles, strict=True):
        to_tip = np.linalg.norm(alignment.points + moves - profile[0], axis=1)
        tip_nodes.add(int(to_tip.argmin()))
    assert len(tip_nodes) == 1


@pytest.mark.parametrize(("seed", "morphing"), [(0, "rbf"), (1, "elasticity"), (2, "rbf"), (3, "elasticity")])
def test_random_shapes_with_two_holes_and_no_corner(seed, morphing):
    rng = np.random.default_rng(seed)
    meshes = []
    left_holes = []
    for _ in range(3):
        left, right = hole_near(rng, -0.6), hole_near(rng, 0.6)
        outer = blob(rng, [0, 0], radius=1.6, count=70)
        order = rng.choice([1, -1])
        points, cells = shapes.planar(outer, [left, right][::order], size=0.2)
        meshes.append(renumbered(points, cells, rng))
        left_holes.append(left)
    alignment = check_align(snapshots_of(meshes), morphing=morphing)

    nodes = SimplexMesh(alignment.points, alignment.cells).boundary.nodes
    left_nodes = nodes[np.linalg.norm(alignment.points[nodes] - [-0.6, 0], axis=1) < 0.5]
    for moves, hole in zip(alignment.displacements, left_holes, strict=True):
        moved = alignment.points + moves
        assert np.linalg.norm(moved[left_nodes] - hole.mean(axis=0), axis=1).max() < 0.3


@pytest.mark.parametrize("morphing", ["auto", "elasticity"])
def test_a_hole_that_moves_far_in_a_rotated_and_renumbered_family(morphing):
    rng = np.random.default_rng(0)
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    meshes = []
    for x, y in [(0.04, 0.04), (0.4, 0.4), (0.75, 0.06), (0.7, 0.75)]:
        hole = shapes.rectangle(x, x + 0.2, y, y + 0.2)
        points, cells = shapes.planar(shapes.rectangle(0, 1, 0, 1), [hole], size=0.07)
        meshes.append(renumbered(points @ rotation, cells, rng))
    check_align(snapshots_of(meshes), morphing=morphing)


@pytest.mark.parametrize("hole_of", [profile_hole, smooth_hole], ids=["profile", "smooth"])
def test_the_match_varies_continuously_whatever_the_mesh(hole_of):
    sizes = np.linspace(0.1, 0.2, 9)
    holes = [hole_of(size, extra_points=5 * number % 7) for number, size in enumerate(sizes)]
    family = on_reference(snapshots_of(shapes.planar(BOX, [hole], size=0.4) for hole in holes))
    parabolas = np.vander(sizes, 3) @ np.polyfit(sizes, family.shapes, 2)
    assert np.linalg.norm(family.shapes - parabolas) < 0.02 * np.linalg.norm(family.shapes)


def test_another_topology_is_named():
    holes = [shapes.ellipse((x, 0), (0.2, 0.2), count=16) for x in (0, 1)]
    meshes = [shapes.planar(BOX, holes[:count], size=0.4) for count in (1, 2, 2)]
    with pytest.raises(am.InputError, match="shape_0: has 1 hole; the others have 2"):
        on_reference(snapshots_of(meshes))
