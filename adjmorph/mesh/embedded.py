"""Which way the cells of a curve or a surface face. Unlike a solid's, they have no sign to tell it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from adjmorph.errors import InputError

QUARTER_TURN = np.pi / 2


def groups(pairs: np.ndarray, count: int) -> np.ndarray:
    """Label `count` things so that those joined by `pairs` share a label."""
    rows, columns = pairs[:, 0], pairs[:, 1]
    graph = sparse.coo_array((np.ones(len(pairs)), (rows, columns)), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    return labels


def _senses(cells: np.ndarray, rows: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """In which of two senses each of these cells passes its facet across from a corner."""
    if cells.shape[1] == 2:
        return opposite == 0
    return cells[rows, (opposite + 1) % 3] < cells[rows, (opposite + 2) % 3]


def against_their_piece(cells: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Marks the cells to turn over so that each connected piece faces one way: that of its first cell."""
    count = len(cells)
    own, opposite = np.nonzero(neighbours >= 0)
    other = neighbours[own, opposite]
    other_opposite = (neighbours[other] == own[:, None]).argmax(axis=1)
    disagree = _senses(cells, own, opposite) == _senses(cells, other, other_opposite)

    # Each cell has a front, and a back with a number higher by `count`. Sides that continue each other are joined.
    fronts = np.column_stack([own, other + count * disagree])
    front, back = groups(np.vstack([fronts, (fronts + count) % (2 * count)]), 2 * count).reshape(2, count)
    if (front == back).any():
        raise InputError("is a surface with only one side, like a Möbius strip, which is not supported")
    return front > back


def turned_over(old_normals: np.ndarray, new_normals: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Marks the cells at the edge of a fold, from their unit normals before and after a move.

    A cell that slides round a bend may turn by any angle, but does so together with its neighbours.
    """
    has_turned = np.einsum("cd,cd->c", old_normals, new_normals) <= 0
    rows = np.flatnonzero(has_turned)

    def angles(normals: np.ndarray) -> np.ndarray:
        cosines = np.einsum("cd,ckd->ck", normals[rows], normals[neighbours[rows]])
        return np.arccos(cosines.clip(-1, 1))

    has_parted = np.abs(angles(new_normals) - angles(old_normals)) > QUARTER_TURN
    has_turned[rows] = (has_parted & (neighbours[rows] >= 0)).any(axis=1)
    return has_turned
