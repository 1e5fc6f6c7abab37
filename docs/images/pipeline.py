"""Draws pipeline.png, from a small fit. Run it through ci/with-env python."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import adjmorph as am

sys.path.append(str(Path(__file__).parents[2] / "meshes"))
import shapes


def sample(slope, thickness):
    outline = shapes.naca(thickness, count=30)
    points, cells = shapes.planar(shapes.rectangle(-0.5, 3, -0.9, 0.9), [outline], 0.04)
    x, y = points.T
    wake = np.exp(-(((y - slope * np.maximum(x - 1, 0)) / 0.12) ** 2)) / (1 + np.exp(8 - 8 * x))
    return am.Snapshot(points, cells, {"u": wake}, {"slope": slope}, name=f"{slope:.3f}")


draws = [(-0.25, 0.08), (0.25, 0.36), *np.random.default_rng(0).uniform([-0.25, 0.08], [0.25, 0.36], (12, 2))]
train, new = [sample(*draw) for draw in draws], sample(-0.12, 0.3)
family = am.to_reference(train, am.ReferenceSettings(coarse_cells=900))
alignment = am.align(family, "u")
model = am.Recipe(shape=am.POD(1), alignment=alignment).fit(family, "u")
modes, morphing, predicted = model.pod_modes(), model.predict_morphing(new), model.predict(new)

figure = Figure((12, 4.6), layout="constrained")
top, middle, bottom = figure.subplots(3, 4)


def draw(axes, points, cells, values, title="", **style):
    axes.tripcolor(*points.T, cells, values, shading="gouraud", **{"vmin": 0, "vmax": 1} | style)
    axes.set_title(title, fontsize=10)
    axes.set(aspect=1, xticks=[], yticks=[])


titles = [
    "Samples: each has its own shape,\nmesh and wake",
    "1. Geometric morphing:\nall get the reference shape",
    "2. Optimal morphing:\nthe wakes come to one place",
]
for row, (axes, own) in enumerate(zip((top, middle), train)):
    named = titles if row == 0 else [""] * 3
    draw(axes[0], own.points, own.mesh.cells, own.fields["u"], named[0])
    pulled = family.pull_back(own)
    draw(axes[1], pulled.points, pulled.mesh.cells, pulled.fields["u"], named[1])
    draw(axes[2], alignment.points, alignment.cells, alignment.fields["u"][row], named[2])
draw(top[3], modes.points, modes.mesh.cells, modes.fields["mean"], "3. POD: a mean and a few modes\ndescribe them all")
limit = abs(modes.fields["mode_0"]).max()
draw(middle[3], modes.points, modes.mesh.cells, modes.fields["mode_0"], cmap="RdBu_r", vmin=-limit, vmax=limit)

draw(
    bottom[0],
    new.points,
    new.mesh.cells,
    0 * new.points[:, 0],
    "A new shape, and new parameters",
    cmap="Greys",
    vmin=-0.3,
)
bottom[1].axis("off")
bottom[1].text(
    0.5, 0.5, "4. Regression gives the POD\ncoordinates of the field,\nand of the morphing", ha="center", va="center"
)
moved = morphing.points + morphing.fields["displacement"]
draw(bottom[2], moved, morphing.mesh.cells, 0 * moved[:, 0], "The predicted morphing", cmap="Greys")
for axis, spacing in enumerate((0.2, 0.12)):
    lines = np.arange(-1, 3, spacing)
    bottom[2].tricontour(
        *moved.T, morphing.mesh.cells, morphing.points[:, axis], lines, colors="k", linewidths=0.4, linestyles="-"
    )
draw(bottom[3], new.points, new.mesh.cells, predicted.fields["u"], "5. The field, pushed forward through it")
figure.savefig(Path(__file__).with_name("pipeline.png"), dpi=80)
