"""Run under mpiexec by the fixture `three_ranks`. test_ranks.py looks at the files that it leaves."""

from pathlib import Path

from cli.test_ranks import BRIEF_FIT, NEURAL_FIT
from families import holed_family, ridges, wakes, with_results, write_family
from mpi4py.MPI import COMM_WORLD as comm

import adjmorph as am
from adjmorph.cli.main import main
from adjmorph.report import page

page.section = lambda title, figure, advice: title  # as in `blank_reports`: one rank would draw, while two spin

if comm.rank == 0:
    write_family(ridges(2), Path("ridges"))
    write_family(wakes(7, 0, 0.2), Path("wakes"))
    with_results(holed_family(10, 0), Path("holed"))
comm.barrier()

BRIEF_FIT.fit(am.read_snapshots("wakes"), comm=comm)
if comm.rank == 0:
    BRIEF_FIT.save("brief.model")

NEURAL_FIT.fit(am.read_snapshots("holed"), comm=comm, checkpoint="neural.checkpoint")
NEURAL_FIT.fit(am.read_snapshots("holed"), comm=comm, checkpoint="neural.checkpoint", resume=True)
if comm.rank == 0:
    NEURAL_FIT.save("neural.model")

fixed = "--align --smooth --no-edges --shape-modes 1 --slide-profiles --normalise --no-more-regions"
fixed += " --field-modes 3 --morphing-modes 2"
for command in (
    "align ridges --field u --coarse-cells 200 --out aligned",
    f"fit wakes --field flow --coarse-cells 300 {fixed} --out whole.model",
    "fit holed --scalar lift --out lift.model",
):
    assert main(command.split()) == 0
