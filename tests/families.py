"""Small families and independent measurements that several test files use."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import shapes
from scipy.stats import qmc

import adjmorph
from adjmorph.data.loading import Wanted, load_samples
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.io.tables.writing import write_table
from adjmorph.runtime.progress import Progress

SMALL = adjmorph.ReferenceSettings(coarse_cells=500)
QUICK = adjmorph.Committee(quick=True)
BRIEF = adjmorph.AlignSettings(
    schedule=[adjmorph.Stage(3, 0.05, 4, relative=True), adjmorph.Stage(1, 0, 4, relative=True)]
)


def grid(nx, ny, kind="triangle"):
    """The unit square, with nx by ny nodes."""
    points = np.stack(np.meshgrid(np.linspace(0, 1, nx), np.linspace(0, 1, ny), indexing="ij"), -1).reshape(-1, 2)
    quads = np.arange(nx * ny).reshape(nx, ny)[:-1, :-1].reshape(-1, 1) + [0, ny, ny + 1, 1]
    return points, quads if kind == "quad" else quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def box(n):
    """The unit cube as hexahedra, with n nodes a side."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 3, indexing="ij"), -1).reshape(-1, 3)
    ring = np.array([0, n * n, n * n + n, n])
    return points, np.arange(n**3).reshape(n, n, n)[:-1, :-1, :-1].reshape(-1, 1) + np.r_[ring, ring + 1]


def renumbered(points, cells, rng):
    order = rng.permutation(len(points))
    return points[order], rng.permuted(np.argsort(order)[cells], axis=1)[rng.permutation(len(cells))]


def ridges(count, nodes=(31, 39)):
    return adjmorph.tilted_ridges(np.linspace(-0.3, 0.3, count), nodes)


@cache
def _profile(thickness, size):
    return shapes.planar(shapes.rectangle(-1, 3, -1, 1), [shapes.naca(thickness, count=16)], size)


def wakes(count, seed, size=0.12):
    """Profiles of undisclosed thickness, each on its own mesh, with a wake whose strength and slope are parameters."""
    made = []
    for number, (speed, slope, thickness) in enumerate(
        np.random.default_rng(seed).uniform([1, -0.2, 0.1], [2, 0.2, 0.2], (count, 3))
    ):
        points, cells = map(np.copy, _profile(thickness, size))
        x, y = points.T
        wake = (
            speed
            * np.exp(-(((y - slope * np.maximum(x - 1, 0)) / (0.1 + thickness / 2)) ** 2))
            / (1 + np.exp(4 - 4 * x))
        )
        made.append(
            adjmorph.Snapshot(
                points,
                cells,
                {"wake": wake, "flow": np.c_[speed - wake, slope * wake]},
                {"speed": speed, "slope": slope},
                name=f"case_{number:02d}",
            )
        )
    return made


def snapshots_of(meshes, field=lambda points: 1 + points[:, 0] ** 2, **options):
    return [
        adjmorph.Snapshot(points, cells, {"u": field(points)}, name=f"shape_{number}", **options)
        for number, (points, cells) in enumerate(meshes)
    ]


def on_reference(snapshots, **settings):
    samples = load_samples(snapshots, Wanted(["u"]), None, Progress()).samples
    return ReferenceFamily(samples, adjmorph.ReferenceSettings(**settings), Progress())


def write_family(snapshots, folder):
    adjmorph.write_snapshots(snapshots, folder)
    if names := [*snapshots[0].parameters, *snapshots[0].words]:
        rows = [[f"{s.name}.vtu", *(str((s.parameters | s.words)[name]) for name in names)] for s in snapshots]
        (folder / "parameters.csv").write_text("".join(",".join(row) + "\n" for row in [["file", *names], *rows]))
    return folder


def with_results(family, folder):
    write_table(write_family(family, folder) / "results.csv", {sample.name: sample.scalars for sample in family})
    return folder


def determinants(points, cells):
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


def boundary_gap(points, cells, other):
    """The Hausdorff distance between the boundaries of a planar mesh and of a snapshot, by brute force."""

    def segments(points, cells):
        edges, counts = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
        return points[edges[counts == 1]] @ [1, 1j]

    def distance(ends, lines):
        z = (ends.ravel()[:, None] - lines[:, 0]) / (lines[:, 1] - lines[:, 0])
        return (np.abs(z - z.real.clip(0, 1)) * np.abs(lines[:, 1] - lines[:, 0])).min(axis=1).max()

    ours, theirs = segments(points, cells), segments(other.mesh.points, other.mesh.cells)
    return max(distance(ours, theirs), distance(theirs, ours)) / other.mesh.diameter


