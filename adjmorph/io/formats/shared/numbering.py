"""Indices from the numbers or ids that a file gives its nodes and elements."""

import numpy as np

DENSE = 8  # ids that are spread no wider than this many times their count are looked up in a table


def from_one(numbers: np.ndarray, count: int, things: str = "nodes") -> np.ndarray:
    """Indices from numbers that run from 1 to `count`."""
    indices = np.subtract(numbers, 1, dtype=np.int64, casting="unsafe")
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise ValueError(f"it names {things} outside the {count} that there are")
    return indices


def places_of(wanted: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where in `ids` each wanted one is, or -1."""
    if not len(ids):
        return np.full(wanted.shape, -1)
    highest = int(ids.max())
    if ids.min() >= 0 and highest <= DENSE * len(ids):
        table = np.full(highest + 2, -1)  # the last entry answers for all that are out of range
        table[ids] = np.arange(len(ids))
        return table[wanted.clip(-1, highest + 1)]
    order = np.argsort(ids)
    found = order[np.searchsorted(ids[order], wanted).clip(max=len(ids) - 1)]
    return np.where(ids[found] == wanted, found, -1)


def from_ids(named: np.ndarray, node_ids: np.ndarray) -> np.ndarray:
    """Indices from the ids by which elements name their nodes."""
    indices = places_of(named, node_ids)
    if (indices < 0).any():
        raise ValueError("an element names a node that is not listed")
    return indices
