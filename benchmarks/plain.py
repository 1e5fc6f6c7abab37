"""Prediction with default options beside the plain method, on families whose samples share their cells.

    plain.py WORK DATA [FAMILY ...]

DATA is a folder that assortment.py has filled.
"""

import sys
from pathlib import Path

import judge
from common import adjmorph_command, row


def main(work, data, families):
    row("family", "samples", "RRMSE", "in 95% band", "plain", "aligned", "fit, s")
    for family in families or sorted(path.name for path in data.iterdir()):
        folder, model, out = data / family, work / family, work / f"{family}-test"
        said, seconds, _ = adjmorph_command("fit", folder / "train", "--field", "u", "--out", model)
        adjmorph_command("predict", model, folder / "test", "--out", out)
        found = judge.predict(folder / "test", out, "u")
        aligned = "no" if "with no alignment" in said else "yes"
        count = len(judge.samples(folder / "train"))
        plain = judge.plain(folder, "u")["rrmse"]
        row(family, count, found["rrmse"], f"{found['coverage_95']:.1%}", plain, aligned, round(seconds))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]) if sys.argv[2:] else sys.exit(__doc__)