def assert_bijective(alignment, snapshots, gap=1e-3):
    for displacement, snapshot in zip(alignment.displacements, snapshots, strict=True):
        moved = alignment.points + displacement
        assert (determinants(moved, alignment.cells) / determinants(alignment.points, alignment.cells)).min() > 0
        assert boundary_gap(moved, alignment.cells, snapshot) < gap


def command(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def run(*arguments, ranks=1, **options):
    """Run Python in a new process. `os.environ` lacks what MPI has since put in this process's own environment."""
    return subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=400,
        **{"env": dict(os.environ), **options},
    )


def chain(points, closed=False):
    """The cells of a line or curve through these points, in order."""
    starts = np.arange(len(points) - (not closed))
    return points, np.c_[starts, (starts + 1) % len(points)]


def oval(radii, count, start=0.0):
    return chain(shapes.ellipse((0, 0), radii, count, start), closed=True)


def ring_of_layers(radius, around, heights=None):
    """An O-grid round a circle, with first cells two microns high; and each node's distance from the wall."""
    if heights is None:
        heights = np.r_[0, np.cumsum(np.minimum(2e-6 * 1.5 ** np.arange(34), 0.15))]
    places = (radius + heights[:, None]) * np.exp(2j * np.pi * np.arange(around) / around)
    index = np.arange(places.size).reshape(places.shape)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], ahead[1:], ahead[:-1]], -1).reshape(-1, 4)
    return np.c_[places.real.ravel(), places.imag.ravel()], cells, np.repeat(heights, around)


def holed_mesh(a, b, rng=None, size=0.14):
    """The square (−1, 1)² less an ellipse with these radii."""
    start = 0.0 if rng is None else rng.random()
    return shapes.planar(shapes.rectangle(-1, 1, -1, 1), [shapes.ellipse((0, 0), (a, b), 64, start)], size)


def holed_pressure(points, a, b, speed):
    x, y = points.T
    return speed * (1 + a * x + b * y + 0.5 * x * y)


def holed_scalars(a, b, speed):
    return {"lift": speed * a * np.sqrt(b), "drag": speed**2 * (1 + 40 * (a - 0.35) ** 2 + b)}


def holed(a, b, speed, rng=None, name="holed"):
    """All is known in closed form. The radii are undisclosed."""
    points, cells = holed_mesh(a, b, rng)
    fields = {"p": holed_pressure(points, a, b, speed)}
    tags = {"inlet": np.flatnonzero(points[:, 0] == -1)}
    scalars = holed_scalars(a, b, speed)
    return adjmorph.Snapshot(points, cells, fields, {"speed": speed}, tags=tags, scalars=scalars, name=name)


def holed_family(count, seed):
    rng = np.random.default_rng(seed)
    rows = qmc.scale(qmc.LatinHypercube(3, seed=seed).random(count), [0.3, 0.2, 1], [0.5, 0.4, 2])
    return [holed(*row, rng, name=f"holed_{number:02d}") for number, row in enumerate(rows)]


def radii_of(snapshot):
    """Of a hole that must be an ellipse."""
    wall = snapshot.points[snapshot.mesh.boundary.nodes]
    wall = wall[np.abs(wall).max(axis=1) < 0.9]
    squares, *_ = np.linalg.lstsq(wall**2, np.ones(len(wall)))
    assert np.abs(wall**2 @ squares - 1).max() < 5e-3
    return squares**-0.5


def stretched(count, seed, nodes=(15, 7)):
    """Rectangles of undisclosed length, each with a bump whose place along it is the parameter."""
    made = []
    for number, (place, length) in enumerate(np.random.default_rng(seed).uniform([0.4, 1.5], [0.6, 2], (count, 2))):
        points, cells = grid(nodes[0] + number % 3, nodes[1])
        u = length * np.exp(-(((points[:, 0] - place) / 0.25) ** 2))
        options = {"scalars": {"cost": place * length}, "name": f"case_{seed}_{number}"}
        made.append(
            adjmorph.Snapshot(points * [length, 1], cells, {"u": u, "v": 1 + u**2}, {"place": place}, **options)
        )
    return made


def by_length(sample, reference):
    """φ_geo⁻¹ of the family `stretched`."""
    return sample.points * [reference.points[:, 0].max() / sample.points[:, 0].max(), 1]
