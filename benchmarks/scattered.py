"""A family whose samples are shifted, turned and mirrored at random, beside the same one as it was made.

    scattered.py WORK DATA FAMILY:FIELD ... [-- OPTIONS OF FIT]

A field of three components turns as a vector.
"""

import shutil
import sys
from pathlib import Path

import judge
import meshio
import numpy as np
from common import adjmorph_command, row
from scipy.stats import ortho_group


def scatter(source, out, rng):
    shutil.copytree(source, out, dirs_exist_ok=True)
    for path in sorted(out.glob("*.vtu")):
        mesh = meshio.read(path)
        space = 3 if np.ptp(mesh.points[:, 2]) else 2
        rotation = np.eye(3)
        rotation[:space, :space] = ortho_group.rvs(space, random_state=rng)
        shift = np.ptp(mesh.points, axis=0).max() * rng.normal(size=3) * (np.arange(3) < space)
        mesh.points = mesh.points @ rotation.T + shift
        mesh.point_data = {name: u @ rotation.T if u.shape[1:] == (3,) else u for name, u in mesh.point_data.items()}
        mesh.write(path)


def error(folder, field, model, *options):
    _, seconds, _ = adjmorph_command("fit", folder / "train", "--field", field, "--out", model, *options)
    adjmorph_command("predict", model, folder / "test", "--out", out := f"{model}-test")
    return judge.predict(folder / "test", out, field)["rrmse"], round(seconds)


def main(work, data, words):
    cases, options = (words[: words.index("--")], words[words.index("--") + 1 :]) if "--" in words else (words, [])
    row("family", "field", "as made", "fit, s", "scattered", "fit, s", "ratio")
    for family, field in (case.split(":") for case in cases):
        for seed, split in enumerate(("train", "test")):
            scatter(data / family / split, work / family / split, np.random.default_rng(seed))
        made = error(data / family, field, work / "made", *options)
        scattered = error(work / family, field, work / "scattered", "--placement", "mirrored", *options)
        row(family, field, *made, *scattered, scattered[0] / made[0])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]) if sys.argv[3:] else sys.exit(__doc__)
