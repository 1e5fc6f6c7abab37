"""Prediction on solids, surfaces, a line and resolved walls, with default options, recomputed by judge.py.

    geometries.py WORK DATA [FAMILY:FIELD ...]

DATA holds a folder for each family, with `train` and `test`: from solids.py and layers.py, and `suction`.
"""

import sys
from pathlib import Path

import judge
from common import adjmorph_command, row

SOLIDS = ["ahmed", "wing", "vessel", "ahmed-skin", "wing-skin"]
CASES = [
    *(f"{family}:tracer" for family in SOLIDS),
    "suction:pressure",
    "layers:speed",
    "layers:nut",
]


def main(work, data, cases):
    row("family", "field", "RRMSE", "in 95% band", "first cell", "fit, s", "GB", "verdict")
    for family, field in (case.split(":") for case in cases):
        test, model, out = data / family / "test", work / f"{family}-{field}", work / f"{family}-{field}-test"
        said, seconds, memory = adjmorph_command("fit", data / family / "train", "--field", field, "--out", model)
        adjmorph_command("predict", model, test, "--out", out)
        found = judge.predict(test, out, field)
        wall = judge.wall(test, out, field)["wall"] if family == "layers" else ""
        verdict, *_ = said.splitlines()
        row(family, field, found["rrmse"], f"{found['coverage_95']:.1%}", wall, round(seconds), memory, verdict)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or CASES) if sys.argv[2:] else sys.exit(__doc__)
