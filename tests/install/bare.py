"""What the README promises after a plain ``pip install``, in real environments that have nothing else.

These tests need a package index, so ``pytest`` alone leaves them out: ``ci/check-packaging`` runs them.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from families import holed_family, with_results

import adjmorph as am

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"
ORIGINS = [pytest.param(origin, marks=pytest.mark.xdist_group(origin)) for origin in ("wheel", "git")]
OF_THIS_ENVIRONMENT = ("PYTHONPATH", "VIRTUAL_ENV", "CONDA_PREFIX", "NUMBA_CACHE_DIR")


class Bare:
    """A virtual environment."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, program, *arguments, status=0, **variables):
        inherited = {name: value for name, value in os.environ.items() if name not in OF_THIS_ENVIRONMENT}
        environment = inherited | {"PATH": f"{self.folder / 'bin'}{os.pathsep}{os.defpath}"} | variables
        command = [self.folder / "bin" / program, *map(str, arguments)]
        result = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert result.returncode == status, result.stderr
        return result

    def adjmorph(self, *arguments, **options):
        return self.run("adjmorph", *arguments, **options)


def as_a_repository(folder):
    """The files of the working tree that git would take, committed afresh."""
    listed = subprocess.check_output(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    for name in listed.decode().split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "All"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session", params=ORIGINS)
def bare(request, tmp_path_factory):
    work = tmp_path_factory.mktemp(request.param)
    source, made = as_a_repository(work / "source"), Bare(work / "env")
    subprocess.run([os.environ.get("BARE_PYTHON") or sys.executable, "-m", "venv", made.folder], check=True)
    package = f"git+file://{source}"
    if request.param == "wheel":
        made.run("pip", "wheel", "--no-deps", "--wheel-dir", work, source)
        (package,) = work.glob("*.whl")
    made.run("pip", "install", "--no-compile", package, PATH=os.environ["PATH"])
    shutil.rmtree(source)
    yield made
    shutil.rmtree(work)


def test_it_has_no_part_of_firedrake_and_all_of_its_own_files(bare):
    program = """
import adjmorph
from importlib.util import find_spec
from adjmorph.install.conda import ENVIRONMENT_FILE

print(*filter(find_spec, ["firedrake", "pyadjoint", "FIAT", "finat", "ufl", "petsc4py", "mpi4py", "netgen", "ROL"]))
assert ENVIRONMENT_FILE.is_file() and "site-packages" in adjmorph.__file__
for names in adjmorph._WITHOUT_FIREDRAKE.values():
    [getattr(adjmorph, name) for name in names]
"""
    assert not bare.run("python", "-c", program).stdout.strip()


def test_from_a_folder_to_a_field_and_a_design(bare, tmp_path):
    train, new = (
        with_results(holed_family(16, 0), tmp_path / "train"),
        with_results(holed_family(2, 1), tmp_path / "new"),
    )
    model, of_scalars, best = tmp_path / "model", tmp_path / "scalars", tmp_path / "best"
    assert len(json.loads(bare.adjmorph("inspect", train, "--json").stdout)["samples"]) == 16
    bare.adjmorph("fit", train, "--field", "p", "--no-align", "--no-more-regions", "--out", model)
    assert "<img" in Path(f"{model}.html").read_text()
    assert json.loads(bare.adjmorph("score", model, new, "--json").stdout)["fields"]["p"]["rrmse"] < 0.01

    bare.adjmorph("fit", train, "--scalar", "lift", "--scalar", "drag", "--out", of_scalars)
    assert "speed" in bare.adjmorph("inspect", of_scalars).stdout
    problem = ["--minimise", "drag", "--require", "lift>=0.3", "--set", "speed=1.5"]
    bare.adjmorph("optimise", of_scalars, *problem, "--out", best)
    (row,) = csv.DictReader((best / "results.csv").read_text().splitlines())
    assert float(row["lift"]) == pytest.approx(0.3, abs=1e-5) and (best / "report.html").exists()


def test_a_model_that_was_aligned_elsewhere_predicts_the_same(bare, tmp_path):
    folder = STORED / "models-3" / "design"
    bare.adjmorph("predict", folder / "model.adjmorph", folder / "new", "--quantity", "area", "--out", tmp_path)
    assert "AlignStep(" in bare.adjmorph("inspect", folder / "model.adjmorph", "--recipe").stdout
    for name in ("sample_0.vtu", "sample_1.vtu"):
        (found,), (then,) = am.read_snapshots(tmp_path / name), am.read_snapshots(folder / "predicted" / name)
        assert np.allclose(found.fields["u"], then.fields["u"], rtol=0, atol=1e-5)


def test_a_model_is_explored_and_its_fmu_runs_with_fmpy_alone(bare, tmp_path):
    path, unit = STORED / "models-3" / "design" / "model.adjmorph", tmp_path / "unit.fmu"
    assert "u: within" in bare.adjmorph("explore", path, "--out", tmp_path / "page.html").stdout
    assert "pip install pythonfmu" in bare.adjmorph("export", path, "--out", unit, status=2).stderr
    model = am.OMMGP.load(path)
    am.write_fmu(model, unit)
    design = {name: sum(ends) / 2 for name, ends in model.variables_.items()}
    bare.run(
        "pip",
        "install",
        "--no-compile",
        "--no-deps",
        "fmpy",
        "attrs",
        "lxml",
        "lark",
        "msgpack",
        PATH=os.environ["PATH"],
    )
    program = f"import fmpy; print(fmpy.simulate_fmu({str(unit)!r}, stop_time=1, start_values={design})['cost'][-1])"
    assert float(bare.run("python", "-c", program).stdout) == pytest.approx(
        am.predict_outputs(model, design)["cost"].item()
    )


def test_a_network_is_trained_and_predicts(bare, tmp_path):
    recipe, model = tmp_path / "recipe", tmp_path / "model"
    am.Recipe(field=am.NeuralField(steps=300, width=16, depth=2)).save(recipe)
    train, new = (
        with_results(holed_family(8, 0), tmp_path / "train"),
        with_results(holed_family(2, 1), tmp_path / "new"),
    )
    bare.adjmorph("fit", train, "--field", "p", "--recipe", recipe, "--out", model)
    assert json.loads(bare.adjmorph("score", model, new, "--json").stdout)["fields"]["p"]["rrmse"] < 0.1


def test_what_needs_firedrake_says_so_in_one_line(bare, tmp_path):
    by_elasticity = STORED / "models-2" / "elasticity"
    fit = ["fit", STORED / "ridges-6", "--field", "u"]
    for arguments, variables in [
        (["demo"], {}),
        (["align", STORED / "ridges", "--field", "u"], {}),
        (fit, {}),
        ([*fit, "--recipe", "paper"], {}),
        ([*fit, "--recipe", STORED / "models-3" / "design" / "model.adjmorph"], {}),
        ([*fit, "--no-align", "--morphing", "elasticity"], {}),
        ([*fit, "--no-align"], {"OMPI_COMM_WORLD_SIZE": "2"}),
        (["predict", by_elasticity / "model.adjmorph", by_elasticity / "new"], {}),
    ]:
        said = bare.adjmorph(*arguments, "--out", tmp_path / "out", status=2, **variables).stderr
        (message,) = [line for line in said.splitlines() if "%" not in line]  # the others tell the progress
        assert "adjmorph install-firedrake" in message and not (tmp_path / "out").exists()


def test_splines_that_nearly_fold_are_kept_with_a_warning(bare, tmp_path):
    """Any splines count as such here."""
    program = """
import sys
import adjmorph as am
from adjmorph.geometry import method_choice

method_choice.NEARLY_FOLDED = 2
print(am.OMMGP(scalars="lift", shape_modes=0).fit(am.read_snapshots(sys.argv[1])).model_.geometry.method)
"""
    result = bare.run("python", "-c", program, with_results(holed_family(5, 0), tmp_path))
    assert result.stdout.split() == ["rbf"] and "Elasticity may do better, but needs Firedrake" in result.stderr
