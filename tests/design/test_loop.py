"""A solver in the loop: a function, and a command."""

import shlex
import sys

import pytest
import strips

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
PROBLEM = {"minimise": "mass", "require": "peak<=2"}
LEAST_MASS = 1.5 + 2**0.5
SCRIPT = """
import csv, pathlib, sys, time
folder = pathlib.Path(sys.argv[1])
(row,) = csv.DictReader((folder / "parameters.csv").open())
a, b = float(row["a"]), float(row["b"])
time.sleep(60 * (folder.name == "run_001"))
assert folder.name != "run_002"
(folder / "solved").mkdir()
(folder / "solved/results.csv").write_text(f"file,peak,mass\\ndesign.vtu,{max(3 / a, 4 / b**2)},{a + b}\\n")
"""


def of_scalars():
    """Too few runs to know where the peak jumps."""
    return strips.fitted(8, (), ("peak", "mass"))


def close(solver, budget, **options):
    return am.optimise_with_solver(of_scalars(), solver, strips.samples(8), budget=budget, **PROBLEM, **options)


def test_a_few_runs_give_a_design_that_was_solved_and_is_nearly_the_best():
    model = strips.fitted(8, ("stress",), ("peak", "mass"))
    design = am.optimise_with_solver(model, strips.solver, strips.samples(8), budget=3, **PROBLEM)
    true = strips.solve(**design.snapshot.parameters)["scalars"]
    assert design.snapshot.scalars == {"peak": true["peak"], "mass": true["mass"]} and design.chances == {"peak<=2": 1}
    assert true["peak"] <= 2 and true["mass"] < 1.01 * LEAST_MASS
    assert len(model.model_.variables.samples) == 8 and len(design.model.model_.variables.samples) == 8 + len(
        design.runs
    )


def test_runs_that_fail_are_recorded_and_avoided():
    def fragile(design):
        if design.parameters["a"] < 1.6 and design.parameters["b"] < 1.55:
            raise RuntimeError("diverged")
        return strips.solve(**design.parameters)["scalars"]

    told = []
    design = close(fragile, 6, on_run=told.append)
    failed = [run for run in design.runs if run.failure]
    assert told == list(design.runs) and 0 < len(failed) < 6 and "RuntimeError (diverged)" in failed[0].failure
    assert len({tuple(round(value, 2) for value in run.parameters.values()) for run in failed}) == len(failed)
    assert design.snapshot.scalars["peak"] <= 2


def test_a_kill_loses_no_run_that_had_ended(tmp_path):
    calls = []

    def interrupted(design):
        calls.append(design.parameters)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return strips.solver(design)

    with pytest.raises(KeyboardInterrupt):
        close(interrupted, 4, folder=tmp_path)
    design = close(interrupted, 4, folder=tmp_path)
    assert len(calls) == 5 and [run.parameters for run in design.runs] == [calls[k] for k in (0, 1, 3, 4)]


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda design: {"mass": 1.0}, "no run of the solver succeeded.*peak"),
        (lambda design: {"mass": 1.0, "peak": float("nan")}, "no run of the solver succeeded.*peak"),
        (lambda design: 3.0, "returned float"),
        ("no-such-solver", "does not begin with a program"),
    ],
)
def test_a_solver_that_never_works_is_named(solver, cause):
    with pytest.raises(am.InputError, match=cause):
        close(solver, 5)


def test_a_command_may_hang_or_fail_and_the_data_stays(cli, tmp_path):
    data, out, script = tmp_path / "data", tmp_path / "out dir", tmp_path / "solver.py"
    am.write_snapshots(strips.samples(8), data)
    rows = [
        f"{one.name}.vtu,{one.parameters['a']},{one.parameters['b']},{one.scalars['peak']},{one.scalars['mass']}"
        for one in strips.samples(8)
    ]
    (data / "parameters.csv").write_text("\n".join(["file,a,b,peak,mass", *rows]))
    before = {path: path.read_bytes() for path in data.iterdir()}
    script.write_text(SCRIPT)
    of_scalars().save(tmp_path / "model")
    command = ["optimise", tmp_path / "model", "--minimise", "mass", "--require", "peak<=2", "--data", data]
    command += ["--solver", shlex.join([sys.executable, "-S", str(script)]), "--timeout", "1", "--budget", "4"]
    status, shown, said = cli(*command, "--out", out)
    assert status == 0, said
    assert (
        "run_001: failed: it was stopped after 1 s" in shown and "run_002: failed: it ended with the status 1" in shown
    )
    assert "AssertionError" in (out / "runs/run_002/log.txt").read_text() and "met, by the solver" in shown
    assert {path: path.read_bytes() for path in data.iterdir()} == before
    (best,) = am.read_snapshots(out)
    assert best.scalars["peak"] <= 2 and len(am.read_snapshots(out / "solved")) == 2
    assert len(am.OMMGP.load(out / "refitted.model").model_.variables.samples) == 10
    assert cli(*command, "--out", out)[0] == 0 and len(list((out / "runs").iterdir())) == 4
    assert "overwritten" in cli(*command, "--out", data)[2]
