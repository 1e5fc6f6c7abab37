"""Store a tiny model for each path through the product, to pin a new version of the model format.

    python tests/release/make_models.py tests/stored/models-VERSION [CASE ...]
    python tests/release/make_models.py tests/stored/checkpoint-VERSION-fit checkpoint
    python tests/release/make_models.py tests/stored/alignment-VERSION.adjmorph alignment

Each case gets a folder with the model, two unseen samples in ``new``, and in ``predicted`` what the model gave for
them. Never run this for a version that is stored already: those files stand for the models that users have.
"""

import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import adjmorph as am
from adjmorph.io.tables.writing import write_table

sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[2] / "meshes")]

import shapes
from families import BRIEF, chain, grid, oval, ring_of_layers, write_family

TRAINING, NEW = 12, 2
SQUARE = shapes.rectangle(-1, 1, -1, 1)


def bump(points, a):
    """A field whose feature moves with the parameter."""
    return 1 + a + np.exp(-3 * (points[:, min(1, points.shape[1] - 1)] - 0.5 * a) ** 2) * (1 + 0.3 * points[:, 0])


def profile(shape, rng):
    outline = shapes.naca(0.12 + 0.1 * shape, count=int(rng.integers(9, 13)))
    return shapes.planar(shapes.rectangle(-1, 2, -1, 1), [outline], 0.35)


def bent_grid(shape, rng):
    points, cells = grid(9, 9)
    return points + 0.3 * shape * np.c_[points[:, 0], points[:, 0] ** 2], cells


def clipped_ring(shape, rng):
    """An O-grid round an ellipse, cut cell by cell to a box."""
    around = int(rng.integers(56, 64))
    angles = 2 * np.pi * np.arange(around) / around
    heights = np.arange(0, 1.7, 0.11)[:, None]
    points = np.stack([(0.4 + heights) * np.cos(angles), (0.2 + 0.1 * shape + heights) * np.sin(angles)], -1)
    index = np.arange(heights.size * around).reshape(-1, around)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], ahead[1:], ahead[:-1]], -1).reshape(-1, 4)
    points = points.reshape(-1, 2)
    kept = (abs(points[cells].mean(axis=1)) < [1.3, 1.0]).all(axis=1)
    used, cells = np.unique(cells[kept], return_inverse=True)
    return points[used], cells.reshape(-1, 4)


def cavity(shape, rng):
    return shapes.box_with_cavity((0.45 + 0.15 * shape, 0.5, 0.5), size=0.7)


def line(shape, rng):
    return chain(np.linspace(-1, 1 + shape, int(rng.integers(25, 30)))[:, None])


def loop(shape, rng):
    return oval((0.6 + 0.2 * shape, 1), int(rng.integers(40, 50)), start=rng.random())


def skin(shape, rng):
    return shapes.ellipsoid_surface((0.6 + 0.2 * shape, 1, 0.6), 0.35)


def layered(shape, rng):
    points, cells, _ = ring_of_layers(0.5 + 0.1 * shape, int(rng.integers(16, 20)))
    return points, cells


def strip(shape, rng):
    points, cells = grid(9, 13)
    return points * [1 + shape / 5, 1], cells


def with_core(shape, rng):
    points, cells, _ = shapes.with_inclusions(SQUARE, [shapes.ellipse((0, 0), 0.3 + shape / 5, 12)], 0.4)
    return points, cells


def holes(shape, rng):
    centres = [(-0.4, shape / 5), (0.4, 0)][: 1 + (shape > 0.5)]
    return shapes.planar(SQUARE, [shapes.ellipse(centre, 0.2, 10) for centre in centres], 0.4)


def as_needed_by(name, sample, rng):
    """With what the case of this name is about."""
    points, cells, fields, on_cells = sample.points, sample.mesh.cells, sample.fields, {}
    if name == "periodic":
        fields = {"u": np.exp(np.cos(2 * np.pi * (points[:, 1] - sample.parameters["a"] * points[:, 0] / 3)))}
    elif name == "materials":
        radius = 0.3 + np.sqrt(sample.scalars["cost"] - sample.parameters["a"]) / 5
        on_cells = {"material": np.linalg.norm(points[cells], axis=2).max(axis=1) < radius + 1e-6}
        fields, on_cells["u"] = {}, sample.parameters["a"] + 3 * on_cells["material"]
    elif name == "turned":
        rotation = np.linalg.qr(rng.normal(size=(2, 2))).Q
        points, fields = points @ rotation.T + rng.normal(size=2), {"v": fields["v"] @ rotation.T}
    else:
        return sample
    return am.Snapshot(points, cells, fields, sample.parameters, cell_fields=on_cells, name=sample.name)


