"""Shape optimisation under a PDE: Bernoulli's free boundary, whose optimum is a circle of known radius.

Round a disc of radius a, u falls from 1 to 0 across an annulus, with Δu = 0. The outer boundary that minimises
∫ |∇u|² + λ² is where |∇u| = λ: the circle with R ln(R/a) = 1/λ. By symmetry, a quarter of the annulus is enough.
"""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
from firedrake.pyplot import tripcolor
from matplotlib.figure import Figure
from pyadjoint import Control, ReducedFunctional

import adjmorph as am

INNER, OUTER, FLOOR, WALL = 1, 2, 3, 4  # the markers
A, R = 0.5, 1.0
LAMBDA = 1 / (R * np.log(R / A))

# The reference mesh is of curved quadrilaterals, and its outer boundary is no circle.
square = fd.UnitSquareMesh(*((3, 6) if SMALL else (8, 16)), quadrilateral=True)
across, along = fd.SpatialCoordinate(square)
angle = fd.pi / 2 * along
radius = A + across * (0.7 + 0.25 * fd.cos(2 * angle) + 0.1 * fd.cos(6 * angle))
space = fd.VectorFunctionSpace(square, "CG", 2)
mesh = fd.Mesh(fd.Function(space).interpolate(radius * fd.as_vector([fd.cos(angle), fd.sin(angle)])))


def potential(domain):
    S = fd.FunctionSpace(domain, "CG", 2)
    u, v = fd.Function(S), fd.TestFunction(S)
    walls = [fd.DirichletBC(S, 1, INNER), fd.DirichletBC(S, 0, OUTER)]
    fd.solve(
        fd.inner(fd.grad(fd.TrialFunction(S)), fd.grad(v)) * fd.dx(degree=4) == fd.Constant(0) * v * fd.dx, u, walls
    )
    return u


# Whatever is solved or assembled on a `morphed_mesh` has its derivative with respect to the morphing.
def cost(phi):
    u = potential(am.morphed_mesh(phi))
    return fd.assemble((fd.inner(fd.grad(u), fd.grad(u)) + LAMBDA**2) * fd.dx(degree=4))


# The disc is held, the outer boundary is free, and nodes slide along the two planes of symmetry.
phi = mesh.coordinates.copy(deepcopy=True)
metric = am.ElasticityMetric(phi.function_space(), slide=[FLOOR, WALL], free=[OUTER])
with am.private_tape():
    gain = ReducedFunctional(-cost(phi), Control(phi, riesz_map=metric))

order = am.check_gradient(gain, rebuild=lambda moved: -cost(moved))
print(f"Taylor order against a model built afresh: {order:.2f}")
assert order > 1.9

# No iterate has a folded cell, so the PDE can always be solved.
result = am.maximise(gain, iterations=50, tolerance=1e-4)
radii = np.linalg.norm(phi.dat.data_ro[phi.function_space().boundary_nodes(OUTER)], axis=1)
least = np.pi / 2 / np.log(R / A) + LAMBDA**2 * np.pi / 4 * (R**2 - A**2)
print(f"cost {-result.objectives[-1]:.5f} after {len(result.objectives) - 1} steps; in closed form {least:.5f}")
print(f"outer radius from {radii.min():.4f} to {radii.max():.4f}; in closed form {R}")
assert abs(result.objectives[-1] / least + 1) < 1e-3 and abs(radii - R).max() < 5e-3

figure, arc = Figure((9, 4), layout="constrained"), np.linspace(0, np.pi / 2, 100)
shapes = {"the start": mesh.coordinates, "the optimum": phi}
for axes, (title, morphing) in zip(figure.subplots(1, 2), shapes.items(), strict=True):
    tripcolor(potential(am.morphed_mesh(morphing)), axes=axes)
    axes.plot(*morphing.dat.data_ro.T, ".", color="white", markersize=2)
    axes.plot(R * np.cos(arc), R * np.sin(arc), "--", color="tab:red", label="the closed form")
    axes.set(title=f"$u$ and the nodes at {title}", aspect=1, xlim=(0, 1.6), ylim=(0, 1.2))
    axes.legend()
figure.savefig(OUT / "shape_optimisation.png", dpi=80)
