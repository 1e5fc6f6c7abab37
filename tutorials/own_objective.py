"""Two objectives of one's own in place of J_r: the entropy of the eigenvalues, and the distance to a template."""

from common import SMALL, draw_morphed  # isort: skip
import firedrake as fd
import numpy as np
from pyadjoint import Control, ReducedFunctional
from pyadjoint.adjfloat import log

import adjmorph as am

fine = fd.UnitSquareMesh(*[24 if SMALL else 80] * 2)
x, y = fd.SpatialCoordinate(fine)
space = fd.FunctionSpace(fine, "CG", 2)
bends = [fd.Constant(bend) for bend in np.linspace(-0.2, 0.2, 4)]
snapshots = [fd.Function(space).interpolate(fd.exp(-100 * (y - 0.5 - b * fd.sin(np.pi * x)) ** 2)) for b in bends]
mesh = fd.UnitSquareMesh(*[10 if SMALL else 24] * 2)


def identities():
    return [mesh.coordinates.copy(deepcopy=True) for _ in snapshots]


# An objective takes the pulled-back family, and gives a taped number to maximise. This one needs no choice of r.
def concentration(pulled):
    eigenvalues = am.correlation(pulled).eigenvalues()
    shares = [value / sum(eigenvalues) for value in eigenvalues]
    return sum(share * log(share) for share in shares)


# pulled[i] is a UFL coefficient, so any form will do. This one lays every ridge on a straight, slanted one.
template = fd.exp(-100 * (y - 0.4 - 0.2 * x) ** 2)


def likeness(pulled):
    return -sum(fd.assemble((u - template) ** 2 * pulled.dx) for u in pulled)


for objective in (concentration, likeness):
    # Check the gradient first. With `rebuild`, the tape is compared with models that are built afresh.
    def model(morphings, objective=objective):
        return objective(am.pull_back(snapshots, morphings))

    phis = identities()
    with am.private_tape():
        functional = ReducedFunctional(model(phis), [Control(phi) for phi in phis])
    order = am.check_gradient(functional, rebuild=model)
    assert order > 1.9

    # The filter, the penalty and its continuation come as they do for J_r. So they would in `align` and `OMMGP`.
    before = model(phis)
    schedule = am.default_schedule()[1:4] if SMALL else None
    stages = am.optimise_morphings(snapshots, phis, objective=objective, schedule=schedule)
    after = stages[-1].objectives[-1]
    print(f"{objective.__name__}: Taylor order {order:.2f}; from {before:.3g} to {after:.3g}")
    assert abs(after) < abs(before) / 50
    draw_morphed(snapshots, phis, f"own_objective_{objective.__name__}.png")
