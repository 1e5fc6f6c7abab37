"""Run by test_spread.py under mpiexec: each operation on a spread family, against NumPy on the whole one."""

import numpy as np
from mpi4py import MPI
from numpy.testing import assert_allclose

from adjmorph.runtime.spread import Spread


def check(count):
    whole = np.random.default_rng(count).normal(size=(count, 5))
    rows = Spread.deal(list(whole), MPI.COMM_WORLD)
    assert len(rows) == count and Spread.of(rows.held, MPI.COMM_WORLD).share.rows == rows.share.rows
    assert_allclose(rows.gather(), whole)
    assert_allclose(rows.sum(np.square), (whole**2).sum(axis=0))
    assert_allclose(rows.min(np.abs, threaded=True), abs(whole).min(axis=0))
    assert rows.max(np.max) == whole.max()
    assert rows.fetch(count - 1, np.sum) == whole[-1].sum()
    assert rows.any(lambda row: row[0] == whole[-1, 0]) and not rows.all(lambda row: row[0] == whole[0, 0])
    assert rows.share.once(lambda: MPI.COMM_WORLD.rank) == 0

    matrix = rows.array(whole[rows.share.rows])
    assert_allclose(matrix.mean(), whole.mean(axis=0))
    assert_allclose(matrix.gram(), whole @ whole.T)
    assert_allclose(matrix.combine(whole[:, :2]), whole[:, :2].T @ whole)

    chosen = np.arange(count) % 3 == 1
    some = rows.select(chosen)
    assert_allclose(some.array(whole[chosen][some.share.rows]).gather(), some.gather())
    with some.share.without_idle_ranks() as share:
        assert (share is None) == (not some.held)
        if share is not None:
            assert_allclose(Spread(some.held, share).gather(), whole[chosen])


# With two samples, one of three ranks holds none; with fifty, each reduces several batches.
for count in (2, 7, 50):
    check(count)
print("agreed")
