"""Ctrl-C is told from a crash, however deeply a compiled kernel wraps it."""

import pytest

from adjmorph.cli.main import main


@pytest.mark.parametrize("depth", [0, 1, 3])
@pytest.mark.parametrize(("origin", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_the_status_is_that_of_the_first_cause(monkeypatch, capsys, origin, status, depth):
    error = origin()
    for _ in range(depth):
        cause, error = error, SystemError("returned a result with an exception set")
        error.__cause__ = cause

    def fail(_):
        raise error

    monkeypatch.setattr("adjmorph.cli.commands.inspect.run", fail)
    assert main(["inspect", "runs"]) == status
    assert ("Traceback" in capsys.readouterr().err) == (status == 1)
