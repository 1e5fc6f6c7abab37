"""Simulate one split of the `transonic` family: steady Euler flow past a profile, with shocks that come and go.

    transonic.py OUT_DIR COUNT SEED
    transonic.py DESIGN_DIR              solve the design that `adjmorph optimise` wrote there, and print JSON

A cell-centred finite-volume scheme with Jameson's dissipation and multigrid, on a conformal O-grid. Each result is
then carried to a triangle mesh of its own. Needs gmsh, meshio, numba, numpy and scipy.
"""

import json
import sys
from pathlib import Path

import meshio
import numpy as np
from generate import triangulate
from judge import boundary, evaluate, read, table
from numba import njit
from scipy.optimize import least_squares
from scipy.spatial import cKDTree
from scipy.stats import qmc

GAMMA = 1.4
BOX = (-0.6, 1.8, -0.9, 1.3)
MACH, ANGLE = (0.70, 0.80), (0.0, 2.5)


def conformal(shape, radial, around):
    """The image of a polar grid. `shape` is five numbers between 0 and 1."""
    centre = -(0.035 + 0.03 * shape[0]) + 0.04j * shape[1]
    waves = {2: -0.012 * shape[2] + 0.016j * (shape[3] - 0.5), 3: 0.006j * (shape[4] - 0.5)}
    power = 2 - 12 / 180

    def image(zeta):
        near = centre + (1 - centre) * zeta * np.exp(sum(c * (zeta**-k - 1) for k, c in waves.items()))
        w = ((near - 1) / (near + 1)) ** power
        return power * (1 + w) / (1 - w)

    nose = image(np.exp(1j * np.linspace(2.9, 3.4, 2001))).real.min()
    return (image(np.exp(radial[None, :] + 1j * around[:, None])) - nose) / (power - nose)


def level(z):
    """Face normals and cell areas. The first index runs clockwise, the second outwards."""
    along_j, along_i = z[:, 1:] - z[:, :-1], z[1:] - z[:-1]
    area = ((z[1:, 1:] - z[:-1, :-1]).conj() * (z[:-1, 1:] - z[1:, :-1])).imag / 2
    return np.stack([along_j.imag, -along_j.real], -1), np.stack([-along_i.imag, along_i.real], -1), area


@njit(fastmath=True, inline="always")
def face(q, l2, l1, r1, r2, sx, sy, second, fourth, flux):
    un_l, un_r = q[l1, 4] * sx + q[l1, 5] * sy, q[r1, 4] * sx + q[r1, 5] * sy
    radius = 0.5 * (abs(un_l + un_r) + (q[l1, 7] + q[r1, 7]) * np.sqrt(sx * sx + sy * sy))
    for k in range(4):
        flux[k] = 0.5 * (q[l1, k] * un_l + q[r1, k] * un_r) - radius * (
            second * (q[r1, k] - q[l1, k]) - fourth * (q[r2, k] - 3 * q[r1, k] + 3 * q[l1, k] - q[l2, k])
        )
    flux[1] += 0.5 * (q[l1, 6] + q[r1, 6]) * sx
    flux[2] += 0.5 * (q[l1, 6] + q[r1, 6]) * sy
    return radius


