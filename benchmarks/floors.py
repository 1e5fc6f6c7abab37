"""How far a family's sample depends on its mesh: each of a few cases is made twice, on meshes of nearly one fineness.

    floors.py [COUNT]

The two differ by the noise of both, so the floor of one is their RRMSE over √2. Needs what the generators need.
"""

import sys
import tempfile
from pathlib import Path

import generate
import judge
import numpy as np
import transonic
from common import row
from scipy.stats import qmc

SCALES = (1, 0.98)  # of the cells' size


def by_openfoam(simulate, field):
    def sample(draw, scale):
        with tempfile.TemporaryDirectory() as case:
            points, cells, fields, _ = simulate(Path(case), draw[:5], False, scale)
        return points, cells, fields[field]

    return sample


def of_transonic(draw, scale):
    mach, angle = np.interp(draw[0], (0, 1), transonic.MACH), np.interp(draw[1], (0, 1), transonic.ANGLE)
    points, cells, fields, _ = transonic.simulate(mach, angle, draw[2:], scale)
    return points, cells, fields["mach"][:, None]


def squared_difference(sample, draw):
    (points, _, values), other = (sample(draw, scale) for scale in SCALES)
    return np.mean((judge.evaluate(*other, points) - values) ** 2) / np.abs(values).max() ** 2


def main(count=4):
    families = {"wake": by_openfoam(generate.wake, "nut"), "shock": by_openfoam(generate.shock, "mach")}
    for name, sample in (families | {"transonic": of_transonic}).items():
        squares = [squared_difference(sample, draw) for draw in qmc.LatinHypercube(7, seed=1).random(int(count))]
        row(name, float(np.sqrt(np.mean(squares) / 2)))


if __name__ == "__main__":
    main(*sys.argv[1:])
