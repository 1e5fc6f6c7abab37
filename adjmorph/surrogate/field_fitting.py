"""The fit of the fields: tune on three quarters of the family, then fit what was chosen on all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.excerpt import Excerpt, make_excerpt
from adjmorph.alignment.held_boundary import holds_profiles
from adjmorph.data.limits import check_memory
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.choices import Validation
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.holding_out import Split, choose_held_out
from adjmorph.surrogate.inputs import InputTable
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.panel import Panel
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.trainer import Trained, Trainer, as_fitted
from adjmorph.surrogate.tuning import tune
from adjmorph.surrogate.workshop import Workshop

RESOLUTION = 0.95  # the fine mesh's longest edges beside the samples'; bisection leaves most about half as long
COPIES = 6  # of the pulled-back fields that are alive at once
# Of the work that is left, for the progress line.
MESHING_SHARE = 0.03
TUNING_SHARE = 0.72


class FittedFields(NamedTuple):
    fine: SimplexMesh
    mixtures: list[Mixture]
    validations: tuple[Validation, ...]
    diagnostics: dict[str, Diagnostics]


@dataclass(frozen=True)
class _FittedGroup:
    mixture: Mixture
    validation: Validation
    diagnostics: dict[str, Diagnostics]


def _check_family(family: ReferenceFamily, request: Request, subject: str) -> None:
    if request.fixed.get("whole") and not family.geometry.central.is_embedded:
        raise InputError(f"{subject}: the whole morphing can be regressed only on curves and surfaces")
    if request.fixed.get("predictive") and request.objective is not None:
        raise InputError("an alignment is either predictive or for an objective of your own")
    if request.may_align:
        from adjmorph.alignment.compression import check_rank  # which needs Firedrake

        for name in family.widths:
            check_rank(family, {name: 1.0}, int(request.fixed.get("modes", 1)), subject)


def _check_memory(family: ReferenceFamily, fine: SimplexMesh, request: Request, subject: str) -> None:
    widest = max(sum(family.widths[name] for name in fields) for fields in request.groups)
    values = len(family.members.held) * len(fine.points) * widest
    advice = "lower --fine-cells, or share the samples among machines with mpiexec"
    check_memory(COPIES * values * np.dtype(float).itemsize, f"{subject}: the fit", advice)


def _excerpt(trainer: Trainer, trained: Trained, field: str) -> Excerpt:
    composer = trainer.workshop.composer
    roots = np.sqrt(composer.fine.node_weights())[:, None]

    def correlation(values: SpreadArray) -> np.ndarray:
        return values.like(values.held * roots).flat().gram()

    return make_excerpt(
        trainer.members,
        composer,
        field,
        morphings=trained.morphings,
        pulled=trained.pulled[field],
        before=correlation(trainer.unaligned[field]),
        after=correlation(trained.pulled[field]),
        stages=trained.stages,
    )


def _workshop(
    family: ReferenceFamily, table: InputTable, request: Request, checkpoint: Checkpoint, split: Split, subject: str
) -> Workshop:
    has_profiles = request.may_align and holds_profiles(family, request.settings)
    fine = family.fine(RESOLUTION, keep_nodes=family.geometry.method == "shared")
    _check_memory(family, fine, request, subject)
    return Workshop(
        family=family,
        table=table,
        composer=family.composer(fine),
        request=request,
        checkpoint=checkpoint,
        runs=split.labels,
        holds_profiles=has_profiles,
    )


def _fit_group(workshop: Workshop, fields: Sequence[str], fine: Locator, split: Split) -> _FittedGroup:
    part = workshop.family.progress.part
    trainer = Trainer(workshop, fields)
    with part(TUNING_SHARE):
        validation, chosen, trial = tune(Panel(trainer, split.folds, fine))
    calibrated = {name: trial.calibrate(name) for name in fields}
    patterns = {name: trial.patterns(name, workshop.family.geometry.central) for name in fields}
    predictors = []
    excerpts: dict[str, Excerpt] = {}
    for number, one in enumerate(chosen):
        with part(1 / (len(chosen) - number)):
            trained = trainer.refit(one.choices, one.morphing, one.stages)
        predictors.append(trained.predictor)
        excerpts = excerpts or {name: _excerpt(trainer, trained, name) for name in fields}
    shares = [one.share for one in chosen]
    winner, *partners = [as_fitted(one.choices, predictor) for one, predictor in zip(chosen, predictors, strict=True)]
    return _FittedGroup(
        mixture=Mixture(predictors, shares, {name: calibrated[name].weights for name in fields}, patterns),
        validation=replace(
            validation,
            choices=winner,
            partners=tuple(zip(partners, shares[1:], strict=True)),
            held_out_runs=split.runs,
            strays=trainer.strays(winner),
        ),
        diagnostics={name: Diagnostics(excerpts[name], calibrated[name].worst) for name in fields},
    )


def fit_fields(
    family: ReferenceFamily, table: InputTable, runs: np.ndarray, request: Request, checkpoint: Checkpoint, subject: str
) -> FittedFields:
    """`runs` has a label for each sample. `subject` names the family in messages."""
    _check_family(family, request, subject)
    in_format_1 = checkpoint.is_format_1
    if in_format_1:
        # Its finished alignments are of the candidates that there were then: for few modes, each from the identity,
        # and with single samples held out once.
        request = request._replace(fixed={"edges": False, **request.fixed})
    split = choose_held_out(table, np.arange(len(runs)) if in_format_1 else runs, once=in_format_1)
    with family.progress.part(MESHING_SHARE):
        workshop = _workshop(family, table, request, checkpoint, split, subject)
    fine = workshop.composer.fine
    locator = Locator(fine)
    groups = []
    for number, fields in enumerate(request.groups):
        with family.progress.part(1 / (len(request.groups) - number)):
            groups.append(_fit_group(workshop, fields, locator, split))
    return FittedFields(
        fine=fine,
        mixtures=[group.mixture for group in groups],
        validations=tuple(group.validation for group in groups),
        diagnostics={name: found for group in groups for name, found in group.diagnostics.items()},
    )
