"""A fitted model's modes and its predicted morphing, as snapshots on the reference mesh."""

import numpy as np

from adjmorph.control.floor import MIN_JACOBIAN
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import Member
from adjmorph.geometry.reference_tags import Frame, as_snapshot
from adjmorph.mesh.locate import Locator
from adjmorph.surrogate.model import REPAIRED, Model, Prediction
from adjmorph.surrogate.predictor import Predictor


def _predictor_of(model: Model, field: str | None) -> Predictor:
    owners = [mixture.lead for mixture in model.mixtures if field is None or field in mixture.lead.fields]
    if len(owners) != 1:
        raise InputError(f"name one of the model's fields ({', '.join(model.on_cells)}), not {field!r}")
    return owners[0]


def pod_modes(model: Model, field: str | None) -> Snapshot:
    if field is None and len(model.on_cells) > 1:
        raise InputError(f"name one of the model's fields ({', '.join(model.on_cells)})")
    name = field or next(iter(model.on_cells))
    expanded = _predictor_of(model, name).fields[name]
    masses = model.fine.node_weights()[:, None]
    fields = {"mean": np.zeros(expanded.shape)}
    for number, (region, expansion) in enumerate(zip(expanded.regions, expanded.expansions, strict=True)):
        suffix = f"_region_{number}" if len(expanded.regions) > 1 else ""
        fields["mean"] += region.extended(expansion.mean, expanded.shape)
        for index, row in enumerate(expansion.modes):
            mode = region.extended(row, expanded.shape)
            fields[f"mode_{index}{suffix}"] = mode / np.sqrt((masses * mode**2).sum())
    return as_snapshot(model.geometry, model.fine, fields, frame=Frame(model.axes, np.zeros(3)), name=f"{name}_modes")


def predicted_morphing(model: Model, snapshot: Snapshot, field: str | None) -> Prediction:
    predictor = _predictor_of(model, field)
    sample = model.sample_of(snapshot)
    parameters = sample.parameter_row(predictor.inputs.names)
    mapped = model.geometry.map(sample)
    doubts = list(predictor.inputs.doubts(parameters, mapped.shape))
    coarse = model.locator
    nodes = model.fine.points
    if predictor.morphing is not None:
        coarse = Locator(predictor.morphing.coarse)
        inputs = predictor.inputs(parameters, mapped.shape)
        nodes, repaired = predictor.morphing.predict(inputs, mapped.mesh, mapped.original)
        doubts += [REPAIRED] if repaired else []
    composer = Composer(coarse, model.fine, model.geometry.loose(model.fine))
    whole = composer.compose(Member(0, sample, Locator(mapped.mesh)), nodes, MIN_JACOBIAN).whole
    fields = {"displacement": whole - model.fine.points}
    morphing = as_snapshot(model.geometry, model.fine, fields, frame=Frame(sample.axes, sample.plane), name=sample.name)
    return Prediction(morphing, doubts)
