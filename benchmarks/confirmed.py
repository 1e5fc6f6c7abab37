"""Whether the families' own solvers confirm the designs, and how many runs a design takes.

    confirmed.py WORK DATA PYTHON [margins] [least] [lifts] [loop] [rivals] [cutout]

DATA holds `bracket`, `transonic` and `cutout`. PYTHON runs plates/bracket.py, and so has gmsh and scikit-fem.
"""

import itertools
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import cutout as plate
import numpy as np
from common import adjmorph_command, row
from scipy.optimize import minimize
from scipy.stats import norm, qmc

import adjmorph as am
from adjmorph.io.tables.writing import write_table

HERE = Path(__file__).parent
LIMITS, ANGLES = (180, 220, 270), (-20, 0, 20)
LIFTS, MACH_NUMBERS = (0.4, 0.6, 0.8), (0.73, 0.76, 0.79)
PROBLEM = {"minimise": "mass", "require": "peak_stress<=220", "fixed": {"load_angle": 0}}
RUNS, RIVALS_RUNS = 10, 60


def model_of(work, data, name, *options):
    if not (work / name).exists():
        adjmorph_command("fit", data / name / "train", *options, "--out", work / name)
    return am.OMMGP.load(work / name)


def bracket_model(work, data):
    return model_of(work, data, "bracket", "--field", "von_mises", "--scalar", "mass", "peak_stress")


def solved_brackets(python, rows):
    with tempfile.TemporaryDirectory() as folder:
        write_table(Path(folder, "parameters.csv"), {f"design_{number}": one for number, one in enumerate(rows)})
        subprocess.run([python, HERE / "plates" / "bracket.py", folder], check=True)
        return [dict(one.scalars) for one in am.read_snapshots(Path(folder, "solved"))]


def timed(model, **problem):
    """The design and its seconds; None if it is refused."""
    start = time.perf_counter()
    try:
        return am.optimise_design(model, **problem), time.perf_counter() - start
    except am.InputError:
        return None, time.perf_counter() - start


def margins(work, data, python):
    model = bracket_model(work, data)
    row("limit", "angle", "peak", "its deviation", "solved peak", "solved mass", "seconds")
    for limit, angle in itertools.product(LIMITS, ANGLES):
        problem = PROBLEM | {"require": f"peak_stress<={limit}", "fixed": {"load_angle": angle}}
        design, seconds = timed(model, **problem, confidence=0.95)
        if design is None:
            row(limit, angle, "refused")
            continue
        own, (true,) = design.snapshot.scalars, solved_brackets(python, [design.snapshot.parameters])
        row(
            limit,
            angle,
            *(
                f"{one:.1f}"
                for one in (own["peak_stress"], own["peak_stress_std"], true["peak_stress"], true["mass"], seconds)
            ),
        )


def least(work, data, python):
    """The least masses that COBYQA finds on the solver itself, from the model's best designs."""
    model = bracket_model(work, data)
    ranges = {name: ends for name, ends in model.variables_.items() if name != "load_angle"}
    low, high = np.array(list(ranges.values())).T

    def lightest(limit, angle):
        results = {}

        def solve(shares):
            if tuple(shares) not in results:
                design = dict(zip(ranges, low + (high - low) * shares, strict=True), load_angle=angle)
                (results[tuple(shares)],) = solved_brackets(python, [design])
            return results[tuple(shares)]

        start, _ = timed(model, minimise="mass", require=f"peak_stress<={limit}", fixed={"load_angle": angle})
        minimize(
            lambda shares: solve(shares)["mass"] / 160,
            (np.array([start.variables[name] for name in ranges]) - low) / (high - low),
            method="COBYQA",
            bounds=[(0, 1)] * len(ranges),
            constraints={"type": "ineq", "fun": lambda shares: 1 - solve(shares)["peak_stress"] / limit},
            options={"maxfev": 50, "initial_tr_radius": 0.12},
        )
        return min(one["mass"] for one in results.values() if one["peak_stress"] <= 1.002 * limit)

    row("limit", "angle", "least mass")
    for limit, angle in ((180, 0), (270, 0), (220, -20), (220, 20)):
        row(limit, angle, f"{lightest(limit, angle):.1f}")


def lifts(work, data, python):
    import transonic

    model = model_of(work, data, "transonic", "--scalar", "lift", "drag")
    row("least lift", "Mach number", "lift", "its deviation", "solved lift", "drag", "solved drag")
    for lift, mach in itertools.product(LIFTS, MACH_NUMBERS):
        design, _ = timed(model, minimise="drag", require=f"lift>={lift}", fixed={"mach_inf": mach}, confidence=0.95)
        if design is None:
            row(lift, mach, "refused")
            continue
        design.write(out := work / f"lift-{lift}-{mach}")
        own, true = design.snapshot.scalars, transonic.verify(out)
        row(
            lift,
            mach,
            *(f"{one:.4f}" for one in (own["lift"], own["lift_std"], true["lift"], own["drag"], true["drag"])),
        )


