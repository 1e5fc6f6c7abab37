"""Aims and requirements. Each is a formula that is to be small."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adjmorph.design.candidates import Candidates
from adjmorph.design.formulas import Formula, parse_formula
from adjmorph.errors import InputError

SIGNS = {">=": (-1,), ">": (-1,), "≥": (-1,), "<=": (1,), "<": (1,), "≤": (1,), "==": (1, -1), "=": (1, -1)}
COMPARISON = re.compile(r"(>=|<=|==|=|>|<|≥|≤)")
ENCLOSED = re.compile(r"""'[^']*'|"[^"]*"|\((?:[^()]|\([^()]*\))*\)""")
STEP = 1e-6  # of a value, for a formula's slope
CERTAIN = 1e3  # standard deviations


@dataclass(frozen=True)
class Criterion:
    """The `formula` times the `sign` is to be least or, for a requirement, not to be positive.

    `subject` is what a requirement limits. One half of an equation `is_exact`, and can have no margin.
    """

    text: str
    formula: Formula
    sign: int
    subject: Formula
    is_exact: bool = False

    def shown(self, found: Mapping[str, Candidates]) -> np.ndarray:
        return self.subject([found[name].value for name in self.subject.names])

    def _of(self, values: list[np.ndarray]) -> np.ndarray:
        return self.sign * self.formula(values)

    def _slopes(self, values: list[np.ndarray]) -> list[np.ndarray]:
        slopes = []
        for index, value in enumerate(values):
            step = STEP * np.where(value != 0, np.abs(value), 1)
            ahead, behind = (self._of([*values[:index], value + one, *values[index + 1 :]]) for one in (step, -step))
            slopes.append((ahead - behind) / (2 * step))
        return slopes

    def candidates(self, found: Mapping[str, Candidates]) -> Candidates:
        """It is the most of these: one for each hot spot of an extreme that works against it.

        Different outputs are taken to err apart from each other.
        """
        operands = [found[name] for name in self.formula.names]
        values = [one.value for one in operands]
        with np.errstate(all="ignore"):
            value, slopes = self._of(values), self._slopes(values)
            shares = [(slope * one.deviation) ** 2 for slope, one in zip(slopes, operands, strict=True)]
            variance = np.sum(shares, axis=0)
            rises, variances = [], []
            for one, own, slope, share in zip(operands, values, slopes, shares, strict=True):
                if one.side:
                    against = (slope * (one.side * slope > 0))[:, None]
                    rises.append(against * (one.values - own[:, None]))
                    variances.append(np.where(against, (against * one.deviations) ** 2 - share[:, None], 0))
            none = [np.zeros((len(value), 1))]
            values_at = value[:, None] + np.hstack(rises or none)
            deviations = np.sqrt((variance[:, None] + np.hstack(variances or none)).clip(0))
        is_defined = np.isfinite(values_at) & np.isfinite(deviations)
        return Candidates(np.where(is_defined, values_at, np.inf), np.where(is_defined, deviations, 0), side=1)

    def margins(self, found: Mapping[str, Candidates], tolerance: float) -> np.ndarray:
        """By how many standard deviations a requirement is met, where that is by the fewest."""
        values, deviations, _ = self.candidates(found)
        certain = np.where(values <= tolerance, CERTAIN, -CERTAIN)
        return np.divide(-values, deviations, out=certain, where=deviations > tolerance).min(axis=1)


def as_aim(text: str, sign: int, is_name: Callable[[str], bool]) -> Criterion:
    formula = parse_formula(text, is_name)
    if not formula.names:
        raise InputError(f"{text!r} names nothing that a design could change")
    return Criterion(f"{'minimise' if sign > 0 else 'maximise'} {text}", formula, sign, formula)


def _sides(text: str, is_name: Callable[[str], bool]) -> list[str]:
    """Formulas, with a comparison between each two."""
    masked = ENCLOSED.sub(lambda found: "_" * len(found[0]), text)
    spans = [found.span() for found in COMPARISON.finditer(masked)]
    if spans and is_name(text[: spans[-1][0]].strip()):
        spans = spans[-1:]
    cuts = [0, *(end for span in spans for end in span), len(text)]
    return [text[start:end].strip() for start, end in pairwise(cuts)]


def as_requirements(text: str, is_name: Callable[[str], bool]) -> list[Criterion]:
    """An equation makes two, and so does ``1 <= a <= 2``."""
    parts = _sides(text, is_name)
    refusal = InputError(f'{text!r} is no requirement; write one as "lift>=0.6", in quotes')
    if len(parts) < 3 or not all(parts):
        raise refusal
    formulas = [parse_formula(part, is_name) for part in parts[::2]]
    criteria = []
    for (left, right), comparison in zip(pairwise(formulas), parts[1::2], strict=True):
        constants = [one([]) for one in (left, right) if not one.names]
        if len(constants) == 2 or not np.isfinite(constants).all():
            raise refusal
        signs, subject = SIGNS[comparison], left if left.names else right
        criteria += [Criterion(text.strip(), left.less(right), sign, subject, len(signs) > 1) for sign in signs]
    return criteria
