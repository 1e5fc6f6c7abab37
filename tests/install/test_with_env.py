import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]


def make_mock_environment(folder, calls):
    """An environment whose tools only note in the file `calls` that they were called, so that nothing is built."""
    tools = folder / "bin"
    tools.mkdir(parents=True)
    for name in ("pip", "python", "adjmorph"):
        tool = tools / name
        tool.write_text(f'#!/bin/sh\necho {name} "$1" >> "{calls}"\n')
        tool.chmod(0o755)


def make_clone(clone):
    for folder in ("ci", "adjmorph"):
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "setup.cfg", clone)


def test_a_second_clone_reuses_the_build_and_runs_its_own_code(tmp_path):
    environment = tmp_path / "env"
    calls = tmp_path / "calls"
    make_mock_environment(environment, calls)
    program = "import adjmorph, os; print(adjmorph.__file__, os.getcwd())"

    for clone in (tmp_path / "first", tmp_path / "second"):
        make_clone(clone)
        result = subprocess.run(
            [clone / "ci/with-env", sys.executable, "-c", program],
            cwd=tmp_path,
            text=True,
            env={**os.environ, "ADJMORPH_ENV": str(environment)},
            capture_output=True,
        )
        package, directory = result.stdout.split()
        assert package == str(clone / "adjmorph" / "__init__.py")
        assert directory == str(tmp_path)

    assert not result.stderr
    assert calls.read_text() == "python -m\nadjmorph install-firedrake\n"


def with_env(**variables):
    inherited = {name: value for name, value in os.environ.items() if name not in ("PYTHON", "CONDA_EXE", "MAMBA_EXE")}
    environment = inherited | {name: str(value) for name, value in variables.items()}
    return subprocess.run([ROOT / "ci/with-env", "true"], text=True, env=environment, capture_output=True)


def test_a_space_in_the_path_is_refused(tmp_path):
    result = with_env(ADJMORPH_ENV=tmp_path / "my env")
    assert result.returncode == 2 and "a path with a space" in result.stderr and not list(tmp_path.iterdir())


def test_the_venv_package_is_that_of_the_chosen_python(tmp_path):
    """Its tools only fail, so that nothing is installed."""
    scripts = {
        "python": 'case "$2" in *ensurepip*) exit 1;; *print*) echo python3.13;; esac',
        "apt-get": "false",
        "sudo": "false",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    result = with_env(
        ADJMORPH_ENV=tmp_path / "env", PYTHON=tmp_path / "python", PATH=f"{tmp_path}:{os.environ['PATH']}"
    )
    assert result.returncode == 2 and "python3.13-venv python3.13-dev" in result.stderr


def only_these_tools(folder, **scripts):
    """A search path with what the script needs of the system, and no package manager but these mocks."""
    folder.mkdir()
    for name in (
        "bash",
        "cat",
        "cksum",
        "cut",
        "dirname",
        "flock",
        "mkdir",
        "readlink",
        "realpath",
        "sed",
        "tail",
        "touch",
    ):
        (folder / name).symlink_to(shutil.which(name))
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return folder


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_a_package_manager_is_asked_for_the_environment_file(tmp_path, manager):
    tools = only_these_tools(tmp_path / "tools", **{manager: 'echo "$@"; echo no network; exit 1'})
    result = with_env(ADJMORPH_ENV=tmp_path / "env", PATH=tools)
    assert result.returncode == 2 and "no network" in result.stderr and "PYTHON=python3" in result.stderr
    packages = yaml.safe_load((ROOT / "adjmorph/install/environment.yml").read_text())["dependencies"]
    asked = (tmp_path / "env" / "conda.log").read_text().splitlines()[0].split()
    assert asked[asked.index("conda-forge") + 1 :] == packages and str(tmp_path / "env") in asked


def test_without_one_the_quick_route_is_named_first(tmp_path):
    result = with_env(ADJMORPH_ENV=tmp_path / "env", PATH=only_these_tools(tmp_path / "tools", python3="exit 1"))
    advice, refusal = result.stderr.split("this again\n")
    assert "micromamba" in advice and "Python 3.11 or newer" in refusal
