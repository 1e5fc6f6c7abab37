"""A curved front that crosses a cube. Nothing changes from 2D: nodes now slide on faces and along edges."""

from common import OUT, SMALL  # isort: skip
import firedrake as fd
import numpy as np

import adjmorph as am

count, n = (4, 8) if SMALL else (12, 28)
mesh = fd.UnitCubeMesh(n, n, n)
(x, y, z), radius = fd.SpatialCoordinate(mesh), fd.Constant(0)
front = fd.tanh(0.6 * n * (radius - fd.sqrt((x + 1) ** 2 + (y - 0.4) ** 2 + (z - 0.5) ** 2)))

# `Snapshot` takes Firedrake Functions to the level of `align`, which makes the reference meshes itself.
snapshots = []
for time in np.linspace(0, 1, count):
    radius.assign(1.4 + 0.35 * time)
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 1), name="u").interpolate(front)
    snapshots.append(am.Snapshot.from_firedrake(u, {"time": time}, name=f"t={time:.2f}"))

alignment = am.align(snapshots, "u", reference=am.ReferenceSettings(coarse_cells=1000 if SMALL else None))
print(alignment, f"least Jacobian {alignment.min_jacobian:.2f}")
assert alignment.residual < alignment.residual_before / 30 and alignment.min_jacobian > 0

# The plots show a slice through the front. For ParaView, write the samples and warp them by `displacement`.
am.plot_fields(alignment).savefig(OUT / "front.png", dpi=80)
am.write_report(alignment, OUT / "front.html")
alignment.write(OUT / "front")
