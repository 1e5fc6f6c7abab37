"""What a best design must do: its aims, requirements, and the variables that are set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from adjmorph.alignment.inputs import varies
from adjmorph.design.chances import margin_for
from adjmorph.design.criteria import as_aim, as_requirements
from adjmorph.design.operands import Function, Operands, is_operand
from adjmorph.design.support import Support
from adjmorph.errors import InputError
from adjmorph.surrogate.cases import Variables, single_values
from adjmorph.surrogate.model import Model

Stated: TypeAlias = "str | Function | Sequence[str | Function] | None"


def _listed(stated: Stated) -> list[str | Function]:
    if stated is None:
        return []
    listed = list(stated) if isinstance(stated, Iterable) and not isinstance(stated, str) else [stated]
    if not all(isinstance(one, str) or callable(one) for one in listed):
        raise InputError(f"an aim or a requirement is text, or a function of a prediction, and not {stated!r}")
    return listed


@dataclass(frozen=True)
class Statement:
    """A problem in a user's words, for any model. Each aim has its sign, and each of the user's `functions` a name."""

    aims: Sequence[tuple[str, int]]
    require: Sequence[str]
    fixed: Variables
    confidence: float | None = None
    functions: Mapping[str, Function] = field(default_factory=dict)

    @classmethod
    def of(
        cls, minimise: Stated, maximise: Stated, require: Stated, fixed: Variables | None, confidence: float | None
    ) -> "Statement":
        functions: dict[str, Function] = {}

        def named(stated: str | Function) -> str:
            if isinstance(stated, str):
                return stated
            stem = getattr(stated, "__name__", "function").strip("<>")
            name = f"{stem}()" if f"{stem}()" not in functions else f"{stem}_{len(functions) + 1}()"
            functions[name] = stated
            return name

        aims = [(named(one), sign) for stated, sign in ((minimise, 1), (maximise, -1)) for one in _listed(stated)]
        limits = [one if isinstance(one, str) else f"{named(one)}>=0" for one in _listed(require)]
        return cls(list(dict.fromkeys(aims)), list(dict.fromkeys(limits)), fixed or {}, confidence, functions)

    def with_one_aim(self) -> "Statement":
        if len(self.aims) != 1:
            raise InputError("name one thing either to minimise or to maximise; pareto_front takes several")
        return self


class DesignProblem:
    """`low` and `high` bound the variables: by their training range, or at the values that are `fixed`.

    A requirement is to be met by a `margin` of so many standard deviations.
    """

    def __init__(self, model: Model, statement: Statement, support: Support | None = None) -> None:
        variables = model.variables
        self.model = model
        self.statement = statement
        self.margin = margin_for(statement.confidence)

        def is_name(text: str) -> bool:
            return text in statement.functions or is_operand(model, text)

        self.aims = [as_aim(text, sign, is_name) for text, sign in statement.aims]
        self.requirements = [one for text in statement.require for one in as_requirements(text, is_name)]
        self.criteria = [*self.aims, *self.requirements]
        self.operands = Operands(model, self.criteria, statement.functions)
        self.support = support or Support(variables.known, variables.runs)
        self.low, self.high = variables.known.min(axis=0), variables.known.max(axis=0)
        self.is_free = varies(variables.known)
        self.fixed = single_values(statement.fixed, model)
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

    @property
    def wanted(self) -> list[str]:
        """The requirements, in words."""
        confidence = self.statement.confidence
        return [*self.statement.require, *([] if confidence is None else [f"a confidence of {confidence:g}"])]

    def nearest_valid(self, designs: np.ndarray) -> np.ndarray:
        return self.model.variables.nearest_valid(designs).clip(self.low, self.high)
