"""Thin wall cells inside a jagged outer boundary."""

from typing import NamedTuple

import numpy as np
import pytest
from families import BRIEF, SMALL, determinants, on_reference

import adjmorph as am


class Layers(NamedTuple):
    points: np.ndarray
    cells: np.ndarray
    wall_distances: np.ndarray


def wall_layers(thickness, around, first):
    """An O-grid round an ellipse, whose first layer of cells is `first` thick."""
    angles = 2 * np.pi * np.arange(around) / around
    wall = np.c_[0.5 * np.cos(angles), thickness * np.sin(angles)]
    normals = np.c_[thickness * np.cos(angles), 0.5 * np.sin(angles)]
    heights = np.r_[0, np.geomspace(first, 0.2, 24), np.arange(0.3, 2.2, 0.1)]
    points = wall + heights[:, None, None] * normals / np.linalg.norm(normals, axis=1, keepdims=True)

    nodes = np.arange(len(heights) * around).reshape(-1, around)
    ahead = np.roll(nodes, -1, axis=1)
    quads = np.stack([nodes[:-1], nodes[1:], ahead[1:], ahead[:-1]], axis=-1)
    return Layers(points.reshape(-1, 2), quads.reshape(-1, 4), np.repeat(heights, around))


def clipped_snapshot(thickness, around):
    """A boundary layer and a wake, on those cells of an O-grid whose centres lie in a box."""
    points, cells, wall_distances = wall_layers(thickness, around, first=1e-5)
    centres = points[cells].mean(axis=1)
    is_kept = (abs(centres) < [1.5, 1.1]).all(axis=1)
    x, y = points.T
    layer = np.tanh(wall_distances / 1e-4)
    wake = np.exp(-((y - thickness) ** 2) / 0.1) * (x > 0) * x / 3
    return am.Snapshot(points, cells[is_kept], {"u": layer + wake, "layer": layer})


@pytest.fixture(scope="module")
def snapshots():
    designs = [(0.15, 120), (0.2, 130), (0.25, 140), (0.18, 124)]
    clipped = [clipped_snapshot(thickness, around) for thickness, around in designs]
    assert clipped[0].mesh.aspect_ratios().max() > 1000
    return clipped


def test_one_of_the_loops_is_jagged(snapshots):
    contours = on_reference(snapshots).geometry.template.contours
    assert sum(contour.is_jagged for contour in contours) == 1


def test_alignment_folds_nothing_and_keeps_the_boundary_layer(snapshots):
    alignment = am.align(snapshots, {"u": 1, "layer": 0}, settings=BRIEF, reference=SMALL)
    for moves in alignment.displacements:
        assert determinants(alignment.points + moves, alignment.cells).min() > 0
    # The boundary layer is a hundred times thinner than the gap between two samples' polygons, yet it stays put.
    assert np.std(alignment.fields["layer"], axis=0).mean() < 0.02


def test_the_boundary_layer_is_predicted(snapshots):
    model = am.OMMGP("layer", align=False, reference=SMALL).fit(snapshots[:3])
    assert -model.score(snapshots[3:]) < 0.04
