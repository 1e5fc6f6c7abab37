"""Speed, each figure as a ratio within this run. Use a quiet machine.

speed.py [gradient] [schedule] [dipy] [scaling] [ranks] [derivatives] [predict=MODEL,DATA]
         [commands=WORK,FAMILY,FIELD] [recipe=WORK,FAMILY,FIELD] [loading=WORK]
"""

import itertools
import json
import re
import sys
import time
from pathlib import Path

import judge
import numpy as np
from common import adjmorph_command, best_time, measured, row

PARTS, sys.argv[1:] = sys.argv[1:], []  # PETSc would read them as its options

import firedrake as fd  # noqa: E402
from iteration import seconds_per_iteration, toy  # noqa: E402
from pyadjoint import AdjFloat, Control, ReducedFunctional  # noqa: E402
from scipy.interpolate import LinearNDInterpolator  # noqa: E402

import adjmorph as am  # noqa: E402

ITERATION = Path(__file__).with_name("iteration.py")


def gradient():
    """Beside a VertexOnlyMesh a snapshot, an `assemble` a pair, the stock taped penalty and one factorisation."""
    snapshots, phis = toy(30, 2560)
    space, mesh, dx = phis[0].function_space(), phis[0].function_space().mesh(), fd.dx(degree=4)
    element = fd.FiniteElement("Quadrature", fd.triangle, 4, quad_scheme="default")
    values, vectors, v = fd.FunctionSpace(mesh, element), fd.VectorFunctionSpace(mesh, element), fd.TestFunction(space)
    with am.private_tape():
        penalty = ReducedFunctional(
            sum(fd.assemble(am.neo_hookean(phi)) for phi in phis), [Control(phi) for phi in phis]
        )
    riesz, points = am.ElasticityMetric(space), fd.Function(vectors)
    pulled, slopes = [fd.Function(values) for _ in phis], [fd.Function(vectors) for _ in phis]

    def plain():
        for u, phi, value, slope in zip(snapshots, phis, pulled, slopes, strict=True):
            cloud = fd.VertexOnlyMesh(u.function_space().mesh(), points.interpolate(phi).dat.data_ro)
            found = fd.Function(fd.VectorFunctionSpace(cloud, "DG", 0, dim=3)).interpolate(
                fd.as_vector([u, *fd.grad(u)])
            )
            ordered = fd.Function(fd.VectorFunctionSpace(cloud.input_ordering, "DG", 0, dim=3)).interpolate(found)
            value.dat.data[:], slope.dat.data[:] = ordered.dat.data_ro[:, 0], ordered.dat.data_ro[:, 1:]
        C = np.zeros((30, 30))
        for i, j in itertools.combinations_with_replacement(range(30), 2):
            C[i, j] = C[j, i] = fd.assemble(pulled[i] * pulled[j] * dx)
        energies, modes = np.linalg.eigh(C)
        weights = 2 * (np.outer(modes[:, -1], modes[:, -1]) - energies[-1] / C.trace() * np.eye(30)) / C.trace()
        penalty(phis)
        mixes = weights @ np.array([value.dat.data_ro for value in pulled])
        for mix, slope, stress in zip(mixes, slopes, penalty.derivative(), strict=True):
            force = fd.assemble(fd.Function(values, val=mix) * fd.dot(slope, v) * dx)
            force.dat.data[:] -= 0.002 * stress.dat.data_ro
            riesz(force)

    theirs = best_time(plain, 1)
    ours = min(seconds_per_iteration(*toy(30, 2560))[1] for _ in range(3))
    row("objective, gradient and Riesz map", f"{1e3 * ours:.0f} ms", f"plain Firedrake: {theirs:.2f} s", theirs / ours)


def schedule():
    def time_to_target(**options):
        seconds = steps = 0
        for stage in am.optimise_morphings(*toy(30, 2560), **options):
            reached = next((k for k, residual in enumerate(stage.residuals) if residual <= 1e-4), None)
            if reached is not None and not stage.filter_length:
                return seconds + stage.seconds * reached / max(stage.iterations, 1), steps + reached, ""
            seconds, steps = seconds + stage.seconds, steps + stage.iterations
        return seconds, steps, f", and still at {stage.residuals[-1]:.1e}"

    time_to_target()
    ours = time_to_target()
    theirs = time_to_target(optimiser=am.FixedStep(), penalty=am.linear_elastic, schedule=am.halving_schedule())
    row(
        "toy, to a residual of 1e-4",
        "{:.1f} s, {} steps{}".format(*ours),
        "fixed step: {:.1f} s, {} steps{}".format(*theirs),
        theirs[0] / ours[0],
    )


