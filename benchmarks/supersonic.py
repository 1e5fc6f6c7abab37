"""The OpenFOAM cases of the walk-through: sharp profiles in a channel, at Mach 2 to 2.5.

    supersonic.py cases DIR COUNT SEED    a case for each run, with parameters.csv and results.csv
    supersonic.py check DIR OUT           the same in OUT, for the design that `adjmorph optimise` wrote to DIR

Needs what generate.py needs.
"""

import csv
import sys
from pathlib import Path

import judge
import meshio
import numpy as np
from generate import SHOCK_BOX, shock_mesh, solve_euler
from scipy.stats import qmc

GAMMA = 1.4


def simulate(case, points, cells, mach):
    """The coefficients of drag and lift. As in the solver, a wall has the pressure of the cell behind it."""
    pressures = np.repeat(solve_euler(case, points, cells, mach)["p"], 3)
    edges = cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    _, numbers, counts = np.unique(np.sort(edges), axis=0, return_inverse=True, return_counts=True)
    x, y = points[edges].mean(axis=1).T
    is_on_box = np.isclose(np.c_[x, x, y, y], SHOCK_BOX).any(axis=1)
    is_on_profile = (counts[numbers] == 1) & ~is_on_box
    starts, ends = points[edges[is_on_profile]].transpose(1, 0, 2)
    into_profile = (ends - starts) @ [[0, -1], [1, 0]]
    return pressures[is_on_profile] @ into_profile / (GAMMA / 2 * mach**2)


def solve_all(folder, runs):
    """Each run is a name, points, triangles and a Mach number."""
    parameters, results = ["case,mach"], ["case,drag,lift"]
    for name, points, cells, mach in runs:
        drag, lift = simulate(Path(folder, name), points, cells, mach)
        parameters.append(f"{name},{mach}")
        results.append(f"{name},{drag:.6f},{lift:.6f}")
        print(f"{name}: drag {drag:.4f}, lift {lift:.4f}", flush=True)
    Path(folder, "parameters.csv").write_text("\n".join(parameters) + "\n")
    Path(folder, "results.csv").write_text("\n".join(results) + "\n")


def cases(folder, count, seed):
    draws = enumerate(qmc.LatinHypercube(6, seed=int(seed)).random(int(count)))
    solve_all(folder, ((f"run_{k:02d}", *shock_mesh(shape), round(2 + speed / 2, 4)) for k, (speed, *shape) in draws))


def check(folder, out):
    """The design has the cases' own layer of wedges, of which one side gives the triangles."""
    mesh = meshio.read(Path(folder, "design.vtu"))
    wedges = mesh.cells_dict["wedge"]
    nodes, cells = np.unique(wedges[mesh.points[wedges, 2] == 0].reshape(-1, 3), return_inverse=True)
    points = mesh.points[nodes, :2]
    is_clockwise = judge.areas(points, cells) < 0
    cells[is_clockwise] = cells[is_clockwise, ::-1]
    with Path(folder, "parameters.csv").open() as table:
        (row,) = csv.DictReader(table)
    solve_all(out, [("design", points, cells, float(row["mach"]))])


if __name__ == "__main__":
    command = {("cases", 5): cases, ("check", 4): check}.get((*sys.argv[1:2], len(sys.argv)))
    command(*sys.argv[2:]) if command else sys.exit(__doc__)
