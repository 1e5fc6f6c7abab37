"""Recompute adjmorph's figures from the files it wrote, without importing it.

    judge.py toy OUT_DIR                    write the 30 tilted ridges
    judge.py advection OUT_DIR COUNT SEED   write exact advection-reaction solutions
    judge.py align DATA OUT FIELD MODES     judge what `adjmorph align` wrote
    judge.py predict TRUTH OUT FIELD        judge what `adjmorph predict` wrote
    judge.py wall TRUTH OUT FIELD           the same on a profile's wall, or in the first cells off it
    judge.py plain FAMILY FIELD             the plain method's RRMSE, where all samples share their cells

VTU only; `align` needs planar triangles. Needs meshio, numpy and scipy. Prints JSON.
"""

import json
import sys
from pathlib import Path

import meshio
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import cKDTree

# The six-point, degree-four rule on a triangle.
A, B = 0.445948490915965, 0.091576213509771
NODES = np.vstack([np.full((3, 3), v) + np.eye(3) * (1 - 3 * v) for v in (A, B)])
WEIGHTS = np.repeat([0.223381589678011, 0.109951743655322], 3)


def read(path):
    mesh = meshio.read(path)
    return mesh.points[:, :2].astype(float), mesh.cells_dict["triangle"], mesh.point_data


def samples(folder):
    paths = sorted(Path(folder).glob("*.vtu"))
    if not paths:
        sys.exit(f"no .vtu file in {folder}")
    return paths


def areas(points, cells):
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 2


def evaluate(points, cells, values, where):
    """Interpolate linearly; a point outside the mesh takes a nearby cell's boundary value."""
    inverse = np.linalg.inv(points[cells[:, 1:]] - points[cells[:, :1]])
    tree = cKDTree(points[cells].mean(axis=1))
    out, todo = np.empty((len(where), values.shape[1])), np.arange(len(where))
    for count in (4, 32, 256):
        near = tree.query(where[todo], min(count, len(cells)), workers=-1)[1]
        tail = np.einsum("pkj,pkji->pki", where[todo, None] - points[cells[near, 0]], inverse[near])
        weights = np.concatenate([1 - tail.sum(axis=2, keepdims=True), tail], axis=2)
        best = np.arange(len(todo)), weights.min(axis=2).argmax(axis=1)
        inside = weights[best].clip(0)
        out[todo] = np.einsum("pi,pic->pc", inside / inside.sum(axis=1, keepdims=True), values[cells[near[best]]])
        todo = todo[weights[best].min(axis=1) < -1e-9]
        if not len(todo):
            break
    return out


def boundary(cells):
    edges = np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, count = np.unique(edges, axis=0, return_counts=True)
    return edges[count == 1]