def dipy():
    """SyN to the central sample, for a grid of settings. It is timed on one core, so half its time is quoted too."""
    from dipy.align.imwarp import SymmetricDiffeomorphicRegistration
    from dipy.align.metrics import CCMetric, SSDMetric

    family = am.tilted_ridges(np.linspace(-0.38, 0.38, 30))
    # Padded, because SyN holds an image's border, where the ridges must slide.
    images = [np.pad(snapshot.fields["u"].reshape(101, 126), [(16, 16), (0, 0)], "edge") for snapshot in family]
    seconds = best_time(lambda: am.align(family, "u"), 1)
    row("toy, the whole of `align`", f"residual {am.align(family, 'u').residual:.1e}", f"{seconds:.1f} s", "")
    metrics = {"SSD": lambda: SSDMetric(2, smooth=4), "CC": lambda: CCMetric(2, radius=3)}
    for (name, metric), levels in itertools.product(metrics.items(), ([20, 10, 5], [50, 25, 10])):
        start = time.perf_counter()
        syn = SymmetricDiffeomorphicRegistration(metric(), level_iters=levels, opt_tol=1e-8)
        syn.verbosity = 0
        warped = np.array([syn.optimize(images[15], image).transform(image)[16:-16].ravel() for image in images], float)
        seconds, energies = time.perf_counter() - start, np.linalg.eigvalsh(warped @ warped.T)
        row(
            f"DIPY SyN, {name}, {levels}",
            f"residual {1 - energies[-1] / energies.sum():.1e}",
            f"{seconds:.1f} s",
            f"{seconds / 2:.1f} s",
        )


def iteration(*size, **options):
    output, *_ = measured(ITERATION, *size, **options)
    return np.array(re.findall(r"\d+\.\d+", output), float)  # a library may print colour codes round them


def scaling():
    base = iteration(30, 2560)
    for name, size in (("samples", (300, 2560)), ("cells", (30, 25600))):
        large = iteration(*size)
        row(
            f"ten times the {name}",
            f"{large[0]:.2f} s, {large[1]:.2f} GB",
            f"{base[0]:.3f} s, {base[1]:.2f} GB",
            "{:.1f} in time, {:.1f} in memory".format(*large / base),
        )


def ranks():
    one, two = (min(iteration(100, 2560, ranks=count, threads=1)[0] for _ in range(2)) for count in (1, 2))
    row("two ranks, 100 samples", f"{1e3 * two:.0f} ms", f"one rank: {1e3 * one:.0f} ms", one / two)


def predict(path, data):
    model, sample = am.OMMGP.load(path), am.read_snapshots(data)[0]
    ours, reference, own = (
        best_time(lambda: model.predict(sample, std=False), 10),
        model.model_.fine.points,
        sample.mesh.points,
    )
    for name, source, target in (("reference to sample", reference, own), ("sample to reference", own, reference)):
        theirs = best_time(lambda source=source, target=target: LinearNDInterpolator(source, source[:, 0])(target))
        row("one prediction", f"{1e3 * ours:.0f} ms", f"SciPy, {name}: {1e3 * theirs:.0f} ms", theirs / ours)


def commands(work, family, field):
    """Each from Python's start to its last file, with compiled kernels. FAMILY has `train` and `test`."""
    work, train, test = Path(work), Path(family, "train"), Path(family, "test")
    judge.toy(work / "toy")
    for folder, name in ((work / "toy", "u"), (work / "toy", "u"), (train, field)):
        _, seconds, memory = adjmorph_command("align", folder, "--field", name, "--out", work / "aligned")
        summary = json.loads((work / "aligned/summary.json").read_text())
        optimising = f"optimising: {summary['optimise_seconds']:.1f} s, {summary['evaluations']} gradients"
        row(f"align {folder}", f"{seconds:.1f} s, {memory:.1f} GB", optimising, seconds / summary["optimise_seconds"])
    for command in (
        ["inspect", train],
        ["fit", train, "--field", field, "--out", work / "model"],
        ["predict", work / "model", test, "--out", work / "predicted"],
    ):
        _, seconds, memory = adjmorph_command(*command)
        row(command[0], f"{seconds:.1f} s, {memory:.1f} GB", "", "")


