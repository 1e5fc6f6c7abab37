"""The schema of a model file. An older file is migrated first."""

from dataclasses import fields
from functools import partial

import numpy as np

from adjmorph.alignment.inputs import is_hidden, varies
from adjmorph.alignment.schema import FIELDS
from adjmorph.data.categories import Category
from adjmorph.geometry.schema import AXES, geometry, mesh, shape_size, tags
from adjmorph.regression.spline import CUBIC, THIN_PLATE
from adjmorph.runtime.schema import (
    All,
    Count,
    Each,
    Flags,
    Floats,
    Holds,
    Indices,
    Name,
    Number,
    Schema,
    Size,
    Sizes,
    Stored,
    entry,
    maybe,
)
from adjmorph.surrogate.input_fields import FieldBases
from adjmorph.surrogate.predictor import PLAIN_WEIGHTS
from adjmorph.surrogate.records import Choices

CHOICES = {choice.name: Number() for choice in fields(Choices)}
BY_INPUT = Floats("inputs", least=-np.inf)
ARE_BOUNDS = Holds(lambda bounds, _: np.all(np.less(*bounds)), "are no bounds")

INPUTS = All(
    {
        "names": Each(str, length="parameters"),
        "shape_mean": Floats(shape_size),
        "shape_modes": Floats("shape modes", shape_size),
        "bounds": Floats(2, "candidate inputs"),
        "kept": Indices("inputs", below="candidate inputs"),
        "centre": BY_INPUT,
        "scale": Floats("inputs", least=0),
        "misfit": Number(0),
        "relations": Floats(lambda sizes: sizes["inputs"] + 1, "parameters"),
    },
    Holds(lambda _, sizes: sizes["candidate inputs"] == sizes["parameters"] + sizes["shape modes"], "has other bounds"),
)
SCALAR_VALIDATION = {
    "name": str,
    "error": Number(),
    "shape_modes": Count(),
    "samples": Each(str, length="validated samples", least=1),
    **dict.fromkeys(("true", "predicted", "std"), Each(Number(), length="validated samples")),
    "held_out_runs": Count(),
    "through": maybe(str),
}


def _are_lists(offsets: np.ndarray, numbers: np.ndarray, lists: int, below: int) -> bool:
    """Whether the `offsets` cut the `numbers` into so many `lists` of indices."""
    if len(offsets) != lists + 1 or offsets[0] != 0 or offsets[-1] != len(numbers):
        return False
    return bool((offsets[:-1] <= offsets[1:]).all() and (numbers < below).all())


def _is_sound_blank(blank: Stored, _: Sizes) -> bool:
    types, starts, corners = blank["cells"]
    if not _are_lists(starts, corners, lists=len(types), below=len(blank["points"])):
        return False
    if blank["labels"] is not None and len(blank["labels"]) != len(types):
        return False
    if blank["faces"] is None:
        return True
    (offsets, faces), (face_offsets, nodes) = blank["faces"]
    face_count = max(len(face_offsets) - 1, 0)
    has_sound_faces = _are_lists(face_offsets, nodes, lists=face_count, below=len(blank["points"]))
    return has_sound_faces and _are_lists(offsets, faces, lists=len(types), below=face_count)


RUNS = (Indices(None), Indices(None))
BLANK = All(
    {
        "points": Floats("blank nodes", None),
        "cells": (Indices(None), *RUNS),
        "faces": maybe((RUNS, RUNS)),
        "tags": tags("blank nodes"),
        "labels": maybe(Floats(None)),
    },
    Holds(_is_sound_blank, "has cells that are not on its points"),
)


def _cover_all(regions: Stored, sizes: Sizes) -> bool:
    return len(np.unique(np.concatenate([nodes for nodes, *_ in regions]))) == sizes["fine nodes"]


def _is_tied_to_the_free(variables: Stored, sizes: Sizes) -> bool:
    free = np.count_nonzero(variables["is_free"])
    has_columns = sizes["variables"] == sizes["parameters"] + free
    has_inputs = all(part["inputs"].shape[1] == varies(variables["known"]).sum() for part in variables["tied"])
    return has_columns and has_inputs and sizes["tied modes"] == sizes["design modes"] - free


def _has_its_words(variables: Stored, _: Sizes) -> bool:
    names = [name for category in variables["categories"] for name in Category(*category).parameter_names]
    return len(names) == len(set(names) & set(variables["parameter_names"]))


