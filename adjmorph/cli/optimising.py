"""What the commands that optimise, ``align`` and ``fit``, share: their settings, and how they end."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import adjmorph
from adjmorph.alignment.checkpoint import remove_checkpoint
from adjmorph.alignment.settings import SLIDES, AlignSettings
from adjmorph.cli.output import print_lines
from adjmorph.control.floor import MIN_JACOBIAN
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.io.family import read_snapshots
from adjmorph.optimise.schedule import halving_schedule
from adjmorph.runtime.team import Team

if TYPE_CHECKING:
    from adjmorph.optimise.problem import Optimiser
    from adjmorph.report.subject import Result


def _optimiser(name: str) -> "Optimiser":
    """Only the one that is named is imported."""
    if name == "rol-trust-region":
        return adjmorph.ROL("trust-region")
    classes = {"lbfgs": "LBFGS", "rol": "ROL", "scipy": "SciPy", "fixed-step": "FixedStep"}
    return getattr(adjmorph, classes[name])()


def _slide(words: list[str] | None) -> str | list[str]:
    """One of the keywords, or else a list of tags."""
    if not words:
        return "auto"
    return words[0] if len(words) == 1 and words[0] in SLIDES else words


def plain_settings(options: Namespace) -> AlignSettings:
    """Without the optimiser and the penalty, which need Firedrake."""
    return AlignSettings(
        schedule=halving_schedule() if options.schedule == "halving" else None,
        min_jacobian=MIN_JACOBIAN if options.min_jacobian is None else options.min_jacobian,
        slide=_slide(options.slide),
        hold=options.hold,
    )


def align_settings(options: Namespace) -> AlignSettings:
    penalties = {"neo-hookean": adjmorph.neo_hookean, "linear-elastic": adjmorph.linear_elastic}
    return replace(plain_settings(options), optimiser=_optimiser(options.optimiser), penalty=penalties[options.penalty])


def _own_mesh(path: Path | None) -> Snapshot | None:
    if path is None:
        return None
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a mesh file")
    return read_snapshots(path)[0]


def reference_settings(options: Namespace) -> ReferenceSettings:
    return ReferenceSettings(
        morphing=options.morphing,
        coarse_cells=options.coarse_cells,
        fine_cells=options.fine_cells,
        coarse_mesh=_own_mesh(options.coarse_mesh),
        fine_mesh=_own_mesh(options.fine_mesh),
        placement=getattr(options, "placement", "alike"),
    )


def finish(options: Namespace, result: "Result", lines: list[str], *, report: Path, checkpoint: Path) -> None:
    """Write the report, remove the checkpoint, and print the `lines`."""
    team = Team(options.comm)
    team.wait()  # the checkpoint stays until every rank's results are on disk
    if team.rank == 0:
        adjmorph.write_report(result, report)
        remove_checkpoint(checkpoint)
        print_lines(*lines, f"wrote {options.out} and {report}")
