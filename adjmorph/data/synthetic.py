"""Made-up families, for the demonstration and for trying things out."""

import numpy as np

from adjmorph.data.snapshot import Snapshot

HALF_WIDTH = 1
HALF_HEIGHT = 1.25
RIDGE_WIDTH_SQUARED = 0.05  # the field falls to 1/e at the root of this above or below the crest


def tilted_ridges(slopes: np.ndarray, nodes: tuple[int, int] = (101, 126)) -> list[Snapshot]:
    """The paper's toy problem: on (−1, 1) × (−1.25, 1.25), a field ``u`` with a ridge of each slope ``beta``.

    Examples
    --------
    >>> tilted_ridges([-0.3, 0.3], nodes=(11, 13))[1]
    <Snapshot 'sample_001': 143 nodes, fields ['u'], {'beta': 0.3}>
    """
    x, y = _lattice(*nodes)
    cells = _triangles(*nodes)
    snapshots = []
    for number, beta in enumerate(slopes):
        crest = beta * (x + HALF_WIDTH)
        ridge = np.exp(-((crest - y) ** 2) / RIDGE_WIDTH_SQUARED)
        snapshot = Snapshot(
            points=np.column_stack([x, y]),
            cells=cells,
            fields={"u": ridge},
            parameters={"beta": beta},
            name=f"sample_{number:03d}",
        )
        snapshots.append(snapshot)
    return snapshots


def _lattice(columns: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of each node, column by column."""
    across = np.linspace(-HALF_WIDTH, HALF_WIDTH, columns)
    upwards = np.linspace(-HALF_HEIGHT, HALF_HEIGHT, rows)
    x, y = np.meshgrid(across, upwards, indexing="ij")
    return x.ravel(), y.ravel()


def _triangles(columns: int, rows: int) -> np.ndarray:
    """Two triangles in each rectangle of the lattice."""
    numbers = np.arange(columns * rows).reshape(columns, rows)
    lower_left = numbers[:-1, :-1].reshape(-1, 1, 1)
    up, right = 1, rows
    halves = [[0, right, right + up], [0, right + up, up]]
    return (lower_left + halves).reshape(-1, 3)
