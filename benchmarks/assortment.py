"""Solve small families of many kinds and sizes, whose samples share their cells.

    assortment.py DATA SEED [FAMILY ...]

Each family goes to DATA/FAMILY/train and test, with the field `u`. None is finely resolved: they are there to be unlike
each other, so that no default can suit just one.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import firedrake as fd
import meshio
import numpy as np
from scipy.stats import qmc

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
NEWTON = DIRECT | {"snes_linesearch_type": "basic", "snes_rtol": 1e-7}
LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4
GAMMA = 1.4
TEST_RUNS = 16


class Solved(NamedTuple):
    """One sample. `step` holds the parameter that advances within its run, if there is one."""

    points: np.ndarray
    cells: np.ndarray
    values: np.ndarray
    step: dict = {}


def sampled(expression, **step):
    mesh = fd.ufl_expr.extract_unique_domain(expression)
    values = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(expression).dat.data_ro
    return Solved(mesh.coordinates.dat.data_ro.copy(), mesh.coordinates.cell_node_map().values, values.copy(), step)


def square(columns, rows, place=lambda x, y: (x, y)):
    mesh = fd.UnitSquareMesh(columns, rows)
    mesh.coordinates.dat.data[:] = np.column_stack(place(*mesh.coordinates.dat.data_ro.T))
    return mesh


def scalar_problem(mesh):
    space = fd.FunctionSpace(mesh, "CG", 1)
    return fd.Function(space), fd.TestFunction(space), *fd.SpatialCoordinate(mesh)


def solve(residual, u, fixed):
    conditions = [fd.DirichletBC(u.function_space(), value, where) for where, value in fixed.items()]
    fd.solve(residual == 0, u, conditions, solver_parameters=NEWTON)


def steady_flow(mesh, reynolds, velocities):
    """By continuation from a slower flow."""
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    state = fd.Function(space)
    (u, p), (v, q) = fd.split(state), fd.TestFunctions(space)
    viscosity = fd.Constant(1)
    momentum = viscosity * fd.inner(fd.grad(u), fd.grad(v)) + fd.dot(fd.grad(u) * u, v) - p * fd.div(v)
    residual = (momentum + q * (fd.div(u) + 1e-9 * p)) * fd.dx
    conditions = [fd.DirichletBC(space.sub(0), value, where) for where, value in velocities.items()]
    for number in [*(slower for slower in (150, 400, 800) if slower < reynolds), reynolds]:
        viscosity.assign(1 / number)
        fd.solve(residual == 0, state, conditions, solver_parameters=NEWTON)
    return u


def cavity(reynolds):
    mesh = square(28, 28, lambda *axes: [(1 - np.cos(np.pi * axis)) / 2 for axis in axes])
    u = steady_flow(mesh, reynolds, {TOP: (1, 0), (LEFT, RIGHT, BOTTOM): (0, 0)})
    yield sampled(fd.sqrt(fd.dot(u, u)))


def hill(width, height, reynolds):
    def over_hill(x, y):
        floor = height * np.exp(-(((6 * x - 1.5) / width) ** 2))
        return 6 * x, floor + (1 - floor) * y

    mesh = square(56, 14, over_hill)
    _, y = fd.SpatialCoordinate(mesh)
    yield sampled(steady_flow(mesh, reynolds, {LEFT: fd.as_vector([4 * y * (1 - y), 0]), (BOTTOM, TOP): (0, 0)})[0])


def graetz(length, peclet):
    """A thermal layer that grows along a heated duct."""
    u, v, x, y = scalar_problem(square(80, 32, lambda x, y: (np.interp(x, [0, 0.25, 1], [0, 1, 1 + length]), y)))
    residual = fd.dot(fd.grad(u), fd.grad(v)) + fd.Constant(peclet) * y * (1 - y) * u.dx(0) * v
    solve(residual * fd.dx, u, {LEFT: 0, (BOTTOM, TOP): fd.conditional(x > 1.001, 1, 0)})
    yield sampled(u)


def blocks(k1, k2, k3, k4):
    u, v, x, y = scalar_problem(square(40, 40))
    k = fd.Constant([k1, k2, k3, k4])
    conductivity = fd.conditional(y < 0.5, fd.conditional(x < 0.5, k[0], k[1]), fd.conditional(x < 0.5, k[2], k[3]))
    solve((conductivity * fd.dot(fd.grad(u), fd.grad(v)) - v) * fd.dx, u, {"on_boundary": 0})
    yield sampled(u)


def plume(angle, height, diffusivity):
    u, v, x, y = scalar_problem(square(80, 50, lambda x, y: (2 * x, y)))
    wind = fd.Constant([np.cos(angle), np.sin(angle)])
    source = fd.exp(-((x - 0.3) ** 2 + (y - fd.Constant(height)) ** 2) / 0.002)
    residual = fd.Constant(diffusivity) * fd.dot(fd.grad(u), fd.grad(v)) + (fd.dot(wind, fd.grad(u)) - source) * v
    solve(residual * fd.dx(degree=3), u, {LEFT: 0})
    yield sampled(u)


def noisy(angle, height, diffusivity):
    """The plume, as from a solver that has not converged."""
    (sample,) = plume(angle, height, 5 * diffusivity)
    noise = np.random.default_rng(int(1e6 * height)).normal(size=len(sample.values))
    yield sample._replace(values=sample.values * (1 + 0.02 * noise))


def membrane(frequency, mass):
    """Driven through its first resonances, with a little damping."""
    mesh = square(32, 32, lambda x, y: (1.3 * x, y))
    space = fd.VectorFunctionSpace(mesh, "CG", 1)
    u, v, (x, y) = fd.Function(space), fd.TestFunction(space), fd.SpatialCoordinate(mesh)
    inertia = fd.Constant(frequency**2) * (1 + fd.Constant(mass) * x)
    damped = fd.as_vector([u[0] + 0.15 * u[1], u[1] - 0.15 * u[0]])
    force = fd.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.02)
    residual = fd.inner(fd.grad(u), fd.grad(v)) - inertia * fd.dot(damped, v) - force * v[0]
    solve(residual * fd.dx(degree=3), u, {"on_boundary": 0})
    yield sampled(u[0])


def beam(thickness, taper, poisson):
    """The strain along a cantilever in large deflection, at four loads."""
    mesh = square(50, 8, lambda x, y: (x, thickness * (y - 0.5) * (1 - taper * x)))
    space = fd.VectorFunctionSpace(mesh, "CG", 2)
    u, weight = fd.Function(space), fd.Constant(0)
    stretch = fd.Identity(2) + fd.grad(u)
    strain = (stretch.T * stretch - fd.Identity(2)) / 2
    energy = fd.inner(strain, strain) + fd.Constant(poisson / (1 - 2 * poisson)) * fd.tr(strain) ** 2
    for load in (1, 2, 3, 4):
        weight.assign(1e-3 * load)
        solve(fd.derivative(energy * fd.dx + weight * u[1] * fd.ds(RIGHT), u), u, {LEFT: 0})
        yield sampled(strain[0, 0], load=load)


def weld(speed, diffusivity):
    """The heat of a moving torch, at five times."""
    u, v, x, y = scalar_problem(square(60, 30, lambda x, y: (2 * x, y)))
    before, place, step = u.copy(deepcopy=True), fd.Constant(0), 0.05
    torch = fd.exp(-((x - place) ** 2 + (y - 0.5) ** 2) / 0.01)
    residual = ((u - before) / step - torch) * v + fd.Constant(diffusivity) * fd.dot(fd.grad(u), fd.grad(v))
    solver = fd.NonlinearVariationalSolver(fd.NonlinearVariationalProblem(residual * fd.dx(degree=3), u))
    for count in range(1, 21):
        place.assign(0.3 + speed * step * count)
        solver.solve()
        before.assign(u)
        if count % 4 == 0:
            yield sampled(u, time=round(step * count, 2))


def rusanov(state, axis):
    """The Euler flux between neighbours along an axis. The state is density, momenta and energy."""
    density, *momenta, energy = state
    speed = momenta[axis] / density
    pressure = (GAMMA - 1) * (energy - sum(part**2 for part in momenta) / density / 2)
    flux = state * speed
    flux[1 + axis] += pressure
    flux[-1] += pressure * speed
    fastest = abs(speed) + np.sqrt(GAMMA * pressure / density)
    low, high = [(..., part, *[slice(None)] * (state.ndim - 2 - axis)) for part in (slice(-1), slice(1, None))]
    return (flux[low] + flux[high] - np.maximum(fastest[low], fastest[high]) * (state[high] - state[low])) / 2


def tube(pressure, density):
    """The density in a shock tube."""
    x = np.linspace(0, 1, 500)
    state = np.where(x < 0.45, [[1], [0], [2.5]], [[density], [0], [2.5 * pressure]])
    for _ in range(300):
        state[:, 1:-1] -= np.diff(rusanov(state, 0)) / 3.2
    yield Solved(x[:, None], np.column_stack([np.arange(499), np.arange(1, 500)]), state[0])


def reflection(mach, turn):
    """The density in an oblique shock that a wall reflects."""
    columns, rows = 90, 30

    def stream(angle):
        return np.array([1, mach * np.cos(angle), mach * np.sin(angle), 1 / GAMMA / (GAMMA - 1) + mach**2 / 2])

    state = np.tile(stream(-turn)[:, None, None], (1, columns + 1, rows + 2))
    for _ in range(900):
        state[:, :, 0] = state[:, :, 1] * np.array([1, 1, -1, 1])[:, None]
        state[:, -1] = state[:, -2]
        state[:, :, -1] = state[:, :, -2] * np.array([1, 1, -1, 1])[:, None]
        outflow = np.diff(rusanov(state, 0), axis=1)[:, :, 1:-1] + np.diff(rusanov(state, 1), axis=2)[:, 1:-1]
        state[:, 1:-1, 1:-1] -= outflow / (2 * mach + 3)
    grid = sampled(fd.SpatialCoordinate(square(columns, rows - 1))[0])
    i, j = np.rint(grid.points * [columns, rows - 1]).astype(int).T
    yield Solved(grid.points * [3, 1], grid.cells, state[0, i, j + 1])


class Family(NamedTuple):
    """So many training `runs`. Their parameters are spread evenly, or else evenly in their logarithms."""

    solver: Callable
    runs: int
    ranges: dict
    in_logarithms: bool = False


PLUME = {"angle": (-0.2, 0.2), "height": (0.35, 0.65), "diffusivity": (0.002, 0.01)}
FAMILIES = {
    family.solver.__name__: family
    for family in [
        Family(cavity, 13, {"reynolds": (10, 1200)}, in_logarithms=True),
        Family(hill, 20, {"width": (0.3, 0.6), "height": (0.2, 0.45), "reynolds": (50, 300)}),
        Family(graetz, 30, {"length": (0.5, 5), "peclet": (2, 300)}),
        Family(blocks, 60, dict.fromkeys(["k1", "k2", "k3", "k4"], (0.1, 5)), in_logarithms=True),
        Family(plume, 40, PLUME),
        Family(noisy, 24, PLUME),
        Family(membrane, 90, {"frequency": (2, 7), "mass": (0, 0.5)}),
        Family(beam, 12, {"thickness": (0.08, 0.16), "taper": (0, 0.5), "poisson": (0.2, 0.4)}),
        Family(weld, 9, {"speed": (0.6, 1.3), "diffusivity": (0.01, 0.05)}),
        Family(tube, 25, {"pressure": (0.05, 0.4), "density": (0.1, 0.4)}),
        Family(reflection, 16, {"mach": (2, 3), "turn": (0.08, 0.18)}),
    ]
}


def draws(family, count, seed, margin):
    """A Latin hypercube, this `margin` inside the ranges."""
    shares = margin + (1 - 2 * margin) * qmc.LatinHypercube(len(family.ranges), seed=seed).random(count)
    low, high = np.array(list(family.ranges.values())).T
    return low * (high / low) ** shares if family.in_logarithms else low + (high - low) * shares


def write_split(folder, family, rows):
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for row in rows:
        for sample in family.solver(*row):
            name = f"sample_{len(lines):03d}.vtu"
            points = np.pad(sample.points, [(0, 0), (0, 3 - sample.points.shape[1])])
            kind = "line" if sample.cells.shape[1] == 2 else "triangle"
            meshio.write_points_cells(folder / name, points, [(kind, sample.cells)], point_data={"u": sample.values})
            lines.append(",".join(map(str, [name, *row, *sample.step.values()])))
    header = ",".join(["file", *family.ranges, *sample.step])
    (folder / "parameters.csv").write_text("\n".join([header, *lines]) + "\n")


def main(data, seed, names):
    for name in names:
        family = FAMILIES[name]
        write_split(data / name / "train", family, draws(family, family.runs, seed, margin=0))
        write_split(data / name / "test", family, draws(family, TEST_RUNS, seed + 1000, margin=0.04))
        print(name, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or FAMILIES) if sys.argv[2:] else sys.exit(__doc__)