@njit(fastmath=True)
def residual(w, si, sj, free, coarse):
    """Each cell's net outflow, the sum of its wave speeds, and the pressure on the wall."""
    ni, nj = w.shape[:2]
    m = nj + 4
    q, flux, wall = np.empty((ni * m, 8)), np.empty(4), np.empty(ni)
    out, speeds = np.zeros((ni, nj, 4)), np.zeros((ni, nj))
    for i in range(ni):
        for j in range(nj + 2):
            s, c = w[i, j] if j < nj else free, i * m + j + 2
            u, v = s[1] / s[0], s[2] / s[0]
            p = max((GAMMA - 1) * (s[3] - 0.5 * (s[1] * u + s[2] * v)), 1e-3)
            q[c, 0], q[c, 1], q[c, 2], q[c, 3] = s[0], s[1], s[2], s[3] + p
            q[c, 4], q[c, 5], q[c, 6], q[c, 7] = u, v, p, np.sqrt(GAMMA * p / abs(s[0]))
        for k in range(8):
            q[i * m + 1, k] = 2 * q[i * m + 2, k] - q[i * m + 3, k]
    for i in range(ni):
        a, b, d = (i - 2) % ni, (i - 1) % ni, (i + 1) % ni
        for j in range(nj):
            for direction in range(2):
                if direction == 0:
                    l2, l1, r1, r2 = a * m + j + 2, b * m + j + 2, i * m + j + 2, d * m + j + 2
                    sx, sy = si[i, j, 0], si[i, j, 1]
                else:
                    l1 = i * m + j + 2
                    l2, r1, r2, sx, sy = l1 - 1, l1 + 1, l1 + 2, sj[i, j + 1, 0], sj[i, j + 1, 1]
                if direction == 1 and j == nj - 1:
                    second, fourth = 0.5, 0.0
                elif coarse:
                    second, fourth = 0.2, 0.0
                else:
                    p0, p1, p2, p3 = q[l2, 6], q[l1, 6], q[r1, 6], q[r2, 6]
                    second = 0.6 * max(
                        abs(p0 - 2 * p1 + p2) / abs(p0 + 2 * p1 + p2), abs(p1 - 2 * p2 + p3) / abs(p1 + 2 * p2 + p3)
                    )
                    fourth = max(0.0, 1 / 48 - second)
                radius = face(q, l2, l1, r1, r2, sx, sy, second, fourth, flux)
                li, rj = (b, j) if direction == 0 else (i, j + 1)
                speeds[li, j] += radius / 2
                for k in range(4):
                    out[li, j, k] += flux[k]
                if rj < nj:
                    speeds[i, rj] += radius / 2
                    for k in range(4):
                        out[i, rj, k] -= flux[k]
        c = i * m + 2
        wall[i] = q[c, 6] if coarse else 1.5 * q[c, 6] - 0.5 * q[c + 1, 6]
        out[i, 0, 1] -= wall[i] * sj[i, 0, 0]
        out[i, 0, 2] -= wall[i] * sj[i, 0, 1]
        speeds[i, 0] += 0.5 * q[c, 7] * np.hypot(sj[i, 0, 0], sj[i, 0, 1])
    return out, speeds, wall


@njit(fastmath=True)
def relax(w, forcing, si, sj, free, coarse):
    new = w.copy()
    for share in (0.1084, 0.2602, 0.5052, 1.0):
        out, speeds, _ = residual(new, si, sj, free, coarse)
        for i in range(w.shape[0]):
            for j in range(w.shape[1]):
                for k in range(4):
                    new[i, j, k] = w[i, j, k] - 2.0 * share * (out[i, j, k] + forcing[i, j, k]) / speeds[i, j]
    return new


def gather(a):
    return a[::2, ::2] + a[1::2, ::2] + a[::2, 1::2] + a[1::2, 1::2]


def prolong(a):
    a = np.stack([0.75 * a + 0.25 * np.roll(a, s, 0) for s in (1, -1)], 1).reshape(2 * len(a), -1, 4)
    padded = np.concatenate([a[:, :1], a, a[:, -1:]], 1)
    return np.stack([0.75 * a + 0.25 * padded[:, :-2], 0.75 * a + 0.25 * padded[:, 2:]], 2).reshape(len(a), -1, 4)


def cycle(w, forcing, levels, free, coarse=False):
    si, sj, area = levels[0]
    w = relax(w, forcing, si, sj, free, coarse)
    if len(levels) == 1:
        return w
    start = below = gather(w * area[..., None]) / gather(area)[..., None]
    forcing = gather(residual(w, si, sj, free, coarse)[0] + forcing) - residual(start, *levels[1][:2], free, True)[0]
    for _ in range(2):
        below = cycle(below, forcing, levels[1:], free, True)
    return w + 0.8 * prolong(below - start)


def solve(mach, angle, shape):
    """The grid, the conserved variables, and the coefficients of lift and drag."""
    steps = np.cumsum(np.r_[0, 1.055 ** np.arange(48)])
    z = conformal(shape, 4.8 * steps / steps[-1] + 1e-12, -np.linspace(0, 2 * np.pi, 257))
    wind = np.exp(1j * np.radians(angle))
    free = np.array([1, mach * wind.real, mach * wind.imag, 1 / GAMMA / (GAMMA - 1) + mach**2 / 2])
    levels, w = [level(z[::k, ::k]) for k in (1, 2, 4, 8)], np.tile(free, (32, 6, 1))
    for first, count in ((2, 60), (1, 70), (0, 100)):
        w = prolong(w)
        for _ in range(count):
            w = cycle(w, 0 * w, levels[first:], free)
    wall = residual(w, *levels[0][:2], free, False)[2]
    force = -(wall @ levels[0][1][:, 0]) @ [1, 1j] / wind / (mach**2 / 2)
    return z, w, {"lift": force.imag, "drag": force.real}


