"""From samples to a design: reshape a bump in a transonic stream until its shock is gone, and check that by a solve.

The flow is the full potential equation. The surrogate is told each sample's Mach number and drag, but not how its bump
was drawn. It finds the shape of least drag that keeps the area, and makes its mesh.
"""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom, qmc

import adjmorph as am

count, columns, rows, terms = (20, 56, 10, 3) if SMALL else (70, 130, 30, 4)
GAMMA, MACH, HEIGHT = 1.4, 0.82, 4


def channel(weights):
    """A mesh over a bump of unit length, which is a parabola times a Bernstein polynomial."""
    mesh = fd.UnitSquareMesh(columns, rows)
    along, up = mesh.coordinates.dat.data_ro.T
    x = 0.5 + 0.8 * (2 * along - 1) + 1.2 * (2 * along - 1) ** 7
    on_bump = x.clip(0, 1)
    floor = 4 * on_bump * (1 - on_bump) * (binom.pmf(np.arange(terms), terms - 1, on_bump[:, None]) @ weights)
    mesh.coordinates.dat.data[:] = np.c_[x, floor + (HEIGHT - floor) * (0.1 * up + 0.9 * up**3)]
    return mesh


def simulate(mesh, mach, name):
    """The density is taken a little upstream wherever the flow is nearly sonic, which captures the shock."""
    space = fd.FunctionSpace(mesh, "CG", 1) * fd.FunctionSpace(mesh, "DG", 0)
    state, (v, w) = fd.Function(space), fd.TestFunctions(space)
    (disturbance, density), normal = fd.split(state), fd.FacetNormal(mesh)
    far, onset = fd.Constant(mach), fd.Constant(0)
    flow = fd.as_vector([1, 0]) + fd.grad(disturbance)
    temperature = fd.max_value(1 + (GAMMA - 1) / 2 * far**2 * (1 - flow**2), 0.1)
    local_mach = far * fd.sqrt(flow**2 / temperature)
    lag = fd.max_value(local_mach**2 - onset**2, 0) * fd.max_value(fd.dot(flow, normal), 0) * 2.5 / columns
    upwinding = (lag("+") * w("-") * -fd.jump(density) + lag("-") * w("+") * fd.jump(density)) * fd.dS(degree=0)
    mass = density * fd.dot(flow, fd.grad(v)) * fd.dx - normal[0] * v * fd.ds((1, 2))
    isentropic = (density - temperature ** (1 / (GAMMA - 1))) * w * fd.dx(degree=0)
    problem = fd.NonlinearVariationalProblem(mass + isentropic + upwinding, state, fd.DirichletBC(space.sub(0), 0, 2))
    solver = fd.NonlinearVariationalSolver(
        problem, solver_parameters={"snes_linesearch_type": "basic", "snes_rtol": 1e-6}
    )
    state.sub(1).assign(1)
    for value in (0, 0.5, 0.7, 0.8, 0.87, 0.92):  # from a smeared shock to a sharp one
        onset.assign(value)
        solver.solve()

    # Momentum is lost only in the shock: the pressure's force on the bump is its wave drag.
    pressure = (temperature ** (GAMMA / (GAMMA - 1)) - 1) / (GAMMA / 2 * far**2)
    drag = fd.assemble(pressure * normal[0] * fd.ds(3, degree=0))
    field = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).project(
        local_mach, form_compiler_parameters={"quadrature_degree": 2}
    )
    return am.Snapshot.from_firedrake({"mach": field}, {"mach_inf": mach}, scalars={"drag": drag}, name=name)


draws = qmc.scale(
    qmc.LatinHypercube(1 + terms, seed=0).random(count), [0.81, *[0.035] * terms], [0.83, *[0.068] * terms]
)
train = [simulate(channel(weights), mach, f"bump_{number}") for number, (mach, *weights) in enumerate(draws)]
model = am.OMMGP(scalars="drag").fit(train)
print(f"drag is predicted to {model.scalar_validation_[0].error:.1%} of its spread, from {list(model.variables_)}")

# The start is a plain parabola. A bump as large leaves the flow no more area than that one does.
start = simulate(channel(np.full(terms, 0.05)), MACH, "start")
design = am.optimise_design(model, minimise="drag", require=f"area<={start.measure}", fixed={"mach_inf": MACH})
am.write_report(design, OUT / "design.html")

# The design's mesh keeps the samples' boundary markers, so the same solver takes it.
checked = simulate(design.snapshot.to_firedrake().mesh, MACH, "design")
predicted = design.snapshot.scalars
print(f"drag: {start.scalars['drag']:.2e} at the start, and {checked.scalars['drag']:.2e} by a solve of the design")
print(f"the surrogate had predicted {predicted['drag']:.2e} ± {1.96 * predicted['drag_std']:.1e}")

figure = Figure((9, 2.9), layout="constrained")
for axes, shown in zip(figure.subplots(1, 2), (start, checked), strict=True):
    where = *shown.mesh.points.T, shown.mesh.cells, shown.fields["mach"]
    colours = axes.tricontourf(*where, np.linspace(0.5, 1.3, 33), cmap="RdYlBu_r", extend="both")
    axes.tricontour(*where, [1], colors="black", linewidths=0.8)
    axes.set(xlim=(-0.1, 1.1), ylim=(0, 0.7), aspect=1, xticks=[], yticks=[])
    axes.set_title(f"{shown.name}: drag {shown.scalars['drag']:.5f}")
figure.colorbar(colours, ax=figure.axes, label="Mach number", ticks=[0.6, 0.8, 1, 1.2], shrink=0.9)
figure.savefig(OUT / "design.png", dpi=100)
assert checked.scalars["drag"] < start.scalars["drag"]
