"""Bringing the content of an older model file to today's format, in place, before it is checked."""

from collections.abc import Iterator

import numpy as np

from adjmorph.geometry.schema import migrate_geometry
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.field_model import without_levels
from adjmorph.surrogate.scalars import UNBOUNDED

FIRST_RELEASES = "0.1.0"  # the version that wrote formats 1 and 2, which do not name it


def _predictors(model: Stored) -> list[Stored]:
    return [predictor for mixture in model["predictors"] for predictor in mixture["predictors"]]


def _regressors(model: Stored) -> Iterator[Stored]:
    for predictor in _predictors(model):
        if predictor["morphing"]:
            yield from predictor["morphing"]["expansion"]["regression"]
        for _, field in predictor["fields"]:
            for *_, expansion in field["regions"]:
                yield from expansion["regression"]
            if field["amplitude"]:
                yield from field["amplitude"]["regression"]
    for scalar in model["scalars"]:
        yield from scalar["regression"]
    if model["variables"]:
        yield from model["variables"]["tied"]


def _choices(validation: Stored) -> list[Stored]:
    return [validation["choices"], *(choices for key in ("trials", "partners") for choices, _ in validation[key])]


def _as_mixture(predictor: Stored) -> Stored:
    """Format 1 has one predictor for each group of fields, with the calibration beside each field."""
    calibration = [[name, weights] for name, _, weights in predictor["fields"]]
    predictor["fields"] = [[name, field] for name, field, _ in predictor["fields"]]
    if predictor["morphing"]:
        predictor["morphing"]["is_whole"] = False
    return {"shares": [1.0], "calibration": calibration, "predictors": [predictor], "patterns": []}


def _from_1(model: Stored) -> None:
    model["predictors"] = list(map(_as_mixture, model["predictors"]))
    model |= {"variables": None, "blank": None, "scalars": [], "cut_from": None}
    for regressor in _regressors(model):
        if "mapping" in regressor:
            regressor["bends"] = None
    for validation, predictor in zip(model["validations"], _predictors(model), strict=True):
        validation |= {"held_out_runs": 0, "mean_error": None, "strays": [], "partners": []}
        regions = max(len(field["regions"]) for _, field in predictor["fields"])  # all candidates had the model's
        for choices in _choices(validation):
            choices |= dict.fromkeys(("edges", "whole", "predictive", "slide_profiles"), False) | {"regions": regions}


def _add_relations(inputs: Stored) -> None:
    """Only those of the parameters that never varied can still be known."""
    low, high = inputs["bounds"][:, : len(inputs["names"])]
    inputs["relations"] = np.zeros((len(inputs["kept"]) + 1, len(low)))
    inputs["relations"][0] = np.where(low == high, low, np.nan)


def _from_2(model: Stored) -> None:
    for predictor in _predictors(model):
        _add_relations(predictor["inputs"])
        predictor["local"] = None
        for _, field in predictor["fields"]:
            field |= without_levels(width=field["shape"][1]) | {"network": None}
    for validation in model["validations"]:
        validation |= {"scores": [], "cleaning_error": 0.0, "twins": []}
        for choices in _choices(validation):
            choices["network"] = False
    migrate_geometry(model["geometry"])
    if variables := model["variables"]:
        model["blank"]["labels"] = None
        variables |= {"categories": [], "is_whole": np.zeros(len(variables["parameter_names"]), bool)}
    for regressor in _regressors(model):
        for spline in regressor.get("splines", ()):
            spline.append(None)  # its coefficients, which are then found on first use
    for scalar in model["scalars"]:
        _add_relations(scalar["inputs"])
        scalar |= {"bounds": list(UNBOUNDED), "calibration": [scalar.pop("widening") ** 2, 0.0]}
        scalar["validation"]["through"] = None
        scalar["spread"] = float(np.std(scalar["validation"]["true"]))
    model["scalars"] = [[scalar["validation"]["name"], scalar] for scalar in model["scalars"]]
    model["input_fields"] = []
    model |= {"columns": [], "made_by": FIRST_RELEASES, "recipe": None, "validated_on": [], "left_out": [], "kept": []}


def migrate(content: Stored, version: int) -> None:
    for step in (_from_1, _from_2)[version - 1 :]:
        step(content["model"])
    content.setdefault("by_topology", [])
