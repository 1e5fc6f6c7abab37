"""A strip whose stress has two hot spots, one of which each of its numbers relieves."""

from functools import cache

import numpy as np
from small_families import designs, family, quads

import adjmorph as am


def solve(a, b):
    """The strip is `a` long. Its peak is the larger of 3 / a and 4 / b²."""
    points, cells = quads(16, 2)
    x, y = points.T
    stress = 3 / a * np.exp(-(((x - 0.25) / 0.08) ** 2)) + 4 / b**2 * np.exp(-(((x - 0.75) / 0.08) ** 2))
    fields = {"stress": stress, "flow": np.c_[a * b * x, -b * y], "p": b * (1 + a * x)}
    scalars = {"peak": stress.max(), "mass": a + b, "wave": np.sin(3 * a) + 2 * (b - 1.5) ** 2}
    return {"points": points * [a, 1], "cells": cells, "fields": fields, "scalars": scalars, "tags": tags(points)}


def tags(points):
    return {"floor": np.flatnonzero(points[:, 1] == 0), "end": np.flatnonzero(points[:, 0] == 1)}


def solver(design):
    return am.Snapshot(**solve(**design.parameters))


@cache
def samples(count=24):
    return family(solve, designs(count))


@cache
def fitted(count=24, fields=("stress", "flow", "p"), scalars=("peak", "mass", "wave")):
    process = am.GaussianProcess()
    recipe = am.Recipe(field=am.PODRegressor(4, process), scalar=process)
    return am.OMMGP(fields, scalars=scalars, shared_morphing=True, recipe=recipe).fit(samples(count))