def distance(points, segments):
    """The largest distance from any of the points to its nearest segment."""
    start, along = segments[:, 0], segments[:, 1] - segments[:, 0]
    offset = points[:, None] - start
    t = ((offset * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
    return np.linalg.norm(offset - t[..., None] * along, axis=2).min(axis=1).max()


def align(data, out, field, modes):
    rows, jacobians, gaps, first = [], [], [], None
    for path in samples(data):
        points, cells, fields = read(path)
        reference, reference_cells, written = read(Path(out) / path.name)
        first = reference if first is None else first
        if not np.array_equal(first, reference):
            sys.exit(f"{path.name} is not on the same reference mesh as the others")
        moved = reference + written["displacement"][:, :2]
        size = areas(reference, reference_cells)
        jacobians.append((areas(moved, reference_cells) / size).min())
        ours, theirs = moved[boundary(reference_cells)], points[boundary(cells)]
        gap = max(distance(ours.reshape(-1, 2), theirs), distance(theirs.reshape(-1, 2), ours))
        gaps.append(gap / np.linalg.norm(np.ptp(points, axis=0)))
        where = np.einsum("qi,cij->cqj", NODES, moved[reference_cells]).reshape(-1, 2)
        values = evaluate(points, cells, fields[field].reshape(len(points), -1), where)
        rows.append((values * np.sqrt(np.outer(np.abs(size), WEIGHTS)).reshape(-1, 1)).ravel())
    rows = np.array(rows)
    energy = np.linalg.eigvalsh(rows @ rows.T)[::-1]
    return {
        "residual": energy[int(modes) :].sum() / energy.sum(),
        "min_jacobian": min(jacobians),
        "boundary_gap": max(gaps),
        "reference_cells": len(reference_cells),
    }


def arrays_beside(field, truth, prediction):
    """Those of both files' nodes; or of their cells, if that is where the true field is."""
    meshes = meshio.read(truth), meshio.read(prediction)
    if field in meshes[0].point_data:
        return [mesh.point_data for mesh in meshes]
    return [{name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()} for mesh in meshes]


def predict(truth, out, field):
    errors, covered = [], []
    for path in samples(truth):
        given, written = arrays_beside(field, path, Path(out) / path.name)
        true = given[field].astype(float)
        miss = np.abs(written[field].reshape(true.shape) - true)
        errors.append((miss**2).sum() / len(true) / np.abs(true).max() ** 2)
        if f"{field}_std" in written:
            covered.append((miss <= 1.96 * written[f"{field}_std"].reshape(true.shape)).mean())
    result = {"rrmse": np.sqrt(np.mean(errors)), "worst": np.sqrt(max(errors))}
    return result | ({"coverage_95": np.mean(covered)} if covered else {})


def wall(truth, out, field):
    """With a `row` field, the relative error in row 1, which is that of the wall shear; else the RRMSE on the hole."""
    errors = []
    for path in samples(truth):
        mesh = meshio.read(path)
        true, points = mesh.point_data[field].astype(float), mesh.points[:, :2]
        miss = meshio.read(Path(out) / path.name).point_data[field].reshape(true.shape) - true
        if "row" in mesh.point_data:
            nodes = mesh.point_data["row"] == 1
            errors.append((miss[nodes] ** 2).sum() / (true[nodes] ** 2).sum())
        else:
            nodes = np.unique(boundary(mesh.cells_dict["triangle"]))
            nodes = nodes[((points[nodes] > points.min(0) + 1e-4) & (points[nodes] < points.max(0) - 1e-4)).all(axis=1)]
            errors.append((miss[nodes] ** 2).mean() / np.abs(true).max() ** 2)
    return {"wall": np.sqrt(np.mean(errors))}


def table(path):
    """A plain table as its columns by name, with the rows in the order of their files."""
    header, *rows = (line.split(",") for line in Path(path).read_text().splitlines())
    return {name: np.array([row[k] for row in sorted(rows)], float) for k, name in enumerate(header) if k}


def plain(family, field):
    """Nodal values, by node number, as a thin-plate spline in the standardised parameters: full-rank POD with RBF."""

    def load(split):
        inputs = np.column_stack(list(table(Path(family, split, "parameters.csv")).values()))
        return inputs, np.array([meshio.read(path).point_data[field] for path in samples(Path(family, split))], float)

    (known, values), (new, true) = load("train"), load("test")
    miss = RBFInterpolator(known / known.std(axis=0), values)(new / known.std(axis=0)) - true
    return {"rrmse": np.sqrt(np.mean([(m**2).sum() / len(t) / np.abs(t).max() ** 2 for m, t in zip(miss, true)]))}


def write_family(out, x, y, names, parameters, solution):
    """Write `solution(x, y, *row)` on a tensor grid for each parameter row."""
    out = Path(out)
    out.mkdir(parents=True, exist_ok=True)
    index = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    a, b, c, d = (part.ravel() for part in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]))
    cells = [("triangle", np.r_[np.c_[a, b, c], np.c_[a, c, d]])]
    x, y = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))
    lines = [",".join(["file", *names])]
    for number, row in enumerate(parameters):
        name = f"sample_{number:03d}.vtu"
        meshio.write_points_cells(out / name, np.c_[x, y, 0 * x], cells, point_data={"u": solution(x, y, *row)})
        lines.append(",".join([name, *map(str, row)]))
    (out / "parameters.csv").write_text("\n".join(lines) + "\n")
    return {"samples": len(parameters)}


def toy(out):
    return write_family(
        out,
        np.linspace(-1, 1, 101),
        np.linspace(-1.25, 1.25, 126),
        ["beta"],
        np.linspace(-0.38, 0.38, 30)[:, None],
        lambda x, y, beta: np.exp(-((beta * (x + 1) - y) ** 2) / 0.05),
    )


def transported(x, y, angle, reaction, steepness, steps=60):
    """Integrate the advection-reaction equation along its straight characteristics."""
    cx, cy = np.cos(angle), np.sin(angle)
    length = np.minimum(x / cx, (y if cy > 0 else 1 - y) / max(abs(cy), 1e-300))
    x, y, h = x - length * cx, y - length * cy, length / steps
    u = 4 * np.arctan(steepness * (y - 0.5)) * (y - y**2)
    for step in np.arange(steps) + 0.5:
        px, py = x + step * h * cx, y + step * h * cy
        sigma = 1 + reaction * np.exp(px + py)
        u += ((1 + px * py) / sigma - u) * -np.expm1(-sigma * h)
    return u


def advection(out, count, seed):
    draws = np.random.default_rng(int(seed)).uniform([-np.pi / 10, 0.3, 60], [np.pi / 10, 0.7, 100], (int(count), 3))
    return write_family(out, np.linspace(0, 1, 101), np.linspace(0, 1, 151), ["mu1", "mu2", "mu3"], draws, transported)


if __name__ == "__main__":
    commands = {f.__name__: f for f in (toy, advection, align, predict, wall, plain)}
    if len(sys.argv) < 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    print(json.dumps({key: float(value) for key, value in commands[sys.argv[1]](*sys.argv[2:]).items()}))
