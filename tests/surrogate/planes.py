"""A family that is smooth in its parameters."""

import numpy as np
from families import grid

import adjmorph as am


def plane_family(rows, extra=lambda a, b: {}):
    points, cells = grid(7, 7)
    return [
        am.Snapshot(
            points, cells, {"u": 3 + a * points[:, 0] + a * b * points[:, 1] ** 2}, {"a": a, "b": b, **extra(a, b)}
        )
        for a, b in rows
    ]


PLANE_ROWS = np.random.default_rng(0).uniform(-1, 1, (24, 2))
