"""The lightest steel bracket whose stress stays within a limit, with a Firedrake solver in the loop.

The stress peaks at the fillet or at the hole, whichever is worse. A model that is asked for the lightest design finds
one that fails about as often as not. A margin makes it safe, and a few more runs make it light again.
"""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
import shapes

import adjmorph as am

count, budget, size = (12, 1, 12.0) if SMALL else (50, 8, 3.0)
RANGES = {"upright": (22, 36), "arm": (22, 36), "fillet": (3, 14), "hole_x": (55, 80), "hole_radius": (3, 8.5)}  # mm
SIDE, THICKNESS, FORCE, YOUNG, POISSON, DENSITY, LIMIT = 100, 5, 1000, 210e3, 0.3, 7.85e-3, 220  # mm, N, MPa, g


def meshed(upright, arm, fillet, hole_x, hole_radius):
    """An L whose top is clamped, and whose end carries the load."""
    arc = [upright + fillet, arm + fillet] + fillet * shapes.ellipse((0, 0), 1, 64)[48:31:-1]
    outline = np.vstack([[[0, 0], [SIDE, 0], [SIDE, arm]], arc, [[upright, SIDE], [0, SIDE]]])
    points, cells = shapes.planar(outline, [shapes.ellipse((hole_x, arm / 2), hole_radius, 48)], size)
    tags = {name: np.flatnonzero(np.isclose(points[:, axis], SIDE)) for axis, name in enumerate(["end", "top"])}
    return am.Snapshot(points, cells, tags=tags).to_firedrake()


def simulate(parameters, name="bracket"):
    """Plane stress, with quadratic elements."""
    mesh, _, markers = meshed(**parameters)
    space = fd.VectorFunctionSpace(mesh, "CG", 2)
    u, v = fd.Function(space), fd.TestFunction(space)
    strain = fd.sym(fd.grad(u))
    stress = YOUNG / (1 - POISSON**2) * ((1 - POISSON) * strain + POISSON * fd.tr(strain) * fd.Identity(2))
    load = fd.Constant(FORCE / (parameters["arm"] * THICKNESS))
    balance = fd.inner(stress, fd.grad(v)) * fd.dx + load * v[1] * fd.ds(tuple(markers["end"]))
    fd.solve(balance == 0, u, fd.DirichletBC(space, 0, tuple(markers["top"])))
    equivalent = fd.sqrt(1.5 * fd.inner(stress, stress) - 0.5 * fd.tr(stress) ** 2)
    von_mises = fd.project(
        equivalent, fd.FunctionSpace(mesh, "CG", 1), form_compiler_parameters={"quadrature_degree": 3}
    )
    mass = DENSITY * THICKNESS * fd.assemble(1 * fd.dx(mesh))
    return am.Snapshot.from_firedrake({"von_mises": von_mises}, parameters, scalars={"mass": mass}, name=name)


def tell(title, solved):
    print(f"{title}: {solved.scalars['mass']:.1f} g, and {solved.fields['von_mises'].max():.0f} MPa by the solver")


train = [simulate(run, f"bracket_{number}") for number, run in enumerate(am.plan_runs(RANGES, count))]
model = am.OMMGP("von_mises", scalars="mass", align=False, effort="quick").fit(train)
problem = {"minimise": "mass", "require": f"max(von_mises)<={LIMIT}"}

for confidence in () if SMALL else (None, 0.95):
    design = am.optimise_design(model, **problem, confidence=confidence)
    (chance,) = design.chances.values()
    tell(f"with a chance of {chance:.0%}", simulate(design.snapshot.parameters))

# The solver meshes each design from its parameters. Every run is kept in the folder as soon as it ends.
best = am.optimise_with_solver(
    model, lambda design: simulate(design.parameters), train, budget=budget, **problem, folder=OUT / "bracket"
)
tell(f"after {len(best.runs)} more runs", best.snapshot)
am.write_report(best, OUT / "bracket.html")
am.plot_design(best).savefig(OUT / "bracket.png")
assert best.snapshot.fields["von_mises"].max() <= LIMIT