def _has_its_input_fields(model: Stored, _: Sizes) -> bool:
    bases = FieldBases.restore(model["input_fields"])
    predictors = [predictor for mixture in model["predictors"] for predictor in mixture["predictors"]]
    for predictor in predictors:
        if local := predictor["local"]:
            widths = [bases.widths.get(name, np.inf) for name, _ in local["forms"]]
            of_slopes = [(name, slopes.shape[1]) for name, slopes in local["slopes"]]
            if sum(widths) != len(local["centre"]) or of_slopes != [(n, f["shape"][1]) for n, f in predictor["fields"]]:
                return False
    names = [one["inputs"]["names"] for one in [*predictors, *(scalar for _, scalar in model["scalars"])]]
    return all(list(filter(is_hidden, own)) == bases.parameter_names for own in names)


def _regressor(inputs: str | int, state: Stored) -> Schema:
    samples = {"inputs": Floats("own samples", inputs), "outputs": Floats("own samples", "outputs")}
    mapping, variances, bends = Floats(inputs, inputs), Floats(3, least=0), maybe(Floats(inputs, least=-np.inf))
    if entry(state, "regressor") is not None:
        return {"regressor": dict, "inputs": samples["inputs"], "outputs": All(samples["outputs"], Floats(None, 1))}
    if entry(state, "processes") is None:
        return samples | {"mapping": mapping, "variances": variances, "smooth": bool, "bends": bends}
    coefficients = Floats(lambda _: sum(state["inputs"].shape) + 1, "outputs")
    return samples | {
        "processes": Each((mapping, variances, bool, bends), length="processes", least=1),
        "splines": Each((mapping, {THIN_PLATE, CUBIC}, bends, maybe(coefficients)), length="splines"),
        "weights": Floats(lambda sizes: sizes["processes"] + sizes["splines"], "outputs", least=0),
        "scales": Floats("processes", "outputs"),
    }


def _regression(outputs: str | int, inputs: str | int = "inputs") -> Schema:
    return Each(partial(_regressor, inputs), totals={outputs: "outputs"})


def _expansion(modes: str, entries: Size) -> Schema:
    arrays = {"mean": Floats(entries), "modes": Floats(modes, entries), "truncation": Floats(entries, least=0)}
    return arrays | {"regression": _regression(modes)}


def _by_group(item: Schema) -> Schema:
    """One for each group of fields that share a morphing."""
    return Each(item, length="groups of fields", totals={"fields": "own fields"})


MORPHING = mesh("coarse") | {
    "expansion": _expansion("morphing modes", lambda sizes: sizes["coarse nodes"] * sizes["space"]),
    "relevance": BY_INPUT,
    "is_whole": Number(),
}
REGION = (
    Indices("region's nodes", below="fine nodes"),
    Floats("region's nodes"),
    _expansion("field modes", lambda sizes: sizes["region's nodes"] * sizes["components"]),
)
AMPLITUDE = {
    **{"zeros": Floats("inputs"), "least": Floats("inputs"), "centre": BY_INPUT, "scale": BY_INPUT},
    **{"mean": Number(-1000, 1000), "regression": _regression(1)},
}


def _layers_join(network: Stored, sizes: Sizes) -> bool:
    widths = [network["features"].shape[1], *(layer.shape[1] for layer in network["layers"])]
    are_chained = [len(layer) for layer in network["layers"]] == widths[:-1] and widths[-1] == sizes["components"]
    return are_chained and [shifter.shape[1] for shifter in network["shifters"]] == widths[1:]


