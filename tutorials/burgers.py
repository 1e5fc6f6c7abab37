"""Burgers' equation on a line: a shock that travels, and the few modes that are left once it stands still.

We solve u_t + u u_x = ν u_xx with Firedrake, align the snapshots, and predict a flow that no solve has given us.
"""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
from matplotlib.figure import Figure

import adjmorph as am

cells, viscosity, steps = (150, 0.01, 40) if SMALL else (600, 0.002, 240)
mesh = fd.UnitIntervalMesh(cells)
space = fd.FunctionSpace(mesh, "CG", 1)
(x,) = fd.SpatialCoordinate(mesh)

# The implicit midpoint rule, up to t = 0.8. A ramp from the inflow's speed down to zero steepens into a shock.
u, before, v = fd.Function(space, name="u"), fd.Function(space), fd.TestFunction(space)
inflow, dt = fd.Constant(1), 0.8 / steps
middle = (u + before) / 2
residual = ((u - before) / dt * v + middle * middle.dx(0) * v + viscosity * middle.dx(0) * v.dx(0)) * fd.dx
solver = fd.NonlinearVariationalSolver(fd.NonlinearVariationalProblem(residual, u, fd.DirichletBC(space, inflow, 1)))


def solve(speed):
    """Five snapshots of one run."""
    inflow.assign(speed)
    u.interpolate(inflow * (1 - fd.tanh((x - 0.2) / 0.05)) / 2)
    snapshots = []
    for step in range(1, steps + 1):
        before.assign(u)
        solver.solve()
        if step % (steps // 5) == 0:
            parameters = {"speed": speed, "time": step * dt}
            snapshots.append(am.Snapshot.from_firedrake(u, parameters, name=f"speed={speed:.2f} t={step * dt:.2f}"))
    return snapshots


train = [snapshot for speed in (0.8, 1, 1.2, 1.4) for snapshot in solve(speed)]
alignment = am.align(train, "u")
print(alignment)
assert alignment.residual < alignment.residual_before / 100

# The model is given the speed and the time, and learns that the shock moves with their product.
quick = {"modes": 1, "edges": False, "smooth": True, "centre": False, "penalty_weight": 1, "morphing_modes": 4}
quick |= {"normalise": False, "more_regions": False, "regressor": am.Committee(quick=True)}
model = am.OMMGP("u", **(quick if SMALL else {})).fit(train)
new = solve(1.1)
error = model.evaluate(new)["u"].rrmse
print(f"RRMSE on a new run: {error:.2g}")
assert error < 0.02

figure = Figure((11, 3.2), layout="constrained")
given, aligned, predicted = figure.subplots(1, 3, sharey=True)


def draw(axes, points, values, *style, **options):
    order = np.argsort(points[:, 0])
    axes.plot(points[order, 0], values[order], *style, linewidth=1, **options)


for snapshot, pulled in zip(train, alignment.fields["u"], strict=True):
    draw(given, snapshot.points, snapshot.fields["u"])
    draw(aligned, alignment.points, pulled)
for truth, prediction in zip(new, model.predict(new), strict=True):
    draw(predicted, truth.points, truth.fields["u"], color="silver")
    draw(predicted, truth.points, prediction.fields["u"], "k:")
given.set(title="the snapshots", xlabel="x", ylabel="u")
aligned.set(title="pulled back", xlabel="x")
predicted.set(title="a new run, and its prediction (dotted)", xlabel="x")
figure.savefig(OUT / "burgers.png", dpi=80)
