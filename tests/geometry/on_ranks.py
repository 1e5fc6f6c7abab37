"""Run under mpiexec by the fixture `three_ranks`. test_ranks.py looks at the files that it leaves."""

from geometry.test_ranks import CASES
from mpi4py.MPI import COMM_WORLD as comm

for name, (recipe, make, field) in CASES.items():
    model = recipe.fit(comm.bcast(make() if comm.rank == 0 else None)[1:], field, comm=comm)
    if comm.rank == 0:
        model.save(f"{name}.model")
