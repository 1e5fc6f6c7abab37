"""An unfitted estimator, or a recipe, as plain data. Nothing in that data can name a path, or start other code."""

import dataclasses
import importlib
import inspect
from collections.abc import Mapping
from functools import partial
from itertools import takewhile

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.errors import InputError
from adjmorph.runtime.schema import Stored

PACKAGE = "adjmorph"
# Our public names that a file can call. Only the first take a dict, through which others could be told anything.
TAKE_DICTS = {"Recipe", "Average", "PerOutput", "ByTopology", "Snapshot"}
CLASSES = TAKE_DICTS | {
    *("POD", "PODRegressor", "Committee", "GaussianProcess", "ByRegion", "Normalised", "WholeMorphing", "Relevance"),
    *("Datum", "Bounds", "InputFields", "NeuralField", "Peak", "ByTopology"),
    *("ReferenceSettings", "AlignStep", "AlignSettings", "Stage", "Predictability"),
    *("LBFGS", "FixedStep", "ROL", "SciPy"),
}
FUNCTIONS = {"neo_hookean": "penalty", "linear_elastic": "penalty", "ElasticityMetric": "metric"}  # and their roles
# The only modules that a file can have imported. Among those left out, `feature_extraction` opens the files that its
# input names, and a `frozen` estimator is nothing without what it has learnt.
MODULES = {
    f"sklearn.{name}"
    for name in (
        *("calibration", "cluster", "compose", "covariance", "cross_decomposition", "decomposition"),
        *("discriminant_analysis", "dummy", "ensemble", "feature_selection", "gaussian_process"),
        *("gaussian_process.kernels", "impute", "isotonic", "kernel_approximation", "kernel_ridge", "linear_model"),
        *("manifold", "mixture", "model_selection", "multiclass", "multioutput", "naive_bayes", "neighbors"),
        *("neural_network", "pipeline", "preprocessing", "random_projection", "semi_supervised", "svm", "tree"),
    )
}
# These say how an estimator runs, and not what it predicts: in which folder it pickles, which processes it starts,
# what it prints, and where further arguments of `fit` go, of which it gets none. They are neither written nor read.
NOT_STORED = {"memory", "n_jobs", "pre_dispatch", "callback", "verbose", "verbose_interval", "transform_input"}
CONTAINERS = {"list": list, "tuple": tuple}
PLAIN = str | int | float | np.ndarray | None


def _public_module(kind: type) -> str:
    """The one from which scikit-learn exports a class. Its private modules move between releases."""
    return ".".join(takewhile(lambda part: not part.startswith("_"), kind.__module__.split(".")))


def _may_be_stored(kind: object) -> bool:
    from sklearn.gaussian_process.kernels import Kernel  # slow to import, and most models hold no estimator

    return isinstance(kind, type) and issubclass(kind, BaseEstimator | Kernel) and _public_module(kind) in MODULES


def _our_name(value: object) -> str | None:
    """That of one of our classes or functions. One of the user's may be named alike."""
    module, _, _ = getattr(value, "__module__", "").partition(".")
    return getattr(value, "__name__", None) if module == PACKAGE else None


def _is_default(value: object, default: object) -> bool:
    return value is default or (not isinstance(value, np.ndarray) and type(value) is type(default) and value == default)


def _arguments(part: Stored, is_brief: bool) -> dict[str, object]:
    """Those that make it again; if `is_brief`, without any that is at its default."""
    if dataclasses.is_dataclass(part):
        fields = dataclasses.fields(part)
        arguments = {field.name: getattr(part, field.name) for field in fields}
        if "error_bars" in arguments:  # which are read last
            arguments["error_bars"] = arguments.pop("error_bars")
        makers = {field.name: field.default_factory for field in fields}
        defaults = {field.name: field.default for field in fields}
        defaults |= {name: make() for name, make in makers.items() if make is not dataclasses.MISSING}
    else:
        defaults = {name: one.default for name, one in inspect.signature(type(part)).parameters.items()}
        given = part.get_params(deep=False)
        arguments = {name: given[name] for name in defaults if name in given and name not in NOT_STORED}
    return {name: value for name, value in arguments.items() if not (is_brief and _is_default(value, defaults[name]))}


