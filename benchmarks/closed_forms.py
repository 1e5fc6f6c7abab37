"""Write families with an interface, a baffle, a period or several topologies, whose field `u` has a closed form.

    closed_forms.py DATA SEED [FAMILY ...]

Each goes to DATA/FAMILY/train and test. Every sample has a mesh of its own, and only its `load` is disclosed.
"""

import sys
from pathlib import Path

import meshio
import numpy as np
from scipy.stats import qmc

sys.path.append(str(Path(__file__).parents[1] / "meshes"))
import shapes

RUNS = {"train": 30, "test": 12}
SECTOR = np.pi / 4


def lattice(columns, rows):
    """The unit square's nodes, and its triangles."""
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows), indexing="ij")
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    return x.ravel(), y.ravel(), np.vstack([first + [0, rows, rows + 1], first + [0, rows + 1, 1]])


def ball(load, draw, rng):
    """The heat flux round a ball that conducts ten times as well as the rest, on the cells."""
    centre, radius = np.array([0.5 * draw[0] - 0.25, 0.3 * draw[1] - 0.15, 0]), 0.3 + 0.2 * draw[2]
    points, cells, material = shapes.box_with_ball(radius, centre, size=rng.uniform(0.11, 0.12))
    places = points[cells].mean(axis=1) - centre
    distances = np.linalg.norm(places, axis=1, keepdims=True)
    along = np.array([np.cos(load), np.sin(load), 0])
    dipole = (3 * places * (places @ along)[:, None] / distances**2 - along) * (radius / distances) ** 3
    flux = np.where(material, 2.5, np.linalg.norm(along + 0.75 * dipole, axis=1))
    return points, cells, {"cell_data": {"u": [flux], "material": [material]}}


def baffle(load, draw, rng):
    """The potential of a flow round a plate, which jumps there."""
    left, right, below, along, above = rng.integers(14, 20, 5)
    x, y, cells = lattice(2 * (left + right) + 1, below + along + above + 1)
    column, row = np.rint(x * 2 * (left + right)), np.rint(y * (below + along + above))
    place, middle, half = 0.7 + 0.6 * draw[0], 0.4 + 0.2 * draw[1], 0.1 + 0.1 * draw[2]
    x = np.interp(column, [0, 2 * left, column.max()], [0, place, 2])
    y = np.interp(row, [0, below, below + along, row.max()], [0, middle - half, middle + half, 1])
    on_plate = np.flatnonzero((column == 2 * left) & (row > below) & (row < below + along))
    twins = np.arange(len(x))
    twins[on_plate] = len(x) + np.arange(len(on_plate))
    cells = np.where(x[cells].mean(axis=1, keepdims=True) > place, twins[cells], cells)
    sides = np.r_[np.where(column > 2 * left, 1, -1), np.ones(len(on_plate))]
    x, y = np.r_[x, x[on_plate]], np.r_[y, y[on_plate]]
    across = sides * np.sqrt((x - place + 1j * (y - middle)) ** 2 + half**2).real
    return np.c_[x, y], cells, {"point_data": {"u": np.cos(load) * across + np.sin(load) * (y - middle)}}


def rotor(load, draw, rng):
    """A wake that winds from the hub to the casing of a sector, across its periodic sides."""
    out, around, cells = lattice(*rng.integers(60, 70, 2))
    radii = np.interp(out, [0, 1], [0.8 + 0.3 * draw[0], 1.8 + 0.3 * draw[1]])
    phase = around - 0.5 - (0.4 + 2 * load) * np.log(radii / radii.min())
    wake = np.exp(-((np.sin(np.pi * phase) / (0.2 + 0.1 * radii)) ** 2))
    return radii[:, None] * np.c_[np.cos(SECTOR * around), np.sin(SECTOR * around)], cells, {"point_data": {"u": wake}}


def pins(load, draw, rng):
    """The temperature round no, one or two cold pins."""
    centres = np.array([[0.4 + 0.3 * draw[0], 0.5], [1.5, 0.35 + 0.3 * draw[1]]])[: int(3 * draw[2])]
    points, cells = shapes.planar(
        shapes.rectangle(0, 2, 0, 1), [shapes.ellipse(one, 0.12, 32) for one in centres], 0.04
    )
    chills = [np.tanh(3 * (np.linalg.norm(points - one, axis=1) - 0.12)) for one in centres]
    return points, cells, {"point_data": {"u": np.prod([1 + load * points[:, 0], *chills], axis=0)}}


FAMILIES = {solve.__name__: solve for solve in (ball, baffle, rotor, pins)}


def write_split(folder, solve, count, seed):
    folder.mkdir(parents=True, exist_ok=True)
    lines, rng = ["file,load"], np.random.default_rng(seed)
    for number, (share, *draw) in enumerate(qmc.LatinHypercube(4, seed=seed).random(count)):
        points, cells, data = solve(0.6 * share, draw, rng)
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        name = f"sample_{number:03d}.vtu"
        meshio.write_points_cells(folder / name, points, [("tetra" if solve is ball else "triangle", cells)], **data)
        lines.append(f"{name},{0.6 * share}")
    (folder / "parameters.csv").write_text("\n".join(lines) + "\n")


def main(data, seed, names):
    for name in names:
        for offset, (split, count) in enumerate(RUNS.items()):
            write_split(data / name / split, FAMILIES[name], count, seed + 1000 * offset)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or FAMILIES) if sys.argv[2:] else sys.exit(__doc__)