NETWORK = {
    "features": Floats("fine nodes", None, least=-np.inf),
    "encoder": Floats(lambda sizes: sizes["inputs"] + 1, "code", least=-np.inf),
    "shifters": Each(Floats(lambda sizes: sizes["code"] + 1, None, least=-np.inf)),
    "layers": Each(Floats(None, None, least=-np.inf), least=2),
    "mean": Floats("components", least=-np.inf),
    "scale": Number(0, np.inf),
}
FIELD = {
    "shape": (Count(size="fine nodes"), Count(1, size="components")),
    "regions": All(Each(REGION, least=1), Holds(_cover_all, "leave a gap")),
    "amplitude": maybe(AMPLITUDE),
    "datum": Floats("components", least=-np.inf),
    "bounds": All(Floats(2, "components"), ARE_BOUNDS),
    "relevance": BY_INPUT,
    "network": maybe(All(NETWORK, Holds(_layers_join, "has layers that do not join"))),
}
OWN_FIELDS = {"own fields": "field"}
FORM = (str, Number(0, np.inf))
BASIS = {
    "form": FORM,
    "mean": Floats("central nodes", "input components"),
    "modes": Floats(None, "central nodes", "input components"),
    "largest": (Number(0), Number(0)),
}
LOCAL_ACTION = {
    "forms": Each(FORM, least=1),
    "centre": Floats("local inputs", least=-np.inf),
    "slopes": Each((str, Floats("fine nodes", None, "local inputs"))),
}
PREDICTOR = {
    "local": maybe(LOCAL_ACTION),
    "inputs": INPUTS,
    "morphing": maybe(MORPHING),
    "fields": Each((Name("field"), FIELD), least=1, totals=OWN_FIELDS),
}
WEIGHTS = Floats(lambda sizes: len(PLAIN_WEIGHTS) + (sizes["predictors"] > 1))  # several have their disagreement too
MIXTURE = {
    "shares": All(
        Each(Number(0, 1), length="predictors"),
        Holds(lambda shares, _: np.isclose(sum(shares), 1), "do not sum to one"),
    ),
    "calibration": Each((Name("field"), WEIGHTS), totals=OWN_FIELDS),
    "predictors": Each(PREDICTOR, length="predictors"),
    "patterns": Each((str, Floats("central nodes", None, None))),
}
JUDGED = Each((CHOICES, Number()))
SCORE = {
    **dict.fromkeys(("rrmse", "worst", "coverage_95", "relative_l2"), Number()),
    "samples": Each((str, Number()), least=1),
    "largest": {"error": Number(), "peak": Number(), "sample": str, "place": Each(Number())},
}
VALIDATION = {
    "scores": Each((str, SCORE)),
    "cleaning_error": Number(),
    "twins": Each((str, str, Number(0, np.inf))),
    "fields": Each(Name("field"), least=1, totals=OWN_FIELDS),
    "choices": CHOICES,
    **{"error": Number(), "mmgp_error": Number(), "mean_error": maybe(Number())},
    **{"trials": JUDGED, "partners": JUDGED},
    **{"held_out": Each(str), "held_out_runs": Count(), "strays": Each(str)},
}
PEAK = All(
    {"nodal": _expansion("peak modes", "hot nodes"), "link": _regression(1, inputs=1)},
    Holds(lambda _, sizes: sizes["hot nodes"], "has no node"),
)
SCALAR = {
    "inputs": INPUTS,
    "mean": Number(-np.finfo(float).max),
    "spread": Number(0, np.inf),
    "regression": lambda regression: PEAK if isinstance(regression, dict) else _regression(1),
    "bounds": All((Number(), Number()), ARE_BOUNDS),
    "calibration": (Number(0, np.inf), Number(0, np.inf)),
    "validation": maybe(SCALAR_VALIDATION),
}
DESIGN_SPACE = {
    "parameter_names": Each(str, length="parameters"),
    "categories": Each((str, Each(str, least=2))),
    "is_whole": Flags("parameters"),
    "samples": Each(str, length="samples", least=1),
    "runs": Indices("samples"),
    "known": Floats("samples", "variables"),
    "mean_shape": Floats(shape_size),
    "modes": Floats("design modes", shape_size),
    "is_free": Flags("design modes"),
    "tied": _regression("tied modes"),
}
VARIABLES = All(
    DESIGN_SPACE,
    Holds(_is_tied_to_the_free, "do not add up to the shape's modes"),
    Holds(_has_its_words, "lack a word's parameter"),
)
MODEL = All(
    {
        "geometry": geometry,
        "axes": AXES,
        **mesh("fine"),
        "variables": maybe(VARIABLES),
        "input_fields": Each(BASIS),
        "blank": maybe(BLANK),
        "scalars": Each((str, SCALAR)),
        "cut_from": maybe(str),
        "on_cells": Each((Name("field"), bool), totals=FIELDS),
        "predictors": _by_group(MIXTURE),
        "validations": lambda validations: _by_group(VALIDATION) if validations else Each(None),
        "validated_on": Each(str),
        "columns": Each(str),
        "left_out": Each((str, str)),
        "kept": Each(str),
        "made_by": str,
        "recipe": maybe(dict),
    },
    Holds(lambda model, _: model["predictors"] or model["scalars"], "predicts nothing"),
    Holds(lambda model, _: (model["variables"] is None) == (model["blank"] is None), "lacks a part"),
    Holds(_has_its_input_fields, "does not fit its input fields"),
)
MODEL_FILE = {"arguments": dict, "by_topology": Each((str, MODEL)), "model": MODEL, "seconds": dict}
