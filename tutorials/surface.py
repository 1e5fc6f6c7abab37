"""A front on the skin of a body. The morphings slide within the reference surface; all else is as in a volume.

Each ellipsoid has its own mesh, and the model is not told its length. For the wall of a volume mesh, take
``snapshot.boundary("wall")``, or pass ``--boundary wall`` on the command line.
"""

from common import OUT, SMALL  # isort: skip
import numpy as np
import shapes

import adjmorph as am

count, size, width = (5, 0.22, 0.3) if SMALL else (24, 0.06, 0.1)


def sample(length, place):
    points, triangles = shapes.ellipsoid_surface((length, 0.6, 0.5), size)
    x, y, _ = points.T
    front = np.tanh((x - place - 0.5 * place * y) / width)
    return am.Snapshot(points, triangles, {"u": front}, {"place": place}, name=f"{length:.2f} long, at {place:.2f}")


rng = np.random.default_rng(0)
train = [sample(rng.uniform(1.1, 1.5), place) for place in np.linspace(-0.5, 0.5, count)]
new = [sample(1.2, 0.33), sample(1.4, -0.21)]

# Left to itself, the fit tries more settings. With `whole`, it learns where the front is in space.
quick = {"modes": 1, "edges": False, "smooth": True, "centre": True, "whole": True}
quick |= {"normalise": False, "shape_modes": 1, "morphing_modes": 4, "more_regions": False}
brief = am.AlignSettings(schedule=[am.Stage(3, 0.1, 15, relative=True), am.Stage(3, 0, 10, relative=True)])
quick |= {"regressor": am.Committee(quick=True), "settings": brief}
reference = am.ReferenceSettings(coarse_cells=300 if SMALL else None)
model = am.OMMGP("u", align=True, reference=reference, **(quick if SMALL else {})).fit(train)
error = model.evaluate(new)["u"].rrmse
print(f"RRMSE on new bodies: {error:.2g}, with {model.validation_[0].choices}")
assert error < 0.02

am.plot_fields(model).savefig(OUT / "surface.png", dpi=80)
am.write_snapshots(model.predict(new), OUT / "surface")
