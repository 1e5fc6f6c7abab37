"""The errors of lift and drag, and the time for many designs.

    design.py WORK DATA

DATA holds `transonic`, with `train` and `test`. If accuracy.py has left its model in WORK,
the error bars of three quantities are judged too, on the samples in `more`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from common import adjmorph_command, best_time, row

import adjmorph as am
from adjmorph.surrogate.quantities import body_of

DESIGNS = 10_000


def quantities(model, samples):
    """Their true values are the same weighted sums, of the solver's own field."""
    names = ["integral(mach)", "integral(mach, body)", "value(mach, 0.5, 0.2)"]
    found = am.predict_outputs(model, samples, names)
    row("quantity", "in 95% band")
    for name in names:
        quantity = model.model_.grammar.parse(name)
        true = np.array([quantity.of(body_of(one), {"mach": one.fields["mach"][:, None]}) for one in samples])
        row(name, f"{np.mean(np.abs(found[name] - true) <= 1.96 * found[name + '_std']):.0%}")


def main(work, family):
    path = work / "scalars"
    adjmorph_command("fit", family / "train", "--scalar", "lift", "drag", "--out", path)
    model = am.OMMGP.load(path)
    test = list(am.read_snapshots(family / "test"))
    found = am.predict_outputs(model, test)
    row("scalar", "error over the test samples' spread", "in 95% band")
    for name in ("lift", "drag"):
        true = np.array([sample.scalars[name] for sample in test])
        misses = np.abs(found[name] - true)
        row(name, np.sqrt(np.mean(misses**2)) / true.std(), f"{np.mean(misses <= 1.96 * found[name + '_std']):.0%}")

    rng = np.random.default_rng(0)
    designs = {name: rng.uniform(*ends, DESIGNS) for name, ends in model.variables_.items()}
    row(f"seconds for {DESIGNS:,} designs", best_time(lambda: am.predict_outputs(model, designs)))

    if (work / "transonic-mach").exists():
        quantities(am.OMMGP.load(work / "transonic-mach"), list(am.read_snapshots(family / "more")))


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    main(Path(sys.argv[1]), Path(sys.argv[2]) / "transonic") if sys.argv[2:] else sys.exit(__doc__)
