"""Valid meshes of the unit square or cube that are awkward to split."""

import itertools

import numpy as np
from families import box

from adjmorph.data.cells import Cells, Faces, Runs

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
CUBE = np.vstack([np.c_[SQUARE, np.zeros(4)], np.c_[SQUARE, np.ones(4)]])
HEXAHEDRON_FACES = [[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def refined(dimension, count, is_refined):
    """Cells with nodes of their own, as deal.II writes them. `is_refined` takes a cell's centre and its level."""
    corners = SQUARE if dimension == 2 else CUBE
    waiting = [(np.array(start) / count, 0) for start in itertools.product(range(count), repeat=dimension)]
    cells = []
    while waiting:
        start, level = waiting.pop()
        size = 1 / count / 2**level
        if is_refined(start + size / 2, level):
            waiting += [(start + size / 2 * corner, level + 1) for corner in corners]
        else:
            cells.append(start + size * corners)
    points = np.vstack(cells)
    return points, np.arange(len(points)).reshape(len(cells), -1)


def shuffled(points, cells, rng):
    order = rng.permutation(len(points))
    return points[order], np.argsort(order)[cells]


def wall_layers(count, first=1e-5):
    """Hexahedra that grow from this height at z = 0."""
    points, cells = box(count)
    heights = np.r_[0, np.geomspace(first, 1, count - 1)]
    points[:, 2] = heights[np.rint(points[:, 2] * (count - 1)).astype(int)]
    return points, cells


def twisted(points, amount=0.3):
    """Sheared along z, which keeps every volume."""
    x, y, _ = points.T
    return points + amount * np.outer(np.sin(2 * x) * np.sin(3 * y) + x * y, [0, 0, 1])


def agglomerated(hexahedra, labels, rng):
    """One polyhedron for each label. Its faces turn either way, and begin anywhere."""
    rings, counts = [], []
    for label in np.unique(labels):
        own = hexahedra[labels == label][:, HEXAHEDRON_FACES].reshape(-1, 4)
        _, first, repeats = np.unique(np.sort(own), axis=0, return_index=True, return_counts=True)
        outer = own[first[repeats == 1]]
        rings += [np.roll(ring[:: rng.choice([-1, 1])], rng.integers(4)) for ring in outer]
        counts.append(len(outer))
    nodes = Runs.of_sizes(np.full(len(rings), 4), np.concatenate(rings))
    return Cells.polyhedra(Faces(Runs.of_sizes(np.array(counts), np.arange(len(rings))), nodes))


def jiggled(points, amount, rng):
    """Moved at random, but not off the sides of the unit box."""
    return points + amount * rng.uniform(-1, 1, points.shape) * (points % 1 != 0)
