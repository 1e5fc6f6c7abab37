"""A fitted model's modes and its predicted morphing, as snapshots on the reference mesh."""

import numpy as np

from adjmorph.control.floor import MIN_JACOBIAN
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.member import Member
from adjmorph.geometry.reference_tags import Frame, as_snapshot
from adjmorph.mesh.locate import Locator
from adjmorph.regression.pod import POD
from adjmorph.surrogate.field_model import FieldModel
from adjmorph.surrogate.model import REPAIRED, Model, Prediction
from adjmorph.surrogate.predictor import Predictor


def _predictor_of(model: Model, field: str | None) -> Predictor:
    if field is not None:
        return model.mixture_of(field).lead
    if len(model.mixtures) != 1:
        raise InputError(f"name one of the model's fields ({', '.join(model.on_cells) or 'it has none'})")
    return model.mixtures[0].lead


def _regional_modes(expanded: FieldModel) -> dict[str, np.ndarray]:
    return {
        f"mode_{index}_region_{number}": region.extended(row, expanded.shape)
        for number, (region, expansion) in enumerate(zip(expanded.regions, expanded.expansions, strict=True))
        for index, row in enumerate(expansion.modes)
    }


def _orthogonal(modes: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Each less its parts along those before it, which rounding has put there. Rounding may leave nothing of one."""
    roots = np.sqrt(masses)
    basis, triangle = np.linalg.qr((modes[modes.any(axis=1)] * roots).T)
    return np.copysign(1, np.diag(triangle))[:, None] * basis.T / roots


def _whole_modes(expanded: FieldModel, masses: np.ndarray) -> dict[str, np.ndarray]:
    """Those of the training samples, as the regions' expansions give them back."""
    if len(expanded.regions) == 1:
        modes = _orthogonal(expanded.expansions[0].modes.astype(float), np.repeat(masses, expanded.shape[1]))
    else:
        known = [expansion.regression.outputs @ expansion.modes for expansion in expanded.expansions]
        count = max(map(len, known))  # a region in which nothing varies has one row for all
        rows = [np.broadcast_to(pieces, (count, pieces.shape[1])) for pieces in known]
        samples = np.array([expanded.blend(pieces) for pieces in zip(*rows, strict=True)])
        modes = POD(expanded.modes).fit(samples, weights=masses[:, 0]).modes_
    return {f"mode_{index}": mode.reshape(expanded.shape) for index, mode in enumerate(modes)}


def pod_modes(model: Model, field: str | None, by_region: bool) -> Snapshot:
    if field is None and len(model.on_cells) > 1:
        raise InputError(f"name one of the model's fields ({', '.join(model.on_cells)})")
    predictor = _predictor_of(model, field)
    name = field or next(iter(predictor.fields))
    expanded = predictor.fields[name]
    masses = model.fine.node_weights()[:, None]
    modes = _regional_modes(expanded) if by_region and len(expanded.regions) > 1 else _whole_modes(expanded, masses)
    fields = {"mean": expanded.blend([expansion.mean for expansion in expanded.expansions])}
    fields |= {label: mode / np.sqrt((masses * mode**2).sum()) for label, mode in modes.items()}
    return as_snapshot(model.geometry, model.fine, fields, frame=Frame(model.axes, np.zeros(3)), name=f"{name}_modes")


def predicted_morphing(model: Model, snapshot: Snapshot, field: str | None) -> Prediction:
    predictor = _predictor_of(model, field)
    sample = model.sample_of(snapshot)
    mapped = model.geometry.map(sample)
    parameters = model.parameters_of(sample, mapped)
    doubts = list(predictor.inputs.doubts(parameters, mapped.shape))
    coarse: Locator = model.locator
    nodes = model.fine.points
    if predictor.morphing is not None:
        coarse = Locator(predictor.morphing.coarse)
        inputs = predictor.inputs(parameters, mapped.shape)
        nodes, repaired, _ = predictor.morphing.predict(inputs, mapped.mesh, mapped.original, model.geometry.tiling)
        doubts += [REPAIRED] if repaired else []
    composer = Composer(coarse, model.fine, model.geometry.unlaid(model.fine))
    member = Member(0, sample, Locator(mapped.mesh), model.geometry.tiling)
    whole = composer.compose(member.unrolled, nodes, MIN_JACOBIAN).whole
    whole = sample.motion.inverse(whole) if sample.motion else whole
    fields = {"displacement": whole - model.fine.points}
    morphing = as_snapshot(model.geometry, model.fine, fields, frame=Frame(sample.axes, sample.plane), name=sample.name)
    return Prediction(morphing, doubts)
