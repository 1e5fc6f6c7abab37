"""``adjmorph demo``: the whole product on a family that it makes itself."""

from argparse import Namespace

import adjmorph
from adjmorph.cli.output import printable
from adjmorph.errors import InputError
from adjmorph.runtime.files import atomic, check_writable, write_text
from adjmorph.runtime.requirements import require_firedrake

TRAINING = [-0.38 + 0.76 * step / 11 for step in range(12)]
NEW = [-0.27, 0.07, 0.21]
NODES = (61, 76)
PICTURE = "before-after.png"


def demo(options: Namespace) -> None:
    require_firedrake("demo")
    out = options.out
    check_writable(out, folder=True)
    if not (out / ".adjmorph-demo").exists():
        for name in ("train", "new", "aligned", "predicted", "model.adjmorph"):
            if (out / name).exists():
                raise InputError(f"{out / name}: the demo would overwrite it; choose another --out")
    write_text(out / ".adjmorph-demo", "")
    for name, slopes in (("train", TRAINING), ("new", NEW)):
        made = adjmorph.tilted_ridges(slopes, NODES)
        adjmorph.write_snapshots(made, out / name)
        write_text(
            out / name / "parameters.csv",
            "file,beta\n" + "".join(f"{sample.name}.vtu,{sample.parameters['beta']}\n" for sample in made),
        )
    train, new = adjmorph.read_snapshots(out / "train"), adjmorph.read_snapshots(out / "new")
    reference = adjmorph.ReferenceSettings(coarse_cells=1200)

    alignment = adjmorph.align(train, "u", reference=reference, progress=True)
    alignment.write(out / "aligned")
    adjmorph.write_report(alignment, out / "aligned" / "report.html")
    with atomic(out / PICTURE) as temporary:
        adjmorph.plot_fields(alignment).savefig(temporary, format="png", dpi=90)

    model = adjmorph.OMMGP("u", centre=False, normalise=False, smooth=True, reference=reference).fit(
        train, progress=True
    )
    model.save(out / "model.adjmorph")
    adjmorph.write_report(model, out / "model.adjmorph.html")
    adjmorph.write_snapshots(model.predict(new), out / "predicted")
    (validation,) = model.validation_
    print(
        printable(
            f"{len(train)} tilted ridges: one mode misses {alignment.residual_before:.1%} of their energy, and "
            f"{alignment.residual:.3%} once aligned.\n"
            f"Held-out RRMSE: {validation.mmgp_error:.2g} without alignment, {validation.error:.2g} with it. "
            f"On {len(new)} new ridges: {-model.score(new):.2g}.\n"
            f"Pictures: {out / PICTURE}, {out / 'aligned' / 'report.html'}, {out / 'model.adjmorph.html'}\n"
            f"Try next: adjmorph score {out / 'model.adjmorph'} {out / 'new'}"
        )
    )
