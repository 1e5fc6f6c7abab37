"""``adjmorph inspect MODEL``."""

import json
from dataclasses import asdict
from pathlib import Path

from adjmorph.cli.output import print_lines, print_table
from adjmorph.errors import InputError
from adjmorph.runtime.archive import restoring
from adjmorph.runtime.schema import Stored
from adjmorph.selection.ommgp import OMMGP
from adjmorph.surrogate.model import KIND
from adjmorph.surrogate.overview import Input, Output, Overview, overview_of
from adjmorph.surrogate.recipe_text import file_text, shown_text

NAMED_SAMPLES = 6  # in the text; the JSON has all
ERRORS = {"field": "RRMSE", "scalar": "of its spread"}


def _input_row(one: Input) -> list[object]:
    remark = "standard deviations from the mean shape" if one.kind == "shape" else "whole numbers" * one.whole
    return [one.name, one.low, one.high, "never varied" if one.low == one.high else remark]


def _output_row(one: Output) -> list[object]:
    if one.error is None:
        return [one.name, one.kind, "not validated"]
    words = [f"{one.error:.3g} {ERRORS[one.kind]}"]
    if one.on_new_runs:
        words.append("on new runs")
    if one.validated_with:
        words.append(f"together with {', '.join(one.validated_with)}")
    return [one.name, one.kind, ", ".join(words)]


def _mesh_row(overview: Overview) -> list[object]:
    part = "" if overview.boundary is None else f", the boundary {overview.boundary!r}"
    role = "its shape is an input" if overview.uses_shape else "its shape is no input of its own"
    remarks = [f"it may be {overview.placement}"] * (overview.placement != "alike")
    remarks += [f"one with {name} has a model of its own" for name in overview.own_topologies]
    return ["mesh", "; ".join([f"{overview.dimension}D{part}", role, *remarks])]


def _samples_row(overview: Overview) -> list[object]:
    names = overview.samples
    shown = names if len(names) <= NAMED_SAMPLES else [*names[: NAMED_SAMPLES - 1], "...", names[-1]]
    return ["samples", f"{overview.sample_count}{': ' if names else ''}{', '.join(shown)}"]


def _recipe_text(description: Stored) -> str:
    try:
        return file_text(description)
    except InputError as error:
        return f"# This cannot be read back: {error}\n{shown_text(description)}\n"


def list_model(path: Path, as_json: bool, as_recipe: bool) -> None:
    model = OMMGP.load(path)
    if as_recipe:
        with restoring(path, KIND):
            print(_recipe_text(model.described_recipe()), end="")
        return
    overview = overview_of(model.model_)
    if as_json:
        print(json.dumps(asdict(overview), indent=1))
        return
    print_table([["output", "kind", "validated error"], *map(_output_row, overview.outputs)])
    if 0 < overview.validated_sample_count < overview.sample_count:
        print_lines(f"validated when it had {overview.validated_sample_count} of its samples")
    others = [[name, "", "", f"one of {', '.join(words)}"] for name, words in overview.categories.items()]
    others += [[name, "", "", "a field on the mesh"] for name in overview.input_fields]
    if overview.inputs or others:
        print_lines("")
        print_table([["input", "from", "to", ""], *map(_input_row, overview.inputs), *others])
    print_lines("")
    left_out = [["left out", f"{name}: {reason}"] for name, reason in overview.left_out.items()]
    print_table([_mesh_row(overview), _samples_row(overview), *left_out, ["made by", f"adjmorph {overview.version}"]])
