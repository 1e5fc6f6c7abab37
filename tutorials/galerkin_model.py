"""A Galerkin reduced model of a moving layer: on the morphed mesh, beside the usual one on a fixed mesh."""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
from firedrake.pyplot import tripcolor
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

import adjmorph as am

TRAINING = np.linspace(-0.5, 0.5, 6 if SMALL else 12)
UNSEEN = [-0.37, 0.16] if SMALL else [-0.45, -0.27, 0.0, 0.18, 0.36]
MODE_COUNTS = range(1, len(TRAINING) // 2 + 2)
WIDTH = 0.06 if SMALL else 0.02


def forms(mesh, slope):
    """−εΔu + u = f, where f steps up across a line of this slope."""
    space = fd.FunctionSpace(mesh, "CG", 1)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    x, y = fd.SpatialCoordinate(mesh)
    source = 1 + fd.tanh((y - 0.5 - fd.Constant(slope) * (x - 0.5)) / WIDTH)
    return (2e-4 * fd.inner(fd.grad(u), fd.grad(v)) + u * v) * fd.dx, source * v * fd.dx(degree=4)


def full_model(slope):
    left, right = forms(fixed_mesh, slope)
    u = fd.Function(left.arguments()[0].function_space(), name="u")
    fd.solve(left == right, u)
    return u


def pod(functions):
    """The modes, as columns of nodal values."""
    return np.linalg.svd(np.column_stack([u.dat.data_ro for u in functions]), full_matrices=False).U


def reduced_model(mesh, slope, modes):
    """The same forms, projected on the modes. Only the mesh differs between the two models."""
    left, right = forms(mesh, slope)
    space = left.arguments()[0].function_space()
    actions = [fd.assemble(fd.action(left, fd.Function(space, val=mode.copy()))).dat.data_ro for mode in modes.T]
    weights = np.linalg.solve(np.array(actions) @ modes, fd.assemble(right).dat.data_ro @ modes)
    return fd.Function(space, val=modes @ weights)


def error(u, truth):
    """Relative, in L², over the mesh of u."""
    mesh = u.function_space().mesh()
    pulled = am.pull_back([truth], [mesh.coordinates])
    return np.sqrt(fd.assemble((pulled[0] - u) ** 2 * pulled.dx) / fd.assemble(pulled[0] ** 2 * pulled.dx))


fixed_mesh = fd.UnitSquareMesh(*[30 if SMALL else 120] * 2)
solutions = [full_model(slope) for slope in TRAINING]
snapshots = [am.Snapshot.from_firedrake(u, name=f"run_{k}") for k, u in enumerate(solutions)]

# The alignment comes back as a Firedrake mesh, with morphings and pulled-back fields on it.
coarse = am.ReferenceSettings(coarse_cells=300 if SMALL else None)
reference, morphings, fields, _ = am.align(snapshots, "u", reference=coarse).to_firedrake()
plain_modes, aligned_modes = pod(solutions), pod(fields["u"])
morphing_at = CubicSpline(TRAINING, [phi.dat.data_ro for phi in morphings])

errors = np.empty((2, len(MODE_COUNTS), len(UNSEEN)))
for case, slope in enumerate(UNSEEN):
    truth = full_model(slope)
    morphed_mesh = fd.Mesh(fd.Function(reference.coordinates.function_space(), val=morphing_at(slope)))
    for row, count in enumerate(MODE_COUNTS):
        errors[0, row, case] = error(reduced_model(fixed_mesh, slope, plain_modes[:, :count]), truth)
        errors[1, row, case] = error(reduced_model(morphed_mesh, slope, aligned_modes[:, :count]), truth)
plain, morphed = errors.max(axis=2)
for count, *pair in zip(MODE_COUNTS, plain, morphed, strict=True):
    print("{} modes: worst error {:.1e} on the fixed mesh, {:.1e} on the morphed one".format(count, *pair))
assert morphed[1] < plain[1] / 5

figure = Figure((13, 3.4), layout="constrained")
*pictures, graph = figure.subplots(1, 4)
shown = {
    "the full model": truth,
    "2 modes, fixed mesh": reduced_model(fixed_mesh, slope, plain_modes[:, :2]),
    "2 modes, morphed mesh": reduced_model(morphed_mesh, slope, aligned_modes[:, :2]),
}
for axes, (title, u) in zip(pictures, shown.items(), strict=True):
    tripcolor(u, axes=axes, vmin=-0.2, vmax=2.2)
    axes.set(title=title, aspect=1, xticks=[], yticks=[])
graph.semilogy(MODE_COUNTS, plain, "o-", MODE_COUNTS, morphed, "s-")
graph.set(xlabel="modes", ylabel="worst relative error", xticks=MODE_COUNTS)
graph.legend(["fixed mesh", "morphed mesh"])
figure.savefig(OUT / "galerkin_model.png", dpi=80)
