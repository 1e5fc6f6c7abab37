import os
import re
import shutil
import sysconfig
from importlib import metadata

import pytest
from families import run

from adjmorph import AdjmorphError
from adjmorph.install import conda, source, stack
from adjmorph.install.build import Build, Step
from adjmorph.install.conda import FromCondaForge
from adjmorph.install.source import FromSource


def install(build):
    stack.install(build, FromSource(build))


def test_a_working_firedrake_is_left_alone(tmp_path, capsys):
    install(Build(tmp_path))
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
    monkeypatch.setattr(source, "install_packages", lambda *_: None)
    return checks


def test_a_broken_firedrake_is_never_called_working(tmp_path, working):
    working.update(companion.check for companion in stack.COMPANIONS)
    for _ in range(2):
        with pytest.raises(AdjmorphError, match="import firedrake.*failed"):
            install(MockBuild(tmp_path, "import firedrake"))


def test_missing_wheels_are_found_before_the_build_and_do_not_stop_it(tmp_path, working, capsys):
    build = MockBuild(tmp_path, "netgen", "pyroltrilinos", "ROL")
    install(build)
    first, second, *_, last = capsys.readouterr().err.splitlines()
    assert "no wheel of netgen" in first and "no wheel of ROL" in second and last.endswith("work: Firedrake")


def test_a_space_in_the_path_is_refused_before_anything_is_done(tmp_path, working):
    build = MockBuild(tmp_path / "my env")
    with pytest.raises(AdjmorphError, match="a path with a space"):
        install(build)
    assert not build.commands


def test_both_routes_take_the_petsc_that_firedrake_pins():
    (pinned,) = {need.removeprefix("petsc4py==") for need in metadata.requires("firedrake") if "petsc4py" in need}
    in_file = re.findall(r"- petsc(?:4py)?=([\d.]+)", conda.ENVIRONMENT_FILE.read_text())
    assert [*in_file, source.PETSC] == [pinned] * 3


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    """A conda environment that has a complex PETSc, and packages whose names begin as those that are needed do."""
    (records := tmp_path / "env" / "conda-meta").mkdir(parents=True)
    for package in ("python-3.13.1-0", "pip-25-0", "petsc-3.26.0-complex_0", "gcc_impl-14-0", "libgl-devel-1.7-0"):
        (records / f"{package}.json").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: tmp_path / "site")
    monkeypatch.setattr(shutil, "which", lambda name: name if name == "mamba" else None)
    return records.parent


def test_a_conda_environment_gets_what_it_lacks_and_keeps_its_python_and_its_numpy(tmp_path, prefix, working):
    assert conda.is_conda_environment(prefix) and not conda.is_conda_environment(tmp_path)
    build = MockBuild(tmp_path, "mamba")
    with pytest.raises(AdjmorphError, match="mamba install"):
        FromCondaForge(build, prefix).prepare()
    removal, command, return_of_numpy = build.commands
    packages = set(command.split())
    assert {"petsc=3.26.0=real*", "gcc", "libgl", f"python={sysconfig.get_python_version()}"} < packages
    assert "pip" not in packages and command.count("python=") == 1
    assert removal.endswith("uninstall --yes numpy")
    assert return_of_numpy.endswith(f"install numpy=={metadata.version('numpy')}")


def test_without_a_package_manager_the_command_is_printed(tmp_path, prefix, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(AdjmorphError, match="conda install --yes --prefix .*env .*petsc4py"):
        FromCondaForge(MockBuild(tmp_path), prefix).prepare()


def test_python_finds_the_compilers_without_activation(tmp_path, prefix):
    FromCondaForge(MockBuild(tmp_path), prefix).prepare()
    program = """
import os, site, sys
os.environ.update(PATH="/usr/bin", OMPI_CXX="mine")
os.environ.pop("OMPI_CC", None)
for _ in range(2):
    site.addsitedir(sys.argv[1])
print(*(os.environ[name] for name in ("PATH", "OMPI_CC", "OMPI_CXX")))
"""
    result = run("-c", program, tmp_path / "site")
    assert result.stdout.split() == [f"{prefix / 'bin'}{os.pathsep}/usr/bin", "gcc", "mine"] and not result.stderr