def simulate(mach, angle, shape, scale=1):
    """Points, triangles, fields and scalars of one sample."""
    z, w, scalars = solve(mach, angle, shape)
    velocity = w[..., 1:3] / w[..., :1]
    pressure = (GAMMA - 1) * (w[..., 3] - 0.5 * w[..., 0] * (velocity**2).sum(-1))
    values = np.dstack([np.linalg.norm(velocity, axis=-1) / np.sqrt(GAMMA * pressure / w[..., 0]), GAMMA * pressure])
    values = np.concatenate([2 * values[:, :1] - values[:, 1:2], values, values[:, -1:]], 1)
    values = (values[:, 1:] + values[:, :-1]) / 2
    values = (values + np.roll(values, 1, 0)) / 2
    index = np.arange(values[..., 0].size).reshape(values.shape[:2])
    a, b, c, d = (part.ravel() for ring in (index, np.roll(index, -1, 0)) for part in (ring[:, :-1], ring[:, 1:]))
    wall = np.c_[z[:, 0].real, z[:, 0].imag]
    points, cells = triangulate(
        wall[128::2],
        wall[128::-2],
        BOX,
        lambda x, y, gap: scale * (min(0.003 + 0.05 * np.hypot(x, y), 0.008) + 0.06 * gap),
    )
    found = evaluate(
        np.c_[z[:-1].real.ravel(), z[:-1].imag.ravel()],
        np.r_[np.c_[a, c, d], np.c_[a, d, b]],
        values.reshape(-1, 2),
        points,
    )
    return points, cells, {"mach": found[:, 0], "pressure": found[:, 1]}, scalars


def verify(folder):
    """Lift and drag of the family's profile that is nearest to the design's, and how far that is, in chords."""
    points, cells, _ = read(Path(folder, "design.vtu"))
    wall = points[np.unique(boundary(cells))]
    wall = wall[np.abs(wall - [0.5, 0]).max(axis=1) < 0.6]

    def gaps(shape):
        z = conformal(shape, np.array([1e-12]), np.linspace(0, 2 * np.pi, 4001))[:, 0]
        near = cKDTree(np.c_[z.real, z.imag][1:-1]).query(wall)[1] + 1
        along = z[near + 1] - z[near - 1]
        return ((wall @ [1, 1j] - z[near]) * along.conj() / np.abs(along)).imag

    fitted, given = least_squares(gaps, np.full(5, 0.5), diff_step=1e-4), table(Path(folder, "parameters.csv"))
    scalars = solve(given["mach_inf"][0], given["angle_of_attack"][0], fitted.x)[2]
    return scalars | {"mach_inf": given["mach_inf"][0], "misfit": np.abs(fitted.fun).max()}


def main(out, count, seed):
    Path(out).mkdir(parents=True, exist_ok=True)
    inputs, results = ["file,mach_inf,angle_of_attack"], ["file,lift,drag"]
    for index, draw in enumerate(qmc.LatinHypercube(7, seed=int(seed)).random(int(count))):
        mach, angle = np.interp(draw[0], (0, 1), MACH), np.interp(draw[1], (0, 1), ANGLE)
        points, cells, fields, scalars = simulate(mach, angle, draw[2:])
        name = f"sample_{index:03d}.vtu"
        meshio.write_points_cells(
            Path(out, name),
            np.c_[points, 0 * points[:, 0]].astype("f4"),
            [("triangle", cells.astype("i4"))],
            point_data={k: v.astype("f4") for k, v in fields.items()},
        )
        inputs.append(f"{name},{mach:.6f},{angle:.6f}")
        results.append(f"{name},{scalars['lift']:.6f},{scalars['drag']:.7f}")
        Path(out, "parameters.csv").write_text("\n".join(inputs) + "\n")
        Path(out, "results.csv").write_text("\n".join(results) + "\n")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(json.dumps(verify(sys.argv[1])))
    elif len(sys.argv) == 4:
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
