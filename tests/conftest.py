import gc
import os
import sys
from pathlib import Path
from typing import NamedTuple

import kernel_header
import pytest
from families import SMALL, holed_family, run, wakes

import adjmorph
from adjmorph.cli.main import main

del sys.argv[1:]  # PETSc would take pytest's options for its own

# The workers have a core each. More threads would only compete, and so would ranks that spin while they wait.
os.environ.setdefault("ADJMORPH_THREADS", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("LOOPY_NO_CACHE", "1")  # Firedrake keeps each finished kernel; this would store its every stage
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new process would compile the package again
# Firedrake's compilers make millions of objects that live on, which the collector would search again and again.
gc.set_threshold(100_000, 20, 100)
kernel_header.include_in_every_kernel()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def _turn(item):
    """While one worker compiles the kernels of a fit, the other reads files. The ranks come when all is compiled."""
    if "wake_model" in item.fixturenames:
        return 0
    if item.nodeid.startswith(("tests/io", "tests/data", "tests/install")):
        return 1
    if "three_ranks" in item.fixturenames:
        return 3
    return 4 if item.nodeid.startswith(("tests/geometry", "tests/mesh")) else 2


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that share a fitted model, or a run, to one worker, so that it is made once."""
    items.sort(key=_turn)
    for item in items:
        for name in {"wake_model", "holed_model", "three_ranks"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(name))


def pytest_collection_finish():
    if "firedrake" in sys.modules:
        kernel_header.precompile()


@pytest.fixture
def tape():
    with adjmorph.private_tape() as tape:
        yield tape


@pytest.fixture
def blank_reports(request, monkeypatch):
    """A report takes seconds to draw, so it is blank unless a test `draws`."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("adjmorph.report.page.section", lambda title, figure, advice: title)


@pytest.fixture
def cli(capfd, blank_reports):
    """Runs the command line in this process."""

    def call(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture(scope="session")
def wake_model():
    """A self-tuned model of the field ``wake``. Tests must not change it."""
    model = adjmorph.OMMGP("wake", centre=False, shape_modes=1, edges=False, more_regions=False, reference=SMALL)
    return model.fit(wakes(16, 0))


@pytest.fixture(scope="session")
def unseen():
    """More samples of the family that `wake_model` was fitted on."""
    return wakes(6, 1)


@pytest.fixture(scope="session")
def holed_path(tmp_path_factory):
    return tmp_path_factory.mktemp("holed") / "holed.model"


@pytest.fixture(scope="session")
def holed_model(holed_path):
    """Of the field ``p`` and two scalars, as loaded from `holed_path`. Tests must not change it."""
    model = adjmorph.OMMGP("p", scalars=["lift", "drag"], align=False, normalise=False, more_regions=False)
    model.fit(holed_family(32, 0)).save(holed_path)
    return adjmorph.OMMGP.load(holed_path)


EACH_SCRIPT = """
import runpy, sys
scripts, sys.argv[1:] = sys.argv[1:], []
for script in scripts:
    runpy.run_path(script)
"""


@pytest.fixture(scope="session")
def three_ranks(tmp_path_factory):
    """The folder and the result of every ``on_ranks.py``. They share one start, since each rank imports Firedrake."""
    folder, tests = tmp_path_factory.mktemp("ranks"), Path(__file__).parent
    paths = os.pathsep.join([str(tests), str(tests.parent / "meshes"), os.environ.get("PYTHONPATH", "")])
    scripts = sorted(tests.glob("*/on_ranks.py"))
    result = run(
        "-m", "mpi4py", "-c", EACH_SCRIPT, *scripts, ranks=3, cwd=folder, env=os.environ | {"PYTHONPATH": paths}
    )
    assert result.returncode == 0, result.stderr
    return folder, result
