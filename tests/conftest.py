import sys
from typing import NamedTuple

import pytest
from families import SMALL, wakes

import adjmorph
from adjmorph.cli.main import main

del sys.argv[1:]  # PETSc would take pytest's options for its own


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that share the fitted model to one worker, so that it is fitted once."""
    for item in items:
        if "wake_model" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("wake_model"))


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
