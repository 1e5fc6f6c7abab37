import gc
import os
import sys
from typing import NamedTuple

import kernel_header
import pytest
from families import SMALL, holed_family, wakes

import adjmorph
from adjmorph.cli.main import main

del sys.argv[1:]  # PETSc would take pytest's options for its own

# The workers have a core each. More threads would only compete, and so would ranks that spin while they wait.
os.environ.setdefault("ADJMORPH_THREADS", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new process would compile the package again
# Firedrake's compilers make millions of objects that live on, which the collector would search again and again.
gc.set_threshold(100_000, 20, 100)
kernel_header.include_in_every_kernel()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that share a fitted model to one worker, so that it is fitted once."""
    for item in items:
        for name in {"wake_model", "holed_model"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.xdist_group(name))


def pytest_collection_finish():
    if "firedrake" in sys.modules:
        kernel_header.precompile()


@pytest.fixture
def tape():
    with adjmorph.private_tape() as tape:
        yield tape


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process."""

    def call(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture(scope="session")
def wake_model():
    """A self-tuned model of the field ``wake``. Tests must not change it."""
    return adjmorph.OMMGP("wake", centre=False, reference=SMALL).fit(wakes(20, 0))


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