def recipe(work, family, field):
    """`fit --recipe MODEL` beside the search that made the model, and how far their predictions differ."""
    train, searched, repeated = Path(family, "train"), Path(work, "searched"), Path(work, "repeated")
    _, search, _ = adjmorph_command("fit", train, "--field", field, "--out", searched)
    _, repeat, _ = adjmorph_command("fit", train, "--recipe", searched, "--out", repeated)
    new = am.read_snapshots(Path(family, "test"))[0]
    first, second = (am.OMMGP.load(path).predict(new).fields for path in (searched, repeated))
    difference = max(abs(first[name] - second[name]).max() / abs(first[name]).max() for name in first)
    row(
        "fit --recipe", f"{repeat:.1f} s, differing by {difference:.1g}", f"the search: {search:.1f} s", repeat / search
    )


def loading(work):
    """The scalar has a kink and noise, so that no member of its committee is idle."""
    rng, model = np.random.default_rng(0), Path(work, "scalar.model")
    square = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]]
    runs = []
    for number, (a, b) in enumerate(rng.random((2000, 2))):
        cost = np.sin(3 * a + b) + abs(a - 0.4) + 0.01 * rng.normal()
        runs.append(am.Snapshot(*square, parameters={"a": a, "b": b}, scalars={"cost": cost}, name=f"run_{number}"))
    am.OMMGP(scalars="cost").fit(runs).save(model)
    ours = best_time(lambda: adjmorph_command("predict", model, "--set", "a=0.3", "b=0.4", "--out", Path(work, "one")))
    start = best_time(lambda: adjmorph_command("inspect", model))
    row("a scalar of 2,000 samples", f"{ours:.1f} s", f"inspect MODEL: {start:.1f} s", start / ours)


def derivatives():
    """With 32 parameters and a shape, on the tape."""
    rng, names = np.random.default_rng(0), [f"p{number}" for number in range(32)]
    square = am.Snapshot.from_firedrake(fd.UnitSquareMesh(12, 12))
    plates = []
    for number, (length, *loads) in enumerate(rng.uniform(1, 2, (80, 33))):
        points, load = square.points * [length, 1], np.sin(np.linspace(0.1, 0.3, 32) @ loads)
        fields, scalars = {"u": load * points[:, 0] ** 2 + loads[0] * points[:, 1]}, {"sag": load * length**3}
        parameters = dict(zip(names, loads, strict=True))
        plates.append(am.Snapshot(points, square.mesh.cells, fields, parameters, scalars=scalars, name=str(number)))
    model = am.OMMGP("u", scalars="sag", align=False).fit(plates)
    mesh, given = fd.RectangleMesh(12, 12, 1.5, 1), {name: AdjFloat(1.5) for name in names}
    for output in ("sag", "u"):
        with am.private_tape():
            predicted = am.predict_on_tape(model, output, mesh, given)
            cost = predicted if output == "sag" else fd.assemble(predicted**2 * fd.dx)
            functional = ReducedFunctional(cost, [Control(number) for number in given.values()])

        def replayed(functional=functional):
            functional(list(map(AdjFloat, rng.uniform(1.4, 1.6, 32))))
            return functional

        value = best_time(replayed, 20)
        gradient = best_time(lambda: replayed().derivative(), 20) - value
        row(
            f"the gradient of {output}",
            f"{1e3 * gradient:.1f} ms",
            f"its value: {1e3 * value:.1f} ms",
            gradient / value,
        )


for part in PARTS or sys.exit(__doc__):
    name, _, arguments = part.partition("=")
    measures = gradient, schedule, dipy, scaling, ranks, derivatives, predict, commands, recipe, loading
    {measure.__name__: measure for measure in measures}[name](*filter(None, arguments.split(",")))
