"""From one design to a better one nearby, by SciPy's SLSQP. Each hot spot of a peak is a constraint of its own."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from adjmorph.design.judging import MET, Goal, Judge
from adjmorph.design.of_designs import MeshMoves
from adjmorph.design.operands import Found
from adjmorph.mesh.differences import differences

NUDGE = 0.01  # spreads, over which an error bar's slope is measured
MOST_SPOTS = 80  # constraints for one criterion. Its highest candidates each have one, which the lower ones share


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

    def run(self, iterations: int, tolerance: float) -> np.ndarray:
        problem, std = self._problem, bool(self._margin)
        nudges = self._designs(NUDGE * np.eye(len(self._spreads))) - self._start
        costs, limits, equations = (row for (row,) in self._terms(self._start[None], self._at_start))
        if len(equations):
            tolerance = min(tolerance, MET)
        # SLSQP may end so far beyond a limit, and so aims as far within it.
        spare = np.repeat([0.0, max(tolerance - MET, 0.0), 0.0], [len(costs), len(limits), len(equations)])
        by_bound = np.repeat([1.0, 0.0], [len(costs), len(limits) + len(equations)])

        @lru_cache(1)
        def values(*steps: float) -> np.ndarray:
            designs = self._designs(np.array([steps]))
            return np.hstack(self._terms(designs, problem.operands.at(designs, std)))[0]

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
                "fun": lambda row: (by_bound * row[-1] - values(*row[:-1]) - spare)[rows],
                "jac": lambda row: np.column_stack([-slopes(*row[:-1]), by_bound])[rows],
            }

        low, high = ((end - self._start)[self._is_free] / self._spreads for end in (problem.low, problem.high))
        inequalities = len(costs) + len(limits)
        found = minimize(
            lambda row: row[-1],
            np.r_[np.zeros(len(low)), costs.max()],
            jac=lambda row: np.eye(len(row))[-1],
            bounds=[*zip(low, high, strict=True), (None, None)],
            constraints=[constraint("ineq", slice(inequalities)), constraint("eq", slice(inequalities, None))],
            method="SLSQP",
            options={"maxiter": iterations, "ftol": tolerance},
        )
        return self._designs(np.nan_to_num(found.x[None, :-1]))[0].clip(problem.low, problem.high)
