"""Prediction error with default options, beside MMGP, the plain method and EZyRB, recomputed by judge.py.

    accuracy.py WORK DATA [FAMILY:FIELD ...]

DATA holds a folder for each family, with `train`, `test` and maybe `ood` or `more`.
The advection family is made in WORK.
"""

import csv
import sys
from importlib.util import find_spec
from pathlib import Path

import judge
import numpy as np
from common import adjmorph_command, row

CASES = [
    "wake:nut",
    "shock:mach",
    "transonic:mach",
    "cutout:von_mises",
    "cylinder:vx",
    "polygons:u",
    "advection:u",
    "hole:u",
]
SHARING_CELLS = ("advection", "hole", "cylinder")  # as the plain method and EZyRB need


def table(folder, field):
    with (folder / "parameters.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    return np.array([cells[1:] for cells in rows], float), np.array(
        [judge.read(folder / r[0])[2][field] for r in rows], float
    )


def ezyrb_errors(folder, field):
    """POD of rank 20, with each of EZyRB's GPR and RBF, if that is installed."""
    if not find_spec("ezyrb"):
        return ["", ""]
    from ezyrb import GPR, POD, RBF, Database, ReducedOrderModel

    (inputs, values), (new, truth) = table(folder / "train", field), table(folder / "test", field)
    errors = []
    for method in (GPR(), RBF()):
        predicted = ReducedOrderModel(Database(inputs, values), POD("svd", rank=20), method).fit().predict(new)
        misses = getattr(predicted, "snapshots_matrix", predicted) - truth
        errors.append(float(np.sqrt(np.mean((misses**2).mean(axis=1) / abs(truth).max(axis=1) ** 2))))
    return errors


def main(work, data, cases):
    judge.advection(work / "advection/train", 40, 1)
    judge.advection(work / "advection/test", 30, 2)
    row(
        "data",
        "field",
        "default",
        "on the wall",
        "in 95% band",
        "`--no-align`",
        "plain",
        "GPR",
        "RBF",
        "fit, s",
        "GB",
        "MB",
    )
    for family, field in (case.split(":") for case in cases):
        folder = (work if family == "advection" else data) / family
        models = [work / f"{family}-{field}{suffix}" for suffix in ("", "-plain")]
        _, seconds, memory = adjmorph_command("fit", folder / "train", "--field", field, "--out", models[0])
        adjmorph_command("fit", folder / "train", "--field", field, "--out", models[1], "--no-align")
        for split in (name for name in ("test", "ood", "more") if (folder / name).exists()):
            found = []
            for model in models:
                adjmorph_command("predict", model, folder / split, "--out", out := f"{model}-{split}")
                found.append(judge.predict(folder / split, out, field))
            others = ["", "", ""]
            if family in SHARING_CELLS:
                others = [judge.plain(folder, field)["rrmse"], *ezyrb_errors(folder, field)]
            row(
                f"{family}/{split}",
                field,
                found[0]["rrmse"],
                judge.wall(folder / split, f"{models[0]}-{split}", field)["wall"] if family == "transonic" else "",
                f"{found[0]['coverage_95']:.1%}",
                found[1]["rrmse"],
                *others,
                round(seconds),
                memory,
                models[0].stat().st_size / 1e6,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or CASES) if sys.argv[2:] else sys.exit(__doc__)
