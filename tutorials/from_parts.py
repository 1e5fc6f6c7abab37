"""O-MMGP from its parts, as the paper lays it out; then with one part swapped, and as a recipe.

The samples are channels of undisclosed length, each on a mesh of its own, with a ridge whose slope is a parameter.
"""

from common import OUT, SMALL  # isort: skip
import numpy as np
import shapes
from matplotlib.figure import Figure

import adjmorph as am


def sample(slope, length):
    points, cells = shapes.planar(shapes.rectangle(0, length, -1, 1), size=0.05 if SMALL else 0.03)
    x, y = points.T
    u = np.exp(-(((y - slope * x) / 0.12) ** 2))
    return am.Snapshot(points, cells, {"u": u}, {"slope": slope}, name=f"slope={slope:.3f}")


draws = np.random.default_rng(0).uniform([-0.3, 1.6], [0.3, 2], (12, 2))
train, new = [sample(*draw) for draw in draws], sample(0.08, 1.8)

# The geometric morphings φ_geo. Their POD coordinates α join the parameters μ as inputs.
family = am.to_reference(train, am.ReferenceSettings(coarse_cells=200 if SMALL else 600))
shape = am.POD(modes=1).fit(family.shapes)
inputs = np.c_[family.parameters, shape.coordinates_]


def o_mmgp(objective):
    """Train, and predict the new sample."""
    # The optimal morphings φ_opt. One regression learns them, and one the fields that they pull back.
    alignment = am.align(family, "u", objective=objective)
    morphing = am.PODRegressor(4, am.GaussianProcess()).fit(inputs, alignment.optimal_displacements(family))
    field = am.PODRegressor(4, am.GaussianProcess()).fit(inputs, alignment.fields["u"])

    # The predicted field goes forward through the predicted φ_opt, and then through the new sample's own φ_geo.
    row = np.c_[[new.parameters["slope"]], shape.transform([family.shape_of(new)])]
    morphed = am.Snapshot(alignment.points + morphing.predict(row)[0], alignment.cells, {"u": field.predict(row)[0]})
    return family.push_forward(morphed, onto=new).fields["u"]


# One ridge suits J_r, which makes the samples alike. J_A gains where they cannot be made so.
predictions = {"the paper's objective, $J_r$": o_mmgp(None), "one part swapped: $J_A$": o_mmgp(am.Predictability())}

# A recipe names the same parts. It interpolates more sharply, and its model has error bars, designs and a file.
parts = am.PODRegressor(4, am.GaussianProcess())
for title, alignment in {"as a recipe": am.AlignStep(), "with no alignment: MMGP": None}.items():
    recipe = am.Recipe(shape=am.POD(modes=1), alignment=alignment, morphing=parts, field=parts)
    predictions[title] = recipe.fit(family, "u").predict(new).fields["u"]

errors = {title: predicted - new.fields["u"] for title, predicted in predictions.items()}
sizes = [np.sqrt(np.mean(error**2)) for error in errors.values()]
print(", ".join(f"{title}: {size:.2g}" for title, size in zip(errors, sizes)))
assert sizes[2] < sizes[3] / 4 and max(sizes[:2]) < sizes[3]

figure = Figure((12, 3.2), layout="constrained")
limit = max(abs(error).max() for error in errors.values())
for axes, (title, error), size in zip(figure.subplots(1, 4), errors.items(), sizes, strict=True):
    colours = axes.tripcolor(*new.points.T, new.mesh.cells, error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set(title=f"{title}\nerror {size:.2g}", aspect=1, xticks=[], yticks=[])
figure.colorbar(colours, ax=figure.axes, label="prediction − truth")
figure.savefig(OUT / "from_parts.png", dpi=80)
