"""How the variables of a design are spread, and a reading with its noise."""

import re
from collections.abc import Mapping
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from scipy import stats

from adjmorph.data.categories import category_named
from adjmorph.errors import InputError
from adjmorph.surrogate.model import Model

PLUS_MINUS = re.compile(r"±|\+/?-")
EDGE = 1e-9  # of the unit interval, where a normal distribution is infinite


@runtime_checkable
class Distribution(Protocol):
    def ppf(self, shares: np.ndarray) -> np.ndarray: ...


Spread: TypeAlias = "float | str | tuple[float, float] | Distribution"


def with_deviation(name: str, given: float | str | tuple[float, float]) -> tuple[float, float]:
    """From a number, a pair, or text such as ``1.5±0.1`` or ``1.5+-0.1``."""
    parts = PLUS_MINUS.split(given) if isinstance(given, str) else np.ravel(given).tolist()
    try:
        value, deviation = map(float, parts if len(parts) > 1 else [*parts, 0])
    except (TypeError, ValueError):
        value = deviation = np.nan
    if not (np.isfinite(value) and 0 <= deviation < np.inf):
        raise InputError(f"{name}: {given!r} is no number, or number with its standard deviation, as in 1.5±0.1")
    return value, deviation


def _distribution(name: str, spread: Spread) -> Distribution | float:
    if isinstance(spread, Distribution):
        return spread
    if isinstance(spread, str) and ":" in spread or isinstance(spread, tuple | list):
        ends = spread.split(":") if isinstance(spread, str) else spread
        low, *highs = (with_deviation(name, end)[0] for end in ends)
        if len(highs) != 1 or not low < highs[0]:
            raise InputError(f"{name}: a range goes from a lower number to a higher one, as 1:2 does, not {spread!r}")
        return stats.uniform(low, highs[0] - low)
    value, deviation = with_deviation(name, spread)
    return stats.norm(value, deviation) if deviation else value


class Spreads:
    """The variables vary apart from each other. One that is not `given` is even over its range, or over its words.

    A shape coordinate is drawn as the samples have it instead. `names` are those that vary.
    """

    def __init__(self, model: Model, given: Mapping[str, Spread]) -> None:
        self._variables = variables = model.variables
        self._set: dict[str, float | str] = {}
        self._drawn: dict[str, Distribution] = {}
        self._words = {one.name: np.array(one.words, object) for one in variables.categories}
        for name, (low, high) in variables.ranges.items():
            column = variables.column(name)
            if column >= len(variables.parameter_names):
                self._drawn[name] = stats.rv_histogram(np.histogram(variables.known[:, column], "auto"), density=False)
            elif low < high:
                self._drawn[name] = (
                    stats.randint(low, high + 1) if variables.is_whole[column] else stats.uniform(low, high - low)
                )
        for name, spread in given.items():
            if category := category_named(name, variables.categories):
                self._set[category.name] = category.word_for(spread)  # type: ignore[arg-type]
                del self._words[category.name]
                continue
            name, own = variables.names[variables.column(name)], _distribution(name, spread)
            self._drawn.pop(name, None)
            (self._set if isinstance(own, float) else self._drawn)[name] = own  # type: ignore[assignment]
        self.names = [name for name in [*variables.ranges, *self._words] if name in {*self._drawn, *self._words}]
        if not self.names:
            raise InputError("every variable is set, so nothing varies")

    def designs(self, shares: np.ndarray) -> np.ndarray:
        """From points of the unit cube, which has an axis for each of the `names`."""
        columns = dict(zip(self.names, shares.clip(EDGE, 1 - EDGE).T, strict=True))
        numbers = {name: own.ppf(columns[name]) for name, own in self._drawn.items()}
        words = {name: own[(columns[name] * len(own)).astype(int)] for name, own in self._words.items()}
        return self._variables.rows({**self._set, **numbers, **words})
