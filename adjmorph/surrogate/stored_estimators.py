"""An unfitted scikit-learn estimator as plain data. Nothing in that data can name a path, or start other code."""

import importlib
import inspect
from itertools import takewhile

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.errors import InputError
from adjmorph.runtime.schema import Stored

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
PLAIN = str | int | float | np.number | np.bool_ | np.ndarray | None


def _public_module(kind: type) -> str:
    """The one from which scikit-learn exports a class. Its private modules move between releases."""
    return ".".join(takewhile(lambda part: not part.startswith("_"), kind.__module__.split(".")))


def _may_be_stored(kind: object) -> bool:
    from sklearn.gaussian_process.kernels import Kernel  # slow to import, and most models hold no estimator

    return isinstance(kind, type) and issubclass(kind, BaseEstimator | Kernel) and _public_module(kind) in MODULES


def describe(value: BaseEstimator | Stored) -> Stored:
    """It is fitted again after loading, so no pickle is needed."""
    if isinstance(value, PLAIN):
        return value
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [describe(part) for part in value]}
    kind = type(value)
    if not _may_be_stored(kind):
        raise InputError(
            f"a model with a {kind.__name__} in its regressor cannot be saved: a model file holds "
            "only scikit-learn's own classes, with numbers, text and lists as their parameters"
        )
    parameters = value.get_params(deep=False)
    described = {name: describe(part) for name, part in parameters.items() if name not in NOT_STORED}
    return {"class": f"{_public_module(kind)}.{kind.__name__}", "parameters": described}


def _scikit_learn_class(path: str) -> type:
    module, _, name = path.rpartition(".")
    kind: Stored = getattr(importlib.import_module(module), name, None) if module in MODULES else None
    if not _may_be_stored(kind):
        raise InputError(f"names {path!r}, which is no scikit-learn estimator that a model may hold")
    return kind


def rebuild(data: Stored) -> Stored:
    """The inverse of `describe`. It never makes a dict, through which a search could set any other parameter."""
    if isinstance(data, PLAIN):
        return data
    if "class" not in data:
        ((container, parts),) = data.items()
        return CONTAINERS.get(container, list)(map(rebuild, parts))  # earlier releases named subclasses too
    kind = _scikit_learn_class(data["class"])
    known = inspect.signature(kind).parameters.keys() - NOT_STORED  # another release may have dropped one
    return kind(**{name: rebuild(part) for name, part in data["parameters"].items() if name in known})
