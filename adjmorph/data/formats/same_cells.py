"""Finding the cells that a file lists more than once."""

import numpy as np

from adjmorph.data.cells import Cells


def first_alike(cells: Cells) -> np.ndarray:
    """For each cell, the first that has the same nodes, in whatever order."""
    firsts = np.arange(len(cells))
    # Sorting rows is slow, so it is kept for the cells whose sums of random weights say that they may be alike.
    weights = np.random.default_rng(0).integers(2**63, size=cells.nodes.max(initial=0) + 1, dtype=np.uint64)
    sums = cells.sums(weights)
    ordered = np.sort(sums)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return firsts
    suspects = np.flatnonzero(np.isin(sums, repeated))
    sizes = cells.sizes[suspects]
    for size in np.unique(sizes):
        chosen = suspects[sizes == size]
        rows = np.sort(cells.rows(chosen, size), axis=1)
        order = np.lexsort(rows.T)
        is_new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
        firsts[chosen[order]] = chosen[order[is_new]][np.cumsum(is_new) - 1]
    return firsts
