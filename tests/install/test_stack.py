import pytest

from adjmorph import AdjmorphError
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
