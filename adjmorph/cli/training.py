"""The commands that optimise: ``align`` and ``fit``."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import adjmorph
from adjmorph.cli.output import printable
from adjmorph.cli.targets import check_files, check_folder
from adjmorph.errors import InputError
from adjmorph.optimise.checkpoint import remove_checkpoint
from adjmorph.optimise.settings import MIN_JACOBIAN, SLIDES
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.team import Team


def _own_mesh(path: Path | None) -> Any:
    if path is not None and path.is_dir():
        raise InputError(f"{path}: is a folder, not a mesh file")
    return path and adjmorph.read_snapshots(path)[0]


def _settings(options: Namespace) -> dict[str, Any]:
    """The arguments that `align` and `OMMGP` share."""
    optimisers = {
        "lbfgs": adjmorph.LBFGS,
        "rol": adjmorph.ROL,
        "scipy": adjmorph.SciPy,
        "rol-trust-region": lambda: adjmorph.ROL("trust-region"),
        "fixed-step": adjmorph.FixedStep,
    }
    slide = options.slide or ["auto"]
    settings = adjmorph.AlignSettings(
        optimisers[options.optimiser](),
        adjmorph.halving_schedule() if options.schedule == "halving" else None,
        getattr(adjmorph, options.penalty.replace("-", "_")),
        min_jacobian=MIN_JACOBIAN if options.min_jacobian is None else options.min_jacobian,
        slide=slide[0] if slide[0] in SLIDES and not slide[1:] else slide,
        hold=options.hold,
    )
    reference = adjmorph.ReferenceSettings(
        options.morphing,
        options.coarse_cells,
        options.fine_cells,
        _own_mesh(options.coarse_mesh),
        _own_mesh(options.fine_mesh),
    )
    return {"settings": settings, "reference": reference}


def _finish(options: Namespace, result: Any, report: Path, checkpoint: Path, lines: list[str]) -> None:
    team = Team(options.comm)
    team.join([])  # the checkpoint stays until every rank's results are on disk
    if team.rank == 0:
        adjmorph.write_report(result, report)
        remove_checkpoint(checkpoint)
        print(printable("\n".join([*lines, f"wrote {options.out} and {report}"])))


def align(options: Namespace) -> None:
    require_firedrake("align")
    family = adjmorph.read_snapshots(options.data, split=options.split)
    report, checkpoint = options.out / "report.html", options.out / "checkpoint"
    check_folder(options.out, family, [options.coarse_mesh, options.fine_mesh])
    check_files([report, options.out / "summary.json"], family, [])
    if options.weight and len(options.weight) != len(options.field):
        raise InputError("give one --weight for each --field")
    weights = dict(zip(options.field, options.weight or [1.0] * len(options.field), strict=True))
    result = adjmorph.align(
        family,
        weights,
        options.modes,
        centre=options.centre,
        normalise=options.normalise,
        comm=options.comm,
        checkpoint=checkpoint,
        resume=options.resume,
        progress=True,
        **_settings(options),
    )
    result.write(options.out)
    _finish(
        options,
        result,
        report,
        checkpoint,
        [
            f"residual {result.residual_before:.3g} before, {result.residual:.3g} after "
            f"{result.summary()['iterations']} iterations; least Jacobian {result.min_jacobian:.3g}"
        ],
    )


def fit(options: Namespace) -> None:
    require_firedrake("fit")
    family = adjmorph.read_snapshots(options.data, split=options.split)
    report, checkpoint = (Path(f"{options.out}{suffix}") for suffix in (".html", ".checkpoint"))
    check_files([options.out, report], family, [options.coarse_mesh, options.fine_mesh])
    choices = {choice.name: getattr(options, choice.name) for choice in fields(adjmorph.Choices)}
    model = adjmorph.OMMGP(
        options.field, shared_morphing=options.shared_morphing, regions=options.regions, **choices, **_settings(options)
    )
    model.fit(family, comm=options.comm, checkpoint=checkpoint, resume=options.resume, progress=True)
    if Team(options.comm).rank == 0:
        model.save(options.out)
    _finish(
        options,
        model,
        report,
        checkpoint,
        [
            f"{', '.join(found.fields)}: validated RRMSE {found.error:.3g} (MMGP {found.mmgp_error:.3g}) "
            f"with {found.choices}"
            for found in model.validation_
        ],
    )
