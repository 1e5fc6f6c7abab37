"""The time of whole fits on one thread. Use a quiet machine.

    fitting_time.py WORK DATA [CASE ...]

`scalar` has 2,000 samples, and `steps` 8 runs of 50 steps. `fields` is ten fields beside one, and `growth` a field of
2,000 samples beside 200. These four are made in WORK. Other cases are FAMILY:FIELD; these are fitted with
`--effort quick` too, and each fit is judged on `test`.
"""

import sys
from pathlib import Path

import judge
import meshio
import numpy as np
from common import adjmorph_command, row
from scipy.stats import qmc

FAMILIES = ["wake:nut", "shock:mach", "transonic:mach", "cutout:von_mises", "advection:u", "plume:u", "membrane:u"]
CASES = [*FAMILIES, "scalar", "steps", "fields", "growth"]


def write(folder, inputs, fields_at, side=20):
    """On a square with so many nodes a `side`. Each row of the `inputs` is a dict."""
    if (folder / "parameters.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, side)] * 2, indexing="ij"))
    n = np.arange(x.size).reshape(side, side)
    cells = [("quad", np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(-1, 4))]
    lines = [",".join(["file", *inputs[0]])]
    for number, own in enumerate(inputs):
        name = f"sample_{number:04d}.vtu"
        meshio.write_points_cells(folder / name, np.c_[x, y, 0 * x], cells, point_data=fields_at(x, y, **own))
        lines.append(",".join([name, *map(str, own.values())]))
    (folder / "parameters.csv").write_text("\n".join(lines) + "\n")
    return folder


def drawn(count):
    return [dict(zip("abc", draw.tolist())) for draw in qmc.LatinHypercube(3, seed=1).random(count)]


def front(x, y, a, b, c):
    return {"u": (1 + c / 2) * np.tanh((x - 0.3 - 0.4 * a - 0.4 * (b - 0.5) * (y - 0.5)) / 0.08)}


def ten_fronts(x, y, a, b, c):
    return {f"u{k}": front(x, y, a, b, c)["u"] * np.cos(k * y + b) + k * c * x for k in range(10)}


def made(work, case):
    """The arguments of `fit`."""
    if case == "scalar":
        inputs = [own | {"cost": np.sin(3 * own["a"] + own["b"]) + abs(own["c"] - 0.4)} for own in drawn(2000)]
        return [write(work / case, inputs, lambda x, y, **_: {}, side=2), "--scalar", "cost"]
    runs = [{"a": own["a"], "b": own["b"], "time": time} for own in drawn(8) for time in np.linspace(0, 1, 50)]
    return [
        write(work / case, runs, lambda x, y, a, b, time: front(x, y, time * (0.6 + 0.4 * a), b, a)),
        "--field",
        "u",
    ]


def main(work, data, cases):
    def fit(*arguments, out=work / "model"):
        _, seconds, memory = adjmorph_command("fit", *arguments, "--out", out, threads=1)
        return seconds, memory

    def judged(folder, field, effort):
        model = work / f"{folder.name}-{effort}"
        seconds, _ = fit(folder / "train", "--field", field, "--effort", effort, out=model)
        adjmorph_command("predict", model, folder / "test", "--out", out := f"{model}-test", threads=1)
        return np.array([seconds, judge.predict(folder / "test", out, field)["rrmse"]])

    def cost(seconds, memory):
        return f"{seconds:.0f} s, {memory:.1f} GB"

    def compare(case, first, second):
        row(case, cost(*first), cost(*second), first[0] / second[0])

    work.mkdir(parents=True, exist_ok=True)
    for case in cases:
        if case == "fields":
            folder = write(work / case, drawn(60), ten_fronts, side=50)
            flags = [f"--field=u{k}" for k in range(10)]
            compare(case, fit(folder, *flags, "--no-align"), fit(folder, flags[1], "--no-align"))
        elif case == "growth":
            compare(case, *(fit(write(work / f"{n}", drawn(n), front), "--field", "u") for n in (2000, 200)))
        elif ":" in case:
            family, field = case.split(":")
            default, quick = (judged(data / family, field, effort) for effort in ("default", "quick"))
            row(family, *default.tolist(), *(quick / default).tolist())
        else:
            row(case, cost(*fit(*made(work, case))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or CASES) if sys.argv[2:] else sys.exit(__doc__)
