"""``adjmorph demo``: the whole product on a family that it makes itself."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import adjmorph
from adjmorph.cli.output import print_lines
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.runtime.files import atomic, check_writable, write_text
from adjmorph.runtime.requirements import require_firedrake

# A smaller copy of the paper's toy problem, which is quick and still resolves the ridges.
TRAINING_SLOPES = [-0.38 + 0.76 * step / 11 for step in range(12)]
NEW_SLOPES = [-0.27, 0.07, 0.21]
NODES = (61, 76)
COARSE_CELLS = 1200
MARKER = ".adjmorph-demo"  # in a folder that an earlier demo made, and that may be overwritten
MODEL = "model.adjmorph"
EXPLORER = "explorer.html"


def _claim(out: Path) -> None:
    check_writable(out, folder=True)
    if not (out / MARKER).exists():
        for name in ("train", "new", "aligned", "predicted", MODEL, EXPLORER):
            if (out / name).exists():
                raise InputError(f"{out / name}: the demo would overwrite it; choose another --out")
    write_text(out / MARKER, "")


def _make_family(slopes: Sequence[float], folder: Path) -> Sequence[Snapshot]:
    """Write the samples and their table, and read them back as a user's would be."""
    samples = adjmorph.tilted_ridges(slopes, NODES)
    adjmorph.write_snapshots(samples, folder)
    rows = [f"{sample.name}.vtu,{sample.parameters['beta']}\n" for sample in samples]
    write_text(folder / "parameters.csv", "".join(["file,beta\n", *rows]))
    return adjmorph.read_snapshots(folder)


def run(options: Namespace) -> None:
    require_firedrake("demo")
    out = options.out
    _claim(out)
    train = _make_family(TRAINING_SLOPES, out / "train")
    new = _make_family(NEW_SLOPES, out / "new")
    reference = adjmorph.ReferenceSettings(coarse_cells=COARSE_CELLS)
    picture = out / "before-after.png"
    align_report = out / "aligned" / "report.html"
    fit_report = out / f"{MODEL}.html"
    explorer = out / EXPLORER

    alignment = adjmorph.align(train, "u", reference=reference, progress=True)
    alignment.write(out / "aligned")
    adjmorph.write_report(alignment, align_report)
    with atomic(picture) as temporary:
        adjmorph.plot_fields(alignment).savefig(temporary, format="png", dpi=90)

    model = adjmorph.OMMGP("u", centre=False, normalise=False, smooth=True, more_regions=False, reference=reference)
    model.fit(train, progress=True)
    model.save(out / MODEL)
    adjmorph.write_report(model, fit_report)
    adjmorph.write_snapshots(model.predict(new), out / "predicted")
    adjmorph.write_explorer(model, explorer)

    (validation,) = model.validation_
    print_lines(
        f"{len(train)} tilted ridges: one mode misses {alignment.residual_before:.1%} of their energy, and "
        f"{alignment.residual:.3%} once aligned.",
        f"Validated RRMSE: {validation.mmgp_error:.2g} without alignment, {validation.error:.2g} with it. "
        f"On {len(new)} new ridges: {-model.score(new):.2g}.",
        f"Pictures: {picture}, {align_report}, {fit_report}",
        f"Try next: adjmorph score {out / MODEL} {out / 'new'}",
        f"Open this in a browser, and drag its slider: {explorer}",
    )