def progress(method, results):
    """The least mass that meets the limit, after so many runs."""
    best = np.minimum.accumulate([one["mass"] if one["peak_stress"] <= 220 else np.inf for one in results])
    row(method, *(f"{count}: {best[count - 1]:.1f}" for count in (1, 2, 3, 5, 10, 20, 40, 60) if count <= len(best)))


def loop(work, data, python):
    command = shlex.join([python, str(HERE / "plates" / "bracket.py")])
    samples = am.read_snapshots(data / "bracket" / "train")
    design = am.optimise_with_solver(bracket_model(work, data), command, samples, budget=RUNS, **PROBLEM, on_run=print)
    progress("adjmorph", [run.values or {"mass": np.inf, "peak_stress": np.inf} for run in design.runs])


def rivals(work, data, python):
    """Both know the training runs: COBYQA starts from the lightest that meets the limit, and the process learns all."""
    samples = list(am.read_snapshots(data / "bracket" / "train"))
    names = list(samples[0].parameters)
    known = np.array([list(one.parameters.values()) for one in samples])
    outputs = np.array([[one.scalars["mass"], one.scalars["peak_stress"]] for one in samples])
    low, span, is_free = known.min(axis=0), np.ptp(known, axis=0), np.array(names) != "load_angle"
    units, level = (known - low) / span, (-low / span)[~is_free]
    results = {}

    def whole(free):
        return np.insert(free, np.flatnonzero(~is_free), level, axis=-1)

    def solve(free):
        if tuple(free) not in results:
            (results[tuple(free)],) = solved_brackets(python, [dict(zip(names, low + span * whole(free), strict=True))])
        return results[tuple(free)]

    start = units[np.where(outputs[:, 1] <= 220, outputs[:, 0], np.inf).argmin(), is_free]
    limit = {"type": "ineq", "fun": lambda free: 1 - solve(free)["peak_stress"] / 220}
    options = {"maxfev": RIVALS_RUNS, "initial_tr_radius": 0.25}
    minimize(
        lambda free: solve(free)["mass"] / 160,
        start,
        method="COBYQA",
        bounds=[(0, 1)] * 5,
        constraints=limit,
        options=options,
    )
    progress("COBYQA", list(results.values()))

    results.clear()
    rng, best = np.random.default_rng(0), (outputs[:, 0].max(), start)
    for _ in range(RIVALS_RUNS // 3):
        candidates = np.vstack(
            [qmc.Sobol(5, seed=rng).random(4096), (best[1] + rng.normal(0, 0.1, (4096, 5))).clip(0, 1)]
        )
        (mass, _), (stress, doubt) = (
            am.GaussianProcess().fit(units, own).predict(whole(candidates), return_std=True)
            for own in (outputs[:, 0], np.log(outputs[:, 1]))
        )
        choice = candidates[((best[0] - mass).clip(0) * norm.cdf((np.log(220) - stress) / doubt)).argmax()]
        true = solve(choice)
        units, outputs = np.vstack([units, whole(choice)]), np.vstack([outputs, [true["mass"], true["peak_stress"]]])
        if true["peak_stress"] <= 220 and true["mass"] < best[0]:
            best = true["mass"], choice
    progress("Bayesian optimisation", list(results.values()))


def cutout(work, data, python):
    model = model_of(work, data, "cutout", "--field", "von_mises")
    row("load ratio", "predicted peak", "solved peak", "the ellipse's", "seconds")
    for ratio in (0.6, 0.65, 0.7, 0.8, 0.9):
        design, seconds = timed(model, minimise="max(von_mises)", fixed={"load_ratio": ratio})
        ellipse = plate.mesh((ratio * np.cos(plate.ANGLES) ** 2 + np.sin(plate.ANGLES) ** 2 / ratio) ** -0.5)
        own = design.snapshot.mesh
        peaks = [plate.solve(*mesh, ratio).max() for mesh in ((own.points, own.cells), ellipse)]
        row(ratio, *(f"{one:.3f}" for one in (design.value("max(von_mises)"), *peaks)), f"{seconds:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    parts = {part.__name__: part for part in (margins, least, lifts, loop, rivals, cutout)}
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name in sys.argv[4:] or parts:
        parts[name](Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
