import pytest

from adjmorph import AdjmorphError
from adjmorph.install import stack
from adjmorph.install.stack import Build, Step


def test_a_working_firedrake_is_left_alone(tmp_path, capsys):
    Build(tmp_path).install()
    assert not list(tmp_path.iterdir())
    assert "work" in capsys.readouterr().err


def test_an_interrupted_build_resumes_and_keeps_a_log(tmp_path):
    build = Build(tmp_path)
    steps = [
        Step("first", minutes=1, action=lambda: build.run(["sh", "-c", "echo once >> count"])),
        Step("second", minutes=1, action=lambda: build.run(["cat", "needed"])),
    ]
    with pytest.raises(AdjmorphError, match="`cat needed` failed.*install.log"):
        build.perform(steps)

    (tmp_path / "needed").write_text("now it is there")
    build.perform(steps)

    assert (tmp_path / "count").read_text() == "once\n"
    assert "now it is there" in build.log.read_text()


class MockBuild(Build):
    """Runs nothing. A command fails if it has one of the `failing` words in it."""

    def __init__(self, folder, *failing):
        super().__init__(folder)
        self.failing, self.commands = failing, []

    def run(self, command, variables=None, cwd=None):
        self.commands.append(" ".join(command))
        if any(word in self.commands[-1] for word in self.failing):
            raise AdjmorphError(f"{self.commands[-1]} failed")


@pytest.fixture
def working(monkeypatch):
    """The checks that pass, on a machine that has all system packages."""
    checks = set()
    monkeypatch.setattr(stack, "_works", checks.__contains__)
    monkeypatch.setattr(stack, "install_packages", lambda *_: None)
    return checks


def test_a_broken_firedrake_is_never_called_working(tmp_path, working):
    working.update(companion.check for companion in stack.COMPANIONS)
    for _ in range(2):
        with pytest.raises(AdjmorphError, match="import firedrake.*failed"):
            MockBuild(tmp_path, "import firedrake").install()


def test_missing_wheels_are_found_before_the_build_and_do_not_stop_it(tmp_path, working, capsys):
    build = MockBuild(tmp_path, "netgen", "pyroltrilinos", "ROL")
    build.install()
    first, second, *_, last = capsys.readouterr().err.splitlines()
    assert "no wheel of netgen" in first and "no wheel of ROL" in second and last.endswith("work: Firedrake")


def test_a_space_in_the_path_is_refused_before_anything_is_done(tmp_path, working):
    build = MockBuild(tmp_path / "my env")
    with pytest.raises(AdjmorphError, match="a path with a space"):
        build.install()
    assert not build.commands
