"""A user's scikit-learn regressor in place of the default, and what of it a model file can hold."""

import importlib
import inspect
from contextlib import suppress
from functools import cached_property
from itertools import takewhile

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.gaussian_process.kernels import Kernel

from adjmorph.errors import InputError
from adjmorph.runtime.archive import Stored


def _public_name(kind: type) -> str:
    """The name under which scikit-learn exports a class. Its private modules move between releases."""
    packages = takewhile(lambda part: not part.startswith("_"), kind.__module__.split("."))
    return ".".join([*packages, kind.__name__])


def describe(value: object) -> Stored:
    """An unfitted scikit-learn object as plain data. It is refitted on loading, so no pickle is needed."""
    kind = type(value)
    if isinstance(value, BaseEstimator | Kernel) and kind.__module__.startswith("sklearn."):
        parameters = value.get_params(deep=False)
        return {"class": _public_name(kind), "parameters": {name: describe(part) for name, part in parameters.items()}}
    if isinstance(value, list | tuple):
        return {kind.__name__: [describe(part) for part in value]}
    if value is None or isinstance(value, str | int | float | np.number | np.ndarray):
        return value
    raise InputError(
        f"a model with a {kind.__name__} in its regressor cannot be saved: a model file holds "
        "only scikit-learn's own classes, with numbers, text and lists as their parameters"
    )


def _scikit_learn_class(path: str) -> type:
    module, _, name = path.rpartition(".")
    if module.startswith("sklearn."):
        kind = getattr(importlib.import_module(module), name)
        if isinstance(kind, type) and issubclass(kind, BaseEstimator | Kernel):
            return kind
    raise InputError(f"{path} is not a scikit-learn estimator")


def rebuild(data: Stored) -> Stored:
    """The inverse of `describe`. It makes nothing but scikit-learn estimators and kernels."""
    if not isinstance(data, dict):
        return data
    if "class" not in data:
        ((container, described),) = data.items()
        parts = [rebuild(part) for part in described]
        return tuple(parts) if container == "tuple" else parts
    kind = _scikit_learn_class(data["class"])
    known = inspect.signature(kind).parameters  # another release may have dropped a parameter
    return kind(**{name: rebuild(part) for name, part in data["parameters"].items() if name in known})


def _seeded(regressor: BaseEstimator) -> BaseEstimator:
    """A clone with every unset seed at zero, so that refitting gives the same model."""
    copy = clone(regressor)
    unset = [name for name, value in copy.get_params().items() if name.endswith("random_state") and value is None]
    copy.set_params(**dict.fromkeys(unset, 0))
    return copy


class CustomRegressor:
    """One clone of a regressor for one output, which it sees with a root mean square of one."""

    def __init__(self, regressor: BaseEstimator, inputs: np.ndarray, outputs: np.ndarray) -> None:
        self.regressor = _seeded(regressor)
        self.inputs = inputs
        self.outputs = outputs
        self._scale = float(np.sqrt((outputs**2).mean())) or 1.0

    @classmethod
    def fit(cls, regressor: BaseEstimator, inputs: np.ndarray, outputs: np.ndarray) -> "CustomRegressor":
        """Fitted now, where a restored one waits for its first use."""
        made = cls(regressor, inputs, outputs)
        made.mean(inputs[:1])
        return made

    @cached_property
    def _fitted(self) -> BaseEstimator:
        return clone(self.regressor).fit(self.inputs, self.outputs[:, 0] / self._scale)

    def mean(self, inputs: np.ndarray) -> np.ndarray:
        return self._scale * np.reshape(self._fitted.predict(inputs), (-1, 1))

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """The regressor's own, if it has one; else the output's, which the calibration then scales."""
        with suppress(TypeError):
            _, deviations = self._fitted.predict(inputs, return_std=True)
            return (self._scale * np.reshape(deviations, (-1, 1))) ** 2
        return np.full((len(inputs), 1), self._scale**2)

    def state(self) -> Stored:
        return {"regressor": describe(self.regressor), "inputs": self.inputs, "outputs": self.outputs}

    @classmethod
    def restore(cls, state: Stored) -> "CustomRegressor":
        return cls(rebuild(state["regressor"]), state["inputs"], state["outputs"])
