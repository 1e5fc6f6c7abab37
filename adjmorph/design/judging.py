"""How designs fare in a problem, in units in which its aims and requirements are alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.design.operands import Found
from adjmorph.design.problem import DesignProblem

MET = 1e-5  # of a criterion's spread: a requirement that is missed by less is met
HOPELESS = 1e6  # spreads: what a formula counts as where it has no value
ASIDE = 100.0  # spreads, by which an aim is set aside
TIE_BREAK = 1e-3  # the weight of the sum of several aims, so that none is left worse than it need be


class Goal(NamedTuple):
    """The cost is the most by which an aim is above its `origin`, in its `spans`."""

    origin: np.ndarray
    spans: np.ndarray

    @classmethod
    def only(cls, aim: int, count: int) -> "Goal":
        return cls(ASIDE * (np.arange(count) != aim), np.ones(count))

    def terms(self, aims: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From each aim's candidates, those of the cost."""
        terms = [(own - origin) / span for own, origin, span in zip(aims, *self, strict=True)]
        if len(terms) == 1:
            return terms
        total = TIE_BREAK * sum(own.max(axis=1, keepdims=True) for own in aims)
        return [term + total for term in terms]


class Judged(NamedTuple):
    """Designs, with a column for each of their `aims` and their `slacks`: the support's, then the requirements'."""

    designs: np.ndarray
    aims: np.ndarray
    slacks: np.ndarray

    @classmethod
    def joined(cls, *parts: "Judged") -> "Judged":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | Sequence[int]) -> "Judged":
        return Judged(*(array[rows] for array in self))

    @property
    def shortfalls(self) -> np.ndarray:
        return (-self.slacks - MET).clip(0).sum(axis=1)

    def costs(self, goal: Goal) -> np.ndarray:
        return np.hstack(goal.terms(np.hsplit(self.aims, self.aims.shape[1]))).max(axis=1)

    def best_first(self, goal: Goal) -> np.ndarray:
        return np.lexsort([self.costs(goal), self.shortfalls, self.slacks[:, 0] < -MET])

    def best_first_anywhere(self, goal: Goal) -> np.ndarray:
        """Whatever their support."""
        return np.lexsort([self.costs(goal), self._replace(slacks=self.slacks[:, 1:]).shortfalls])

    def winner(self, goal: Goal) -> "Judged":
        return self.take(self.best_first(goal)[:1])


class Judge:
    """Each criterion counts by its spread among the designs of which this was `found`."""

    def __init__(self, problem: DesignProblem, found: Found) -> None:
        self.problem = problem
        values = [criterion.candidates(found).value for criterion in problem.criteria]
        finite = [own[np.isfinite(own)] for own in values]
        self.centres = np.array([own.mean() if len(own) else 0.0 for own in finite[: len(problem.aims)]])
        self.scales = np.array([(own.std() if len(own) else 0.0) or 1.0 for own in finite])

    def candidates(self, found: Found, margin: float) -> list[np.ndarray]:
        """Of each aim, and then of each requirement with this `margin`."""
        scaled = []
        for number, (criterion, scale) in enumerate(zip(self.problem.criteria, self.scales, strict=True)):
            values, deviations, _ = criterion.candidates(found)
            is_aim = number < len(self.centres)
            moved = values - self.centres[number] if is_aim else values + margin * deviations * (not criterion.is_exact)
            scaled.append((moved / scale).clip(-HOPELESS, HOPELESS))
        return scaled

    def of_values(self, designs: np.ndarray, values: np.ndarray) -> Judged:
        """From the most of each criterion's `candidates`, as columns."""
        aims, excesses = np.hsplit(values, [len(self.centres)])
        return Judged(designs, aims, np.column_stack([self.problem.support.margin(designs), -excesses]))

    def of_found(self, designs: np.ndarray, found: Found, margin: float) -> Judged:
        return self.of_values(designs, np.column_stack([own.max(axis=1) for own in self.candidates(found, margin)]))

    def __call__(self, designs: np.ndarray, margin: float) -> Judged:
        return self.of_found(designs, self.problem.operands.at(designs, std=bool(margin)), margin)

    def margins(self, found: Found) -> np.ndarray:
        """`Criterion.margins`, with a row for each requirement."""
        pairs = zip(self.problem.requirements, self.scales[len(self.centres) :], strict=True)
        count = len(next(iter(found.values())).values)
        return np.reshape([one.margins(found, 2 * MET * scale) for one, scale in pairs], (-1, count))
