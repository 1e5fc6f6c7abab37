"""Run under mpiexec by the fixture `three_ranks`."""

import numpy as np
import pytest
from mpi4py.MPI import COMM_WORLD as comm

import adjmorph as am

family = am.tilted_ridges([-0.1, 0, 0.05, 0.1], (9, 9))
brief = am.AlignSettings(schedule=[am.Stage(1, 0, 2)])
own = am.align(family, "u", settings=brief, reference=am.ReferenceSettings(coarse_cells=100), comm=comm)
with pytest.raises(am.InputError, match="needs the same comm"):
    own.save("alignment")
own.save("alignment", comm=comm)
whole = am.Alignment.load("alignment")
assert np.array_equal(whole.displacements[whole.names.index(own.names[0])], own.displacements[0])
assert own.align(family[0]).residual == whole.align(family[0]).residual
