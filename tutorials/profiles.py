"""Flow past a family of profiles: MMGP beside O-MMGP.

Each profile has its own netgen mesh. We solve for the potential flow past it, at an angle, and for the heat that
this flow carries off. The plume swings with the angle, which is what makes the family hard to compress.
"""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np
import shapes

import adjmorph as am

count, size = (7, 0.12) if SMALL else (24, 0.04)


def simulate(name, angle, thickness, camber):
    geometry = shapes.planar_geometry(shapes.rectangle(-0.7, 3, -1.5, 1.5), [shapes.naca(thickness, camber)])
    mesh = fd.Mesh(geometry.GenerateMesh(maxh=size))
    box, wall = (1, 2, 3, 4), [int(marker) for marker in mesh.exterior_facets.unique_markers if marker > 4]
    space, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    u, v, potential, heat = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space), fd.Function(space)
    far = fd.Constant(np.cos(angle)) * x + fd.Constant(np.sin(angle)) * y
    laplacian, zero = fd.inner(fd.grad(u), fd.grad(v)) * fd.dx, fd.Constant(0) * v * fd.dx
    fd.solve(laplacian == zero, potential, fd.DirichletBC(space, far, box))

    # Streamline diffusion keeps the advection stable; heat is fixed at zero only where the flow enters.
    flow, h = fd.grad(potential), fd.CellDiameter(mesh)
    advection = fd.dot(flow, fd.grad(u)) * (v + h / 2 * fd.dot(flow, fd.grad(v))) * fd.dx
    inflow = fd.max_value(-fd.dot(flow, fd.FacetNormal(mesh)), 0) * u * v * fd.ds(box)
    fd.solve(0.002 * laplacian + advection + inflow == zero, heat, fd.DirichletBC(space, 1, wall))
    # Thickness and camber are withheld: the surrogate reads the shape from the mesh.
    return am.Snapshot.from_firedrake({"heat": heat}, {"angle": angle}, name=name)


draws = np.random.default_rng(0).uniform([-0.45, 0.1, 0], [0.45, 0.18, 0.04], (count + 4, 3))
snapshots = [simulate(f"profile_{number}", *draw) for number, draw in enumerate(draws)]
train, test = snapshots[:count], snapshots[count:]

# The two differ in one argument. All else is chosen by validation within the training set.
reference = am.ReferenceSettings(coarse_cells=600 if SMALL else None)
quick = {"shape_modes": 2, "normalise": True, "more_regions": False, "smooth": True, "edges": False}
quick |= {"slide_profiles": True, "regressor": am.Committee(quick=True)}
errors = {}
for name, align in (("MMGP", False), ("O-MMGP", True)):
    model = am.OMMGP("heat", align=align, reference=reference, **(quick if SMALL else {})).fit(train)
    errors[name] = model.evaluate(test)["heat"].rrmse
    print(f"{name}: RRMSE {errors[name]:.2g} on new profiles, with {model.validation_[0].choices}")
assert errors["O-MMGP"] < errors["MMGP"]

am.plot_fields(model).savefig(OUT / "profiles.png", dpi=80)
am.write_report(model, OUT / "profiles.html")
