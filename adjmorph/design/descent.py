"""From one design to a better one nearby, by SciPy's SLSQP. Each hot spot of a peak is a constraint of its own."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from adjmorph.design.judging import MET, Goal, Judge
from adjmorph.design.of_designs import MeshMoves
from adjmorph.design.operands import Found
from adjmorph.mesh.differences import differences

NUDGE = 0.01  # spreads, over which an error bar's slope is measured
MOST_SPOTS = 80  # constraints for one criterion. Its highest candidates each have one, which the lower ones share


class Allowance(NamedTuple):
    """From each of so many `starts`, a descent judges at most so many `designs`.

    It ends at a `tolerance` in spreads of the cost, and aims within the limits by so many spreads as are `spare`.
    """

    starts: int
    designs: int
    tolerance: float
    spare: float


class _Spent(Exception):
    """A descent has judged all the designs that it may."""


def _grouping(candidates: np.ndarray) -> np.ndarray:
    """Their numbers, with a column for each constraint. They are dealt out from the highest on."""
    order = np.argsort(-candidates, kind="stable")
    groups = min(MOST_SPOTS, len(order))
    return np.resize(order, (-(-len(order) // groups), groups))


class Descent:
    """Its unknowns are the steps of the variables that `is_free` marks, in their spreads, and last a bound on the cost.

    With no `goal`, the cost is the largest shortfall of a requirement.
    """

    def __init__(
        self, judge: Judge, start: np.ndarray, is_free: np.ndarray, goal: Goal | None, margin: float, near: MeshMoves
    ) -> None:
        self._judge, self._problem = judge, judge.problem
        self._start, self._is_free = start, is_free
        self._goal, self._margin, self._near = goal, margin, near
        self._spreads = self._problem.model.variables.known.std(axis=0)[is_free]
        self._at_start = self._problem.operands.at(start[None], std=bool(margin))
        self._groups = [_grouping(own[0]) for own in judge.candidates(self._at_start, margin)]

    def _designs(self, steps: np.ndarray) -> np.ndarray:
        designs = np.tile(self._start, (len(steps), 1))
        designs[:, self._is_free] += steps * self._spreads
        return designs

    def _terms(self, designs: np.ndarray, found: Found) -> list[np.ndarray]:
        """Columns that are to be below the bound, others that are to be below zero, and others that are to be zero."""
        problem = self._problem
        candidates = self._judge.candidates(found, self._margin)
        spots = [own[:, groups].max(axis=1) for own, groups in zip(candidates, self._groups, strict=True)]
        aims, excesses = spots[: len(problem.aims)], spots[len(problem.aims) :]
        unsupported, none = -problem.support.margins(designs), np.empty((len(designs), 0))
        if self._goal is None:
            return [np.hstack([*excesses, np.full((len(designs), 1), -MET)]), unsupported, none]
        pairs = list(zip(problem.requirements, excesses, strict=True))
        limits = [own for one, own in pairs if not one.is_exact]
        equations = [own.max(axis=1, keepdims=True) for one, own in pairs if one.is_exact and one.sign > 0]
        return [np.hstack(self._goal.terms(aims)), np.hstack([unsupported, *limits]), np.hstack([none, *equations])]

    def _are_rough(self) -> np.ndarray:
        """Marks the limits among the `_terms` that need not be met to the last digit: the support's, and a mesh's."""
        problem = self._problem
        pairs = zip(problem.requirements, self._groups[len(problem.aims) :], strict=True)
        own = [[problem.operands.is_on_a_mesh(one)] * groups.shape[1] for one, groups in pairs if not one.is_exact]
        of_support = np.ones(problem.support.margins(self._start[None]).size, bool)
        return np.concatenate([of_support, *own]) if self._goal else of_support

    def run(self, allowance: Allowance) -> np.ndarray:
        """The best design that it comes to. Where slopes are not exact, that need not be the last."""
        problem, std = self._problem, bool(self._margin)
        nudges = self._designs(NUDGE * np.eye(len(self._spreads))) - self._start
        costs, limits, equations = (row for (row,) in self._terms(self._start[None], self._at_start))
        counts = len(costs), len(limits), len(equations)
        by_bound = np.repeat([1.0, 0.0, 0.0], counts)
        spare = np.pad(allowance.spare * self._are_rough(), (len(costs), len(equations)))
        # SLSQP has one tolerance. With these weights, it ends once the limits are met but for what is spare.
        weights = allowance.tolerance / np.maximum(spare, allowance.tolerance)
        visited = {(0.0,) * len(self._spreads): np.r_[costs, limits, equations]}

        def values(*steps: float) -> np.ndarray:
            if steps not in visited:
                if len(visited) == allowance.designs:
                    raise _Spent
                designs = self._designs(np.array([steps]))
                visited[steps] = np.hstack(self._terms(designs, problem.operands.at(designs, std)))[0]
            return visited[steps]

        @lru_cache(1)
        def slopes(*steps: float) -> np.ndarray:
            (design,) = self._designs(np.array([steps]))
            around = problem.operands.around(design, self._near, nudges if std else None)

            def terms(rows: np.ndarray) -> np.ndarray:
                designs = self._designs(rows)
                return np.hstack(self._terms(designs, around(designs)))

            return differences(terms, np.array(steps)).T

        def constraint(kind: str, rows: slice) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda row: (weights * (by_bound * row[-1] - values(*row[:-1]) - spare))[rows],
                "jac": lambda row: (weights[:, None] * np.column_stack([-slopes(*row[:-1]), by_bound]))[rows],
            }

        def rank(steps: tuple[float, ...]) -> tuple[float, float]:
            costs, limits, equations = np.split(np.nan_to_num(visited[steps], nan=np.inf), np.cumsum(counts[:2]))
            return (np.r_[limits, np.abs(equations)] - MET).clip(0).sum(), costs.max()

        low, high = ((end - self._start)[self._is_free] / self._spreads for end in (problem.low, problem.high))
        inequalities = len(costs) + len(limits)
        with suppress(_Spent):
            minimize(
                lambda row: row[-1],
                np.r_[np.zeros(len(low)), costs.max()],
                jac=lambda row: np.eye(len(row))[-1],
                bounds=[*zip(low, high, strict=True), (None, None)],
                constraints=[constraint("ineq", slice(inequalities)), constraint("eq", slice(inequalities, None))],
                method="SLSQP",
                options={"maxiter": allowance.designs, "ftol": allowance.tolerance},
            )
        return self._designs(np.array([min(visited, key=rank)]))[0].clip(problem.low, problem.high)
