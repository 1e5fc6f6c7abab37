import io
import re

import pytest

from adjmorph.runtime import progress as module
from adjmorph.runtime.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def two_parts(progress):
    with progress.run("fitting"):
        for share in (0.25, 1):
            with progress.part(share):
                progress.each("aligning", abs, range(5), threaded=False)
            progress.tell("a verdict")


def test_a_log_file_gets_plain_lines_that_only_advance(capsys, monkeypatch):
    monkeypatch.setattr(module, "LOG_INTERVAL", 0)
    progress = Progress(show=True)
    two_parts(progress)
    said = capsys.readouterr().err
    shares = [int(share) for share in re.findall(r"^fitting: (\d+)% after", said, re.MULTILINE)]
    assert "\r" not in said and len(shares) == said.count("\n") and shares == sorted(shares) and shares[-1] == 100
    assert re.search(r"25% after \S+, about \S+ left, a verdict", said) and list(progress.seconds) == ["aligning"]


@pytest.mark.parametrize("show", [False, True])
def test_a_terminal_gets_one_line(monkeypatch, show):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    two_parts(Progress(show))
    assert terminal.getvalue().count("\n") == show and ("100%" in terminal.getvalue()) == show


def test_a_phase_within_another_is_counted_once(monkeypatch):
    now, progress = [0.0], Progress()
    monkeypatch.setattr(module.time, "perf_counter", lambda: now[0])
    with progress.phase("regression"):
        now[0] += 1
        with progress.phase("training"):
            now[0] += 5
    assert progress.seconds == {"regression": 1, "training": 5}
