"""A whole fit: of the scalars, of the fields, and of what it takes to predict with no mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph import __version__
from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.data.blank import blank_state
from adjmorph.data.family import subject_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.field_fitting import fit_fields
from adjmorph.surrogate.holding_out import Split, find_runs, hold_out_all
from adjmorph.surrogate.inputs import InputTable, varies
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.request import Request
from adjmorph.surrogate.scalars import FOLDS, ScalarModel
from adjmorph.surrogate.variables import Variables

FEWEST_SAMPLES = 4  # for a scalar: those that are not held out must show a trend, and how far it fails


class Fitted(NamedTuple):
    model: Model
    diagnostics: dict[str, Diagnostics]


def _check_inputs(table: InputTable, request: Request, subject: str) -> None:
    likeliest, *_ = table.shape_counts()
    inputs = table.inputs(int(request.fixed.get("shape_modes", likeliest)))
    if not len(inputs.kept):
        raise InputError(
            f"{subject}: there is nothing to predict from: no parameter and no shape mode varies "
            "between the samples. Is parameters.csv missing?"
        )


def _fit_scalars(
    family: ReferenceFamily, table: InputTable, split: Split, request: Request, subject: str
) -> dict[str, ScalarModel]:
    samples = family.members.map(lambda member: member.sample.name).gather()
    rows = family.members.map(lambda member: member.sample.scalars).gather()
    values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name in values:
        if len(samples) < FEWEST_SAMPLES:
            raise InputError(f"{subject}: the scalar {name!r} needs at least {FEWEST_SAMPLES} samples")
        if not varies(values[name]):
            raise InputError(f"{subject}: the scalar {name!r} is the same in all samples")
    counts = [int(request.fixed["shape_modes"])] if "shape_modes" in request.fixed else table.useful_counts()

    def fit(name: str) -> ScalarModel:
        return ScalarModel.fit(
            name, values[name], table, samples=samples, shape_counts=counts, split=split, regressor=request.regressor
        )

    names = family.members.share.deal(list(values))
    fitted = names.like(family.progress.each("scalars", fit, names.held, threaded=False) if values else [])
    return dict(zip(values, fitted.gather(), strict=True))


def _variables(family: ReferenceFamily, table: InputTable, runs: np.ndarray, model: Model) -> Variables:
    """Only a coordinate that the `model` sees can be free: a search would use another to gain area at no cost."""
    samples = family.members.map(lambda member: member.sample.name).gather()
    most_free = max(len(inputs.shape_modes) for inputs in model.inputs)
    return family.members.share.once(lambda: Variables.fit(table, samples, runs, most_free))


def fit_model(
    family: ReferenceFamily, snapshots: Sequence[Snapshot], request: Request, checkpoint: Checkpoint
) -> Fitted:
    """The `family` is that of these `snapshots`."""
    subject = subject_of(snapshots)
    table = InputTable(family.parameter_names, family.parameters, family.shapes)
    _check_inputs(table, request, subject)
    runs = find_runs(family.members.map(lambda member: member.sample.run).gather(), table)
    split = hold_out_all(table, runs, FOLDS)
    nearest_to_mean = int(np.linalg.norm(family.shapes - family.shapes.mean(axis=0), axis=1).argmin())
    model = Model(
        axes=family.axes,
        geometry=family.geometry,
        fine=family.geometry.central,
        mixtures=[],
        validations=(),
        on_cells=family.on_cells,
        cut_from=family.cut_from,
        scalars=_fit_scalars(family, table, split, request, subject),
        stored_variables=None,
        stored_blank=family.members.share.once(lambda: blank_state(snapshots[nearest_to_mean])),
        columns=family.members.fetch(0, lambda member: list(member.sample.parameters)),
        made_by=__version__,
    )
    diagnostics: dict[str, Diagnostics] = {}
    if request.groups:
        fine, mixtures, validations, diagnostics = fit_fields(family, table, runs, request, checkpoint, subject)
        model = replace(model, fine=fine, mixtures=mixtures, validations=validations)
    return Fitted(replace(model, stored_variables=_variables(family, table, split.labels, model)), diagnostics)
