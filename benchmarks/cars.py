"""How well the edges of AhmedML's slants are matched, and whether the morphings are valid.

    cars.py WORK FOLDER

FOLDER holds a few of its bodies' surfaces, with `pMean`. The flow is along x, and z is up.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from common import adjmorph_command, row

import adjmorph as am
from adjmorph.mesh.locate import Locator

ACROSS = np.linspace(-0.7, 0.7, 15)  # of the half-width, at which an edge is followed
SLANTED = np.radians([10, 80])


def slant_of(mesh):
    """Its angle in degrees, and points along its upper and its lower edge."""
    middles, (rear, side, roof) = mesh.points[mesh.cells].mean(axis=1), mesh.points.max(axis=0)
    tilts = np.arccos(np.abs(mesh.normals[:, 2]).clip(0, 1))
    is_behind = middles[:, 0] > mesh.points[:, 0].mean()
    is_inside = (np.abs(middles[:, 1]) < side * ACROSS.max()) & (middles[:, 2] > roof / 3)
    x, _, z = middles[is_behind & is_inside & (tilts > SLANTED[0]) & (tilts < SLANTED[1])].T
    slope, height = np.polyfit(x, z, 1)
    corners = [((roof - height) / slope, roof), (rear, height + slope * rear)]
    return np.degrees(np.arctan(-slope)), np.array([[(x, side * y, z) for y in ACROSS] for x, z in corners])


def cell_length(mesh):
    """Along the flow."""
    return np.median(np.ptp(mesh.points[mesh.cells, 0], axis=1))


def main(work, folder):
    print(adjmorph_command("align", folder, "--field", "pMean", "--out", work / "aligned")[0])
    print(adjmorph_command("fit", folder, "--field", "pMean", "--out", work / "cars")[0])
    model = am.OMMGP.load(work / "cars")
    central = model.model_.geometry.central
    _, wanted = slant_of(central)
    row("run", "slant", "upper edge is off by, cells", "lower edge", "least area ratio of `predict_morphing`")
    for car in am.read_snapshots(folder):
        mapped = model.model_.setting_of(car).mapped
        angle, edges = slant_of(mapped.original)
        found = Locator(mapped.original).project(edges.reshape(-1, 3)).interpolate(mapped.mesh.points)
        gaps = np.linalg.norm((found.reshape(edges.shape) - wanted)[:, :, ::2], axis=2).max(axis=1)
        morphing = model.predict_morphing(car)
        moved = morphing.mesh.moved(morphing.mesh.points + morphing.fields["displacement"])
        row(car.name, round(angle), *gaps / cell_length(central), (moved.measures / morphing.mesh.measures).min())


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    main(Path(sys.argv[1]), Path(sys.argv[2])) if sys.argv[2:] else sys.exit(__doc__)