def family(mesh_of, count, seed):
    rng = np.random.default_rng(seed)
    margin = 0.0 if count == TRAINING else 0.3
    samples = []
    for number, (a, shape) in enumerate(rng.uniform(margin, 1 - margin, (count, 2))):
        points, cells = mesh_of(shape, rng)
        fields = {"u": bump(points, a), "v": np.c_[bump(points, a), shape + points[:, 0]]}
        samples.append(
            am.Snapshot(points, cells, fields, {"a": a}, scalars={"cost": a + shape**2}, name=f"sample_{number}")
        )
    return samples


def walls(samples):
    """The profiles alone, with their field on the cells."""
    for sample in samples:
        skin = sample.mesh.boundary.nodes
        wall = skin[np.abs(sample.points[skin] - [0.5, 0]).max(axis=1) < 0.9]
        on_cells = {"u": sample.fields["u"][sample.mesh.cells].mean(axis=1)}
        options = {"cell_fields": on_cells, "tags": {"wall": wall}, "name": sample.name}
        yield am.Snapshot(sample.points, sample.mesh.cells, {}, sample.parameters, **options).boundary("wall")


def reference(cells=120, **options):
    return am.ReferenceSettings(coarse_cells=cells, fine_cells=5 * cells, **options)


ALIGNED = {"align": True, "modes": 1, "smooth": True, "centre": False, "penalty_weight": 3.0, "morphing_modes": 3}
DESIGN = {"a": 0.4, "shape_1": 0.5}
OUTPUTS = ["cost", "integral(u)", "area"]
QUADRATIC = make_pipeline(PolynomialFeatures(2), BayesianRidge())
PROCESS = GaussianProcessRegressor(1.0 * Matern([2.0, 2.0], nu=2.5) + WhiteKernel(1e-4), optimizer=None)
NEURAL = am.Recipe(field=am.Normalised(am.NeuralField(steps=300, width=12, depth=2)), scalar=am.Peak("u"))
BY_TOPOLOGY = am.ByTopology({"1 hole": am.Recipe()}, otherwise=am.Recipe(input_fields=am.InputFields("(clearance)", 2)))
CASES = {
    "rbf": (profile, am.OMMGP(["u", "v"], normalise=True, reference=reference(morphing="rbf"), **ALIGNED)),
    "elasticity": (profile, am.OMMGP("u", reference=reference(morphing="elasticity"), **ALIGNED)),
    "shared": (bent_grid, am.OMMGP("u", reference=reference(), **ALIGNED)),
    "jagged": (clipped_ring, am.OMMGP("u", reference=reference(240), **ALIGNED)),
    "solid": (cavity, am.OMMGP("u", reference=reference(1000), **ALIGNED)),
    "regions": (profile, am.OMMGP(["u", "v"], regions=3, shared_morphing=True, reference=reference(), **ALIGNED)),
    "line": (line, am.OMMGP("u", reference=reference(50), **ALIGNED)),
    "curve": (loop, am.OMMGP("u", whole=False, reference=reference(50), **ALIGNED)),
    "surface": (skin, am.OMMGP("u", whole=True, reference=reference(200), **ALIGNED)),
    "layers": (layered, am.OMMGP("u", reference=reference(300), **ALIGNED)),
    "averaged": (profile, am.OMMGP("v", reference=reference())),
    "design": (profile, am.OMMGP("u", scalars="cost", regions=2, reference=reference(), **ALIGNED)),
    "regressor": (bent_grid, am.OMMGP("u", regressor=QUADRATIC, reference=reference(), **ALIGNED)),
    "wall": (profile, am.OMMGP("u", align=False, reference=reference(50))),
    "words": (bent_grid, am.OMMGP("u", scalars="cost", align=False)),
    "inputs": (profile, am.OMMGP("u", scalars="cost", input_fields="v", align=False, reference=reference())),
    "network": (bent_grid, am.OMMGP("u", scalars="top", recipe=NEURAL)),
    "periodic": (strip, am.OMMGP("u", reference=reference(), **ALIGNED)),
    "materials": (with_core, am.OMMGP("u", align=False, reference=reference())),
    "turned": (profile, am.OMMGP("v", align=False, reference=reference(placement="mirrored"))),
    "topologies": (holes, am.OMMGP("u", recipe=BY_TOPOLOGY, reference=reference())),
    "scalars": (bent_grid, am.OMMGP(scalars="cost", shape_modes=1, regressor=PROCESS)),
}


