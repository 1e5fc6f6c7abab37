import os
import shutil
import subprocess
import sys
from pathlib import Path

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
