"""Families of a few dozen nodes with known fields, and a recipe that fits one in a tenth of a second."""

import numpy as np

import adjmorph as am

PROCESS = am.GaussianProcess()
PLAIN = am.Recipe(field=am.PODRegressor(8, PROCESS), scalar=PROCESS)


def quads(nx=8, ny=4, left=0.0, right=1.0):
    x, y = np.meshgrid(np.linspace(left, right, nx + 1), np.linspace(0, 0.5, ny + 1), indexing="ij")
    n = np.arange(x.size).reshape(x.shape)
    return np.c_[x.ravel(), y.ravel()], np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], -1).reshape(-1, 4)


def designs(count, seed=0):
    """A Latin hypercube of a and b, from 1 to 2."""
    rng = np.random.default_rng(seed)
    columns = [1 + (rng.permutation(count) + rng.random(count)) / count for _ in "ab"]
    return [{"a": a, "b": b} for a, b in zip(*columns, strict=True)]


def family(solve, rows):
    """`solve(a, b)` gives the arguments of a snapshot."""
    return [am.Snapshot(**solve(**row), parameters=row, name=f"run_{k:02d}") for k, row in enumerate(rows)]


def on_quads(field, *size, scalar=lambda a, b: a + b**2):
    points, cells = quads(*size)
    return lambda **row: {
        "points": points,
        "cells": cells,
        "fields": {"u": field(*points.T, **row)},
        "scalars": {"drag": scalar(**row)},
    }


jet = on_quads(lambda x, y, a, b: a * np.exp(-(((y - 0.25 - 0.3 * (b - 1.5) * x) / 0.2) ** 2)))
