"""The schema of a model file, in each of its formats."""

from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.schema import FIELDS
from adjmorph.geometry.schema import AXES, geometry, mesh, shape_size, tags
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
from adjmorph.surrogate.inputs import varies
from adjmorph.surrogate.spline import CUBIC, THIN_PLATE

CHOICES_OF_FORMAT_1 = (
    *("align", "shape_modes", "normalise", "field_modes"),
    *("modes", "penalty_weight", "centre", "smooth", "morphing_modes"),
)
CHOICES = (*CHOICES_OF_FORMAT_1, "edges", "whole", "predictive", "slide_profiles", "regions")
VARIANCE_TERMS = 4  # of one predictor; several have their disagreement too
BY_INPUT = Floats("inputs", least=-np.inf)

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
    },
    Holds(lambda _, sizes: sizes["candidate inputs"] == sizes["parameters"] + sizes["shape modes"], "has other bounds"),
)
SCALAR_VALIDATION = {
    "name": str,
    "error": Number(),
    "shape_modes": Count(),
    "samples": Each(str, length="samples", least=1),
    **dict.fromkeys(("true", "predicted", "std"), Each(Number(), length="samples")),
    "held_out_runs": Count(),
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


@dataclass(frozen=True)
class _Format:
    version: int

    def since(self, version: int, parts: dict[str, Schema]) -> dict[str, Schema]:
        return parts if self.version >= version else {}

    def _regressor(self, state: Stored) -> Schema:
        samples = {"inputs": Floats("samples", "inputs"), "outputs": Floats("samples", "outputs")}
        mapping, variances, bends = Floats("inputs", "inputs"), Floats(3, least=0), maybe(BY_INPUT)
        if entry(state, "regressor") is not None:
            return {"regressor": dict, "inputs": samples["inputs"], "outputs": All(samples["outputs"], Floats(None, 1))}
        if entry(state, "processes") is None:
            process = {"mapping": mapping, "variances": variances, "smooth": bool}
            return samples | process | self.since(2, {"bends": bends})
        coefficients = Floats(lambda sizes: sizes["samples"] + 1 + sizes["inputs"], "outputs")
        spline = (mapping, {THIN_PLATE, CUBIC}, bends, *[coefficients] * (self.version >= 3))
        return samples | {
            "processes": Each((mapping, variances, bool, bends), length="processes", least=1),
            "splines": Each(spline, length="splines"),
            "weights": Floats(lambda sizes: sizes["processes"] + sizes["splines"], "outputs", least=0),
            "scales": Floats("processes", "outputs"),
        }

    def _regression(self, outputs: str | int) -> Schema:
        return Each(self._regressor, totals={outputs: "outputs"})

    def _expansion(self, modes: str, entries: Size) -> Schema:
        return {
            "mean": Floats(entries),
            "modes": Floats(modes, entries),
            "truncation": Floats(entries, least=0),
            "regression": self._regression(modes),
        }

    def _morphing(self) -> Schema:
        expansion = self._expansion("morphing modes", lambda sizes: sizes["coarse nodes"] * sizes["space"])
        parts = mesh("coarse") | {"expansion": expansion, "relevance": BY_INPUT}
        return parts | self.since(2, {"is_whole": Number()})

    def _field(self) -> Schema:
        expansion = self._expansion("field modes", lambda sizes: sizes["region's nodes"] * sizes["components"])
        region = (Indices("region's nodes", below="fine nodes"), Floats("region's nodes"), expansion)
        amplitude = {"zeros": Floats("inputs"), "least": Floats("inputs"), "centre": BY_INPUT, "scale": BY_INPUT}
        return {
            "shape": (Count(size="fine nodes"), Count(1, size="components")),
            "regions": All(Each(region, least=1), Holds(_cover_all, "leave a gap")),
            "amplitude": maybe(amplitude | {"mean": Number(-1000, 1000), "regression": self._regression(1)}),
            "relevance": BY_INPUT,
        }

    def _predictor(self, *beside_each_field: Schema) -> Schema:
        fields = Each((Name("field"), self._field(), *beside_each_field), least=1, totals={"own fields": "field"})
        return {"inputs": INPUTS, "morphing": maybe(self._morphing()), "fields": fields}

    def _mixture(self) -> Schema:
        if self.version == 1:
            return self._predictor(Floats(VARIANCE_TERMS))
        weights = Floats(lambda sizes: VARIANCE_TERMS + (sizes["predictors"] > 1))
        return {
            "shares": All(
                Each(Number(0, 1), length="predictors"),
                Holds(lambda shares, _: np.isclose(sum(shares), 1), "do not sum to one"),
            ),
            "calibration": Each((Name("field"), weights), totals={"own fields": "field"}),
            "predictors": Each(self._predictor(), length="predictors"),
            "patterns": Each((str, Floats("central nodes", None, None))),
        }

    def _validation(self) -> Schema:
        choices = dict.fromkeys(CHOICES if self.version > 1 else CHOICES_OF_FORMAT_1, Number())
        judged = Each((choices, Number()))
        parts = {"fields": Each(Name("field"), least=1, totals={"own fields": "field"}), "choices": choices}
        parts |= {"error": Number(), "mmgp_error": Number(), "trials": judged, "held_out": Each(str)}
        later = {"held_out_runs": Count(), "mean_error": maybe(Number()), "strays": Each(str), "partners": judged}
        return parts | self.since(2, later)

    def _designs(self) -> dict[str, Schema]:
        scalar = {
            "inputs": INPUTS,
            "mean": Number(-np.finfo(float).max),
            "regression": self._regression(1),
            "widening": Number(0, np.inf),
            "validation": SCALAR_VALIDATION,
        }
        variables = {
            "parameter_names": Each(str, length="parameters"),
            "samples": Each(str, length="samples", least=1),
            "runs": Indices("samples"),
            "known": Floats("samples", "variables"),
            "mean_shape": Floats(shape_size),
            "modes": Floats("design modes", shape_size),
            "is_free": Flags("design modes"),
            "tied": self._regression("tied modes"),
        }
        return {
            "variables": maybe(All(variables, Holds(_is_tied_to_the_free, "do not add up to the shape's modes"))),
            "blank": maybe(BLANK),
            "scalars": Each(scalar),
            "cut_from": maybe(str),
        }

    def model(self) -> Schema:
        parts = {
            "geometry": geometry,
            "axes": AXES,
            **mesh("fine"),
            **self.since(2, self._designs()),
            "on_cells": Each((Name("field"), bool), totals=FIELDS),
            "predictors": Each(self._mixture(), length="groups of fields", totals={"fields": "own fields"}),
            "validations": Each(self._validation(), length="groups of fields", totals={"fields": "own fields"}),
            **self.since(3, {"columns": Each(str), "made_by": str}),
        }
        return All(
            parts,
            Holds(lambda model, _: model["predictors"] or model.get("scalars"), "predicts nothing"),
            Holds(lambda model, _: (model.get("variables") is None) == (model.get("blank") is None), "lacks a part"),
        )


def model_schema(version: int) -> Schema:
    return {"arguments": dict, "model": _Format(version).model(), "seconds": dict}
