"""The public interface as plain data. ``python tests/release/interface.py`` prints it, to pin a release."""

import argparse
import dataclasses
import inspect
import json

import adjmorph
from adjmorph.cli.arguments import build_parser

# Beside dataclass fields. Other attributes of these classes, and all those of the others, are internal.
MEMBERS = {
    "Snapshot": ["from_firedrake", "to_firedrake", "boundary", "dimension", "measure", "field_names"],
    "Alignment": [
        *("residual", "residual_before", "summary", "write"),
        *("save", "load", "align", "push_forward", "to_firedrake", "optimal_displacements"),
    ],
    "OMMGP": [
        *("fit", "predict", "evaluate", "score", "save", "load", "get_params", "set_params"),
        *("pod_modes", "predict_morphing", "refit", "recipe_"),
    ],
    "Surrogate": ["predict", "evaluate", "score", "save", "pod_modes", "predict_morphing", "recipe_"],
    "MorphedFamily": ["reference", "shape_of", "pull_back", "push_forward"],
    "Recipe": ["fit", "save", "load", "paper", "mmgp"],
    **dict.fromkeys(["Average", "PerOutput"], ["fit", "save"]),
    "POD": ["fit", "transform", "inverse_transform"],
    **dict.fromkeys(["PODRegressor", "Committee", "GaussianProcess"], ["fit", "predict"]),
    "Predictability": ["__call__", "misses"],
    "Design": ["write"],
    "StageResult": ["iterations"],
    "Metric": ["__call__"],
    "ElasticityMetric": ["__call__"],
}
INTERNAL_FIELDS = {"details"}
MADE_ONLY_BY_US = {"Alignment", "MorphedFamily", "Surrogate"}
REQUIRED = "(required)"


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return getattr(value, "__name__", None) or repr(value)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "positional": [parameter.name for parameter in parameters if parameter.kind < parameter.VAR_POSITIONAL],
        "defaults": {parameter.name: _default(parameter.default) for parameter in parameters},
    }


def _class(name, kind):
    if issubclass(kind, Exception):
        return {"bases": [base.__name__ for base in kind.__mro__]}
    found = {"members": {}}
    if name not in MADE_ONLY_BY_US:
        found["call"] = signature(kind)
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
        found["fields"] = [name for name in names if not name.startswith("_") and name not in INTERNAL_FIELDS]
    for member in MEMBERS.get(name, []):
        value = getattr(kind, member)
        found["members"][member] = signature(value) if callable(value) else None
    return found


def python_interface():
    values = {name: getattr(adjmorph, name) for name in adjmorph.__all__}
    return {
        name: _class(name, value) if inspect.isclass(value) else {"call": signature(value)}
        for name, value in values.items()
    }


def _argument(action):
    return {
        "action": type(action).__name__,
        "type": getattr(action.type, "__name__", None),
        "choices": list(action.choices or []),
        "default": repr(action.default),
        "required": action.required,
    }


def command_line():
    """For each command, its arguments under each of their flags, or else under their names in the usage line."""
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {
            flag: _argument(action) for action in parser._actions for flag in action.option_strings or [action.metavar]
        }
        for name, parser in commands.choices.items()
    }


def _by_line(entries):
    return ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())


if __name__ == "__main__":
    print(f'{{"python": {{\n{_by_line(python_interface())}\n}}, "commands": {{\n{_by_line(command_line())}\n}}}}')