# For a fit's checkpoint, on tests/stored/ridges-6. It chooses nothing, so every processor runs the same alignments.
STEPS = [am.AlignStep(am.Predictability(name), smooth=True, settings=BRIEF) for name in ("linear", "smooth")]
CHECKPOINTED = am.OMMGP("u", recipe=am.Recipe(alignment=STEPS), reference=am.ReferenceSettings(coarse_cells=60))


def slotted_ridges():
    """In their floor, one facet is a slot, and the others are the wall."""
    for ridge in am.tilted_ridges([-0.2, 0, 0.2], nodes=(9, 11)):
        floor = np.flatnonzero(ridge.points[:, 1] == ridge.points[:, 1].min())
        floor = floor[np.argsort(ridge.points[floor, 0])]
        facets = np.c_[floor[:-1], floor[1:]]
        tags = {"wall": np.delete(facets, 3, axis=0), "slot": facets[[3]]}
        yield am.Snapshot(ridge.points, ridge.grid, ridge.fields, ridge.parameters, tags=tags, name=ridge.name)


def store(name, folder):
    mesh_of, model = CASES[name]
    training, new = family(mesh_of, TRAINING, seed=0), family(mesh_of, NEW, seed=1)
    rng = np.random.default_rng(2)
    training, new = ([as_needed_by(name, sample, rng) for sample in samples] for samples in (training, new))
    if name == "wall":
        training, new = list(walls(training)), list(walls(new))
    for number, sample in enumerate([*training, *new] if name == "words" else []):
        sample.words, sample.parameters["ribs"] = {"paint": ("red", "blue")[number % 2]}, float(number % 3)
        sample.fields["u"] *= 1 + number % 2 + 0.1 * (number % 3)
    for sample in [*training, *new] if name == "network" else []:
        sample.scalars = {"top": sample.fields["u"].max()}
    model.set_params(field_modes=None if model.recipe else 5).fit(training)
    if name == "shared":
        # On another mesh, a sample takes the path through the linear extension.
        points, cells = grid(7, 11)
        points = points + 0.15 * np.c_[points[:, 0], points[:, 0] ** 2]
        new.append(am.Snapshot(points, cells, {"u": bump(points, 0.5)}, {"a": 0.5}, name="remeshed"))
    model.save(folder / "model.adjmorph")
    write_family(new, folder / "new")
    if model.scalars:
        write_table(folder / "new" / "results.csv", {sample.name: sample.scalars for sample in new})
    am.write_snapshots(model.predict(new), folder / "predicted")
    record = {
        "validation": [asdict(validation) for validation in model.validation_],
        "scores": {field: asdict(score) for field, score in model.evaluate(new).items()},
    }
    if name == "design":
        record["design"] = {name: values.item() for name, values in am.predict_outputs(model, DESIGN, OUTPUTS).items()}
    (folder / "record.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    target, *names = sys.argv[1:]
    del sys.argv[1:]  # PETSc would read them as its options
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    for name in names or CASES:
        if name == "checkpoint":
            CHECKPOINTED.fit(am.read_snapshots(Path(__file__).parents[1] / "stored/ridges-6"), checkpoint=target)
        elif name == "alignment":
            coarse = am.ReferenceSettings(coarse_cells=60, fine_cells=300)
            am.align(list(slotted_ridges()), "u", settings=BRIEF, reference=coarse).save(target)
        else:
            store(name, Path(target, name))
