"""How well the validated error and the 95% band hold on new runs, from five samples up, with default options.

    honesty.py WORK DATA [FAMILY:FIELD[:SIZE...] ...]

For each size and each of five seeds, the samples are drawn from a family's `train` and `test` together, and up to 40 of
the others are the new runs. `front` is made here, as Latin hypercubes, and has a scalar too. Each finished fit leaves
its figures in WORK, and is not run again. The tables are of all that are there.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from common import row
from scipy.stats import qmc

import adjmorph as am

ASSORTED = ["cavity", "reflection", "hill", "noisy", "tube", "graetz", "plume", "blocks", "membrane"]
CASES = [
    *(f"{family}:u" for family in ("front", *ASSORTED, "hole")),
    "suction:pressure",
    *(f"{case}:20" for case in ("advection:u", "polygons:u", "wake:nut", "shock:mach", "transonic:mach")),
]
SIZES = (5, 10, 20, 40)
SEEDS = range(5, 10)  # the error bars were designed with earlier ones in view
FEWEST_NEW, MOST_NEW = 12, 40


def front(count, seed):
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 0.5, 20), indexing="ij"))
    n = np.arange(x.size).reshape(20, 20)
    cells = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(-1, 4)
    for number, (a, b, c) in enumerate(qmc.LatinHypercube(3, seed=seed).random(count)):
        u = (1 + c / 2) * np.tanh((x - 0.3 - 0.4 * a - 0.8 * (b - 0.5) * (y - 0.25)) / 0.08)
        inputs, scalars = {"a": a, "b": b, "c": c}, {"lift": np.sin(3 * a) + b * c}
        yield am.Snapshot(np.c_[x, y], cells, {"u": u}, inputs, name=f"run_{number}", scalars=scalars)


def drawn(pool, size, seed):
    if pool is None:
        return list(front(size, seed)), list(front(MOST_NEW, 100 + seed))
    shuffled = [pool[number] for number in np.random.default_rng([size, seed]).permutation(len(pool))]
    return shuffled[:size], shuffled[size : size + MOST_NEW]


def figures(train, new, field):
    """For each output. They are worked out here, from the predictions. A width is in mean absolute errors."""
    scalars = list(train[0].scalars) if "lift" in train[0].scalars else []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = am.OMMGP(field, scalars=scalars).fit(train)
    common = {"warned": any("rest on only" in str(one.message) for one in said), "left out": len(model.left_out_)}
    pairs = list(zip(model.predict(new), new))

    def of(errors, deviations, sizes, validated):
        true = np.sqrt(np.mean([np.mean(error**2) / size**2 for error, size in zip(errors, sizes)]))
        covered = np.mean([np.mean(abs(error) <= 1.96 * own) for error, own in zip(errors, deviations)])
        width, missed = (
            np.mean([np.mean(abs(a)) / size for a, size in zip(rows, sizes)]) for rows in (deviations, errors)
        )
        return common | {"ratio": validated / true, "covered": covered, "width": 1.96 * width / missed}

    found = {
        "field": of(
            [predicted.fields[field] - true.fields[field] for predicted, true in pairs],
            [predicted.fields[field + "_std"] for predicted, _ in pairs],
            [abs(true.fields[field]).max() for true in new],
            model.validation_[0].error,
        )
    }
    for validation in model.scalar_validation_:
        name = validation.name
        found["scalar"] = of(
            [predicted.scalars[name] - true.scalars[name] for predicted, true in pairs],
            [predicted.scalars[name + "_std"] for predicted, _ in pairs],
            [np.std(validation.true)] * len(new),
            validation.error,
        )
    return found


def print_rows(label, groups):
    row(label, "fits", "band covers 88%", "least", "least with no warning", "width", "within 2", "ratio", "runs lost")
    for name, fits in groups.items():
        covered, ratios, widths = (np.array([fit[key] for fit in fits]) for key in ("covered", "ratio", "width"))
        unwarned = [fit["covered"] for fit in fits if not fit["warned"]]
        row(
            name,
            len(fits),
            f"{np.mean(covered >= 0.88):.0%}",
            f"{covered.min():.0%}",
            f"{min(unwarned):.0%}" if unwarned else "",
            "{:.1f}, {:.0f}".format(*np.quantile(widths, [0.5, 0.9])),
            f"{np.mean(abs(np.log2(ratios)) <= 1):.0%}",
            f"{ratios.min():.2g} to {ratios.max():.2g}",
            sum(fit["left out"] for fit in fits),
        )


def print_tables(work):
    by_size, by_family = {}, {}
    for path in sorted(work.glob("*.honesty.json")):
        case, size, *_ = path.name.split(".")
        for kind, fit in json.loads(path.read_text()).items():
            by_size.setdefault((kind, int(size)), []).append(fit)
            if int(size) >= 20:
                by_family.setdefault(f"{case}, {kind}", []).append(fit)
    print_rows("output, samples", {f"{kind}, {size}": by_size[kind, size] for kind, size in sorted(by_size)})
    print_rows("from 20 samples", by_family)


def main(work, data, cases):
    work.mkdir(parents=True, exist_ok=True)
    for case in cases:
        family, field, *sizes = case.split(":")
        parts = [] if family == "front" else ["train", "test"]
        pool = [sample for part in parts for sample in am.read_snapshots(data / family / part)] or None
        for number, sample in enumerate(pool or ()):
            sample.name = sample.run = f"run_{number}"  # `train` and `test` may use the same names
        for size in (size for size in map(int, sizes or SIZES) if pool is None or size + FEWEST_NEW <= len(pool)):
            for seed in SEEDS:
                if not (path := work / f"{family}:{field}.{size}.{seed}.honesty.json").exists():
                    path.write_text(json.dumps(figures(*drawn(pool, size, seed), field)))
    print_tables(work)


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or CASES) if sys.argv[2:] else sys.exit(__doc__)
