"""A whole fit: tune on three quarters of the family, then fit the winner on all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.compression import check_rank
from adjmorph.alignment.excerpt import Excerpt, make_excerpt
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.data.limits import check_memory
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.choices import Validation
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.holding_out import Split, choose_held_out, find_runs
from adjmorph.surrogate.inputs import InputTable
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.trainer import Trained, Trainer, as_fitted
from adjmorph.surrogate.tuning import Tuned, Tuner
from adjmorph.surrogate.validation import ValidationSet
from adjmorph.surrogate.workshop import Workshop

RESOLUTION = 0.95  # the fine mesh's longest edges beside the samples'; bisection leaves most about half as long
COPIES = 5  # of the pulled-back fields that are alive at once


class Fitted(NamedTuple):
    model: Model
    diagnostics: dict[str, Diagnostics]


@dataclass(frozen=True)
class _FittedGroup:
    predictor: Predictor
    validation: Validation
    diagnostics: dict[str, Diagnostics]


def _check_family(family: ReferenceFamily, table: InputTable, request: Request, subject: str) -> None:
    likeliest, *_ = table.shape_counts()
    inputs = table.inputs(int(request.fixed.get("shape_modes", likeliest)))
    if not len(inputs.kept):
        raise InputError(
            f"{subject}: there is nothing to predict from: no parameter and no shape mode varies "
            "between the samples. Is parameters.csv missing?"
        )
    if request.fixed.get("whole") and not family.geometry.central.is_embedded:
        raise InputError(f"{subject}: the whole morphing can be regressed only on curves and surfaces")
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


def _split(family: ReferenceFamily, table: InputTable, by_runs: bool) -> Split:
    names = family.members.map(lambda member: member.sample.run).gather()
    return choose_held_out(table, find_runs(names, table) if by_runs else np.arange(len(names)))


def _tune(workshop: Workshop, fields: Sequence[str], fine: Locator, held_out: np.ndarray) -> Tuned:
    return Tuner(Trainer(workshop, fields, used=~held_out), ValidationSet(workshop.family, held_out, fine)).run()


def _fit_group(workshop: Workshop, fields: Sequence[str], fine: Locator, split: Split) -> _FittedGroup:
    validation, trial, stages = _tune(workshop, fields, fine, split.held_out)
    calibrated = {name: trial.calibrate(name) for name in fields}
    trainer = Trainer(workshop, fields, used=np.ones(len(workshop.family.members), bool))
    trained = trainer.refit(validation.choices, trial.predictor.morphing, stages)
    return _FittedGroup(
        predictor=replace(trained.predictor, calibration={name: calibrated[name].weights for name in fields}),
        validation=replace(
            validation,
            choices=as_fitted(validation.choices, trained.predictor),
            held_out_runs=split.runs,
            strays=trainer.strays(validation.choices),
        ),
        diagnostics={name: Diagnostics(_excerpt(trainer, trained, name), calibrated[name].worst) for name in fields},
    )


def fit_model(family: ReferenceFamily, request: Request, checkpoint: Checkpoint, subject: str) -> Fitted:
    """`subject` names the family in messages."""
    table = InputTable(family.parameter_names, family.parameters, family.shapes)
    _check_family(family, table, request, subject)
    if checkpoint.is_format_1:
        # Its finished alignments are of the candidates that there were then, each from the identity, and
        # with single samples held out.
        request = request._replace(fixed={"edges": False, **request.fixed})
    may_align = request.fixed.get("align") is not False
    optimiser = FamilyOptimiser(family, request.settings, checkpoint) if may_align else None
    fine = family.fine(RESOLUTION, keep_nodes=family.geometry.method == "shared")
    _check_memory(family, fine, request, subject)
    starts_afresh = checkpoint.is_format_1 or bool(request.settings.schedule)
    workshop = Workshop(family, table, family.composer(fine), optimiser, request, starts_afresh)
    locator = Locator(fine)
    split = _split(family, table, by_runs=not checkpoint.is_format_1)
    groups = [_fit_group(workshop, fields, locator, split) for fields in request.groups]
    model = Model(
        axes=family.axes,
        geometry=family.geometry,
        fine=fine,
        predictors=[group.predictor for group in groups],
        validations=tuple(group.validation for group in groups),
        on_cells=family.on_cells,
        cut_from=family.cut_from,
    )
    return Fitted(model, {name: found for group in groups for name, found in group.diagnostics.items()})
