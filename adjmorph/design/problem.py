"""What a best design must do: an aim, requirements, and the variables that are set."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.inputs import varies
from adjmorph.data.names import spelling_of
from adjmorph.design.outputs import Outputs
from adjmorph.design.support import Support
from adjmorph.errors import InputError
from adjmorph.surrogate.accuracy import Estimates
from adjmorph.surrogate.cases import Variables, single_values
from adjmorph.surrogate.model import Model

REQUIREMENT = re.compile(r"(.+?)(>=|<=|==|=|>|<|≥|≤)([^<>=]+)")
SIDES = {">=": (1,), ">": (1,), "≥": (1,), "<=": (-1,), "<": (-1,), "≤": (-1,), "==": (1, -1), "=": (1, -1)}


class Requirement(NamedTuple):
    """`side` times (the output or variable of this `name`, less the `limit`) must not be negative."""

    text: str
    name: str
    side: int
    limit: float


def _parse(text: str) -> list[Requirement]:
    """An equation makes two."""
    found = REQUIREMENT.fullmatch(text.strip())
    try:
        limit = float(found[3]) if found else math.nan
    except ValueError:
        limit = math.nan
    if found is None or not math.isfinite(limit):
        raise InputError(f'{text!r} is no requirement; write one as "lift>=0.6", in quotes')
    return [Requirement(text.strip(), found[1].strip(), side, limit) for side in SIDES[found[2]]]


class DesignProblem:
    """The `aim`, times `sign`, is to be least. Its `columns` are the outputs and variables that it names.

    `low` and `high` bound the variables: by their training range, or at the values that are `fixed`.
    """

    def __init__(self, model: Model, aim: str, sign: int, require: Sequence[str], fixed: Variables) -> None:
        variables = model.variables
        self.model = model
        self.aim = aim
        self.sign = sign
        self.requirements = [requirement for text in require for requirement in _parse(text)]
        names = list(dict.fromkeys([aim, *(requirement.name for requirement in self.requirements)]))
        inputs = [name for name in names if spelling_of(name, variables.ranges)]
        self.outputs = Outputs(model, [name for name in names if name not in inputs])
        self.columns = [*self.outputs.names, *inputs]
        self._input_columns = [variables.column(name) for name in inputs]
        self.support = Support(variables.known, variables.runs)
        self.low, self.high = variables.known.min(axis=0), variables.known.max(axis=0)
        self.is_free = varies(variables.known)
        self.fixed = single_values(fixed, model)
        for column, (value,) in variables.columns(self.fixed).items():
            self._fix(column, value)
        if not self.is_free.any():
            raise InputError("every variable is set, so there is nothing to optimise")

    def _fix(self, column: int, value: float) -> None:
        variables = self.model.variables
        name = variables.names[column]
        design = variables.known[:1].copy()
        design[0, column] = value
        if variables.are_outside(design).item():
            raise InputError(
                f"{name} = {value:g} lies outside the training range {self.low[column]:g} to {self.high[column]:g}"
            )
        self.low[column] = self.high[column] = value
        self.is_free[column] = False

    @property
    def settings(self) -> list[str]:
        """What is `fixed`, in words."""
        return [f"{name} = {one if isinstance(one, str) else format(one, 'g')}" for name, one in self.fixed.items()]

    def nearest_valid(self, designs: np.ndarray) -> np.ndarray:
        return self.model.variables.nearest_valid(designs).clip(self.low, self.high)

    def estimates(self, designs: np.ndarray, std: bool = False) -> Estimates:
        """One of the `columns` each."""
        values, deviations = self.outputs.of_designs(designs, std)
        inputs = designs[:, self._input_columns]
        return Estimates(np.hstack([values, inputs]), np.hstack([deviations, np.zeros_like(inputs)]))

    def cost(self, values: np.ndarray) -> np.ndarray:
        return self.sign * values[..., self.columns.index(self.aim)]

    def for_requirements(self, by_column: np.ndarray) -> np.ndarray:
        """The column of each requirement."""
        return by_column[..., [self.columns.index(one.name) for one in self.requirements]]

    def slacks(self, values: np.ndarray) -> np.ndarray:
        """By how much each requirement is met."""
        limits = np.array([one.limit for one in self.requirements])
        sides = np.array([one.side for one in self.requirements])
        return sides * (self.for_requirements(values) - limits)