def _describe(value: Stored, in_recipe: bool, takes_dict: bool = False) -> Stored:
    def each(arguments: Mapping[str, object], takes_dicts: bool = False) -> dict[str, Stored]:
        return {name: _describe(part, in_recipe, takes_dicts) for name, part in arguments.items()}

    kind = type(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, PLAIN):
        return value
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_describe(part, in_recipe) for part in value]}
    if isinstance(value, Mapping) and takes_dict:
        return {"dict": [[_describe(part, in_recipe) for part in pair] for pair in value.items()]}
    if _our_name(value) in FUNCTIONS:
        return {"function": _our_name(value), "parameters": {}}
    if kind is partial and _our_name(value.func) in FUNCTIONS and not value.args:
        return {"function": _our_name(value.func), "parameters": each(value.keywords)}
    if (name := _our_name(kind)) in CLASSES:
        arguments = value.mesh_arguments() if name == "Snapshot" else _arguments(value, is_brief=True)
        return {"class": f"{PACKAGE}.{name}", "parameters": each(arguments, name in TAKE_DICTS)}
    if _may_be_stored(kind):
        return {"class": f"{_public_module(kind)}.{kind.__name__}", "parameters": each(_arguments(value, in_recipe))}
    if in_recipe:
        return {"own": getattr(value, "__name__", kind.__name__)}
    raise InputError(
        f"a model with a {kind.__name__} in its regressor cannot be saved: a model file holds "
        "only scikit-learn's own classes, with numbers, text and lists as their parameters"
    )


def describe(value: BaseEstimator | Stored) -> Stored:
    """It is fitted again after loading, so no pickle is needed."""
    return _describe(value, in_recipe=False)


def describe_recipe(recipe: object) -> Stored:
    """Without the defaults. What cannot be described is only named, and `rebuild` then refuses it."""
    return _describe(recipe, in_recipe=True)


def is_plain_data(description: Stored) -> bool:
    """Whether it is whole, and does not merely name something of the user's own."""
    if isinstance(description, dict):
        return "own" not in description and is_plain_data(list(description.values()))
    return not isinstance(description, list) or all(map(is_plain_data, description))


def _ours(name: str) -> Stored:
    return getattr(importlib.import_module(PACKAGE), name)


def _class_at(path: str) -> type:
    module, _, name = path.rpartition(".")
    if module == PACKAGE and name in CLASSES:
        return _ours(name)
    kind: Stored = getattr(importlib.import_module(module), name, None) if module in MODULES else None
    if not _may_be_stored(kind):
        raise InputError(
            f"names {path.removeprefix(f'{PACKAGE}.')!r}, which is no estimator or part that a file may hold. "
            "Ours are written as POD is, and scikit-learn's as sklearn.linear_model.Ridge is"
        )
    return kind


def _function(name: str, parameters: Mapping[str, Stored], role: str) -> object:
    if FUNCTIONS.get(name) != role:
        raise InputError(f"{name} cannot be given as {role or 'that'}")
    keywords = {key: rebuild(part) for key, part in parameters.items()}
    inspect.signature(_ours(name)).bind(None, **keywords)
    return partial(_ours(name), **keywords) if keywords else _ours(name)


def _instance(kind: type, parameters: Mapping[str, Stored], is_strict: bool) -> object:
    known = {name: one.default for name, one in inspect.signature(kind).parameters.items() if name not in NOT_STORED}
    arguments = {}
    for name, part in parameters.items():
        if name in known:
            arguments[name] = _rebuild(part, is_strict, role=name, takes_dict=_our_name(kind) in TAKE_DICTS)
        elif is_strict:
            raise InputError(f"{kind.__name__} has no setting {name!r} that a file may hold")
        if _our_name(kind) and isinstance(known.get(name), bool) and part not in (True, False):
            raise InputError(f"{kind.__name__}'s {name} must be True or False")
    return kind(**arguments)


def _rebuild(data: Stored, is_strict: bool, role: str = "", takes_dict: bool = False) -> Stored:
    """The `role` is the name of the argument that it is for."""
    if isinstance(data, PLAIN):
        return data
    if "own" in data:
        raise InputError(f"the recipe holds something of the user's own that a file cannot hold: {data['own']}")
    if "function" in data:
        return _function(data["function"], data["parameters"], role)
    if "class" in data:
        return _instance(_class_at(data["class"]), data["parameters"], is_strict)
    ((container, parts),) = data.items()
    if container != "dict":
        kind = CONTAINERS.get(container, list)  # earlier releases named subclasses too
        return kind(_rebuild(part, is_strict) for part in parts)
    if not takes_dict:
        raise InputError("has a dict where none is allowed")
    entries = {_rebuild(key, is_strict): _rebuild(part, is_strict) for key, part in parts}
    if len(entries) < len(parts):
        raise InputError(f"{role} has a name twice")
    return entries


def rebuild(data: Stored) -> Stored:
    """The inverse of `describe`. It passes over a setting that this release of scikit-learn does not have."""
    return _rebuild(data, is_strict=False)


def rebuild_recipe(data: Stored) -> Stored:
    """The inverse of `describe_recipe`."""
    return _rebuild(data, is_strict=True)
