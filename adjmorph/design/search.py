"""The search for a best design: SciPy's SLSQP, from the best of many starts, within the support."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from adjmorph.design.problem import DesignProblem
from adjmorph.errors import InputError
from adjmorph.mesh.differences import differences

MET = 1e-5  # of an output's spread: a requirement that is missed by less is met
AT_THE_EDGE = 1e-2  # a margin of support below this is none
MOST_CHOICES = 24  # of words, each of which gets a start of its own


class Effort(NamedTuple):
    """So many designs are `drawn`; from the best `starts`, SLSQP takes at most so many `iterations`."""

    drawn: int
    starts: int
    iterations: int


FOR_SCALARS = Effort(drawn=4000, starts=8, iterations=100)
FOR_QUANTITIES = Effort(drawn=100, starts=2, iterations=25)  # each design is a mesh and a field


class Judged(NamedTuple):
    """Designs, with their predicted values, their scaled costs, and their `slacks`: the support's, then the others."""

    designs: np.ndarray
    values: np.ndarray
    costs: np.ndarray
    slacks: np.ndarray

    @property
    def shortfalls(self) -> np.ndarray:
        return (-self.slacks - MET).clip(0).sum(axis=1)

    def best_first(self) -> np.ndarray:
        return np.lexsort([self.costs, self.shortfalls, self.slacks[:, 0] < -MET])

    def winner(self) -> "Judged":
        first = self.best_first()[:1]
        return Judged(*(rows[first] for rows in self))


class DesignSearch:
    """`samples` are the training samples under the problem's fixed values, and `drawn` are designs between them."""

    def __init__(self, problem: DesignProblem) -> None:
        self.problem = problem
        self._effort = FOR_QUANTITIES if problem.outputs.need_a_mesh else FOR_SCALARS
        designs = problem.model.variables.known.clip(problem.low, problem.high)
        values = problem.estimates(designs).values
        spreads = values.std(axis=0)
        self._scales = np.where(spreads > 0, spreads, 1)
        self.samples = self._judged(designs, values)
        self.drawn = self.judge(problem.nearest_valid(self._between(designs)))

    def _between(self, designs: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng(0)
        pairs = designs[rng.integers(len(designs), size=(2, self._effort.drawn))]
        return pairs[0] + rng.random((self._effort.drawn, 1)) * (pairs[1] - pairs[0])

    def _judged(self, designs: np.ndarray, values: np.ndarray) -> Judged:
        problem = self.problem
        slacks = problem.slacks(values) / problem.for_requirements(self._scales)
        costs = problem.cost(values / self._scales)
        return Judged(designs, values, costs, np.column_stack([problem.support.margin(designs), slacks]))

    def judge(self, designs: np.ndarray) -> Judged:
        return self._judged(designs, self.problem.estimates(designs).values)

    def _descend(self, start: np.ndarray, is_free: np.ndarray, to_feasible: bool) -> np.ndarray:
        """To the least cost; or `to_feasible`, to the least shortfall."""
        if not is_free.any():
            return start
        problem = self.problem
        spreads = problem.model.variables.known.std(axis=0)[is_free]

        def designs(rows: np.ndarray) -> np.ndarray:
            whole = np.tile(start, (len(rows), 1))
            whole[:, is_free] += rows * spreads
            return whole

        def terms(rows: np.ndarray) -> np.ndarray:
            """The objective, then the constraints."""
            judged = self.judge(designs(rows))
            if to_feasible:
                return np.column_stack([(judged.slacks[:, 1:].clip(max=0) ** 2).sum(axis=1), judged.slacks[:, 0]])
            return np.column_stack([judged.costs, judged.slacks])

        at = lru_cache(1)(lambda *row: terms(np.array([row]))[0])
        slopes = lru_cache(1)(lambda *row: differences(terms, np.array(row)).T.copy())
        ends = [(limit - start)[is_free] / spreads for limit in (problem.low, problem.high)]
        found = minimize(
            lambda row: at(*row)[0],
            np.zeros(len(spreads)),
            jac=lambda row: slopes(*row)[0],
            bounds=list(zip(*ends, strict=True)),
            constraints={"type": "ineq", "fun": lambda row: at(*row)[1:], "jac": lambda row: slopes(*row)[1:]},
            method="SLSQP",
            options={"maxiter": self._effort.iterations, "ftol": MET**2 if to_feasible else MET / 10},
        )
        return designs(found.x[None])[0].clip(problem.low, problem.high)

    def _improve(self, start: np.ndarray, to_feasible: bool = False) -> np.ndarray:
        """The words stay. Whole numbers first move freely, and then each in turn takes its better neighbour."""
        variables = self.problem.model.variables
        is_free = self.problem.is_free & variables.is_number
        design = self._descend(start, is_free, to_feasible)
        for column in variables.whole_columns[is_free[variables.whole_columns]]:
            is_free[column] = False
            neighbours = np.tile(design, (2, 1))
            neighbours[:, column] = np.floor(design[column]), np.ceil(design[column])
            if neighbours[0, column] != neighbours[1, column]:
                settled = [self._descend(neighbour, is_free, to_feasible) for neighbour in neighbours]
                (design,) = self.judge(np.array(settled)).winner().designs
        return design

    def _starts(self, tried: Judged) -> np.ndarray:
        """The best few, and the best with each choice of words."""
        designs = tried.designs[tried.best_first()]
        words = designs[:, ~self.problem.model.variables.is_number]
        _, firsts = np.unique(words, axis=0, return_index=True)
        return designs[np.union1d(np.arange(self._effort.starts), np.sort(firsts)[:MOST_CHOICES])]

    def _refusal(self, nearest: Judged) -> InputError:
        problem = self.problem
        (slacks,), (values,) = nearest.slacks, nearest.values
        if slacks[0] < -MET:
            return InputError(f"the training samples support no design with {', '.join(problem.settings)}")
        missed = [one for one, slack in zip(problem.requirements, slacks[1:], strict=True) if slack < -MET]
        wanted = " and ".join(dict.fromkeys(one.text for one in problem.requirements))
        reached = ", ".join(f"{one.name} = {values[problem.columns.index(one.name)]:.4g}" for one in missed)
        return InputError(f"no design that the training samples support has {wanted}: the nearest found has {reached}")

    def best(self) -> Judged:
        """A single design."""
        tried = Judged(*map(np.concatenate, zip(self.samples, self.drawn, strict=True)))
        starts = self._starts(tried)
        if tried.shortfalls.all():
            nearer = self.judge(np.array([self._improve(start, to_feasible=True) for start in starts]))
            if nearer.shortfalls.all():
                raise self._refusal(nearer.winner())
            starts = nearer.designs
        # A search that fails may end worse than it began.
        return self.judge(np.array([*map(self._improve, starts), *starts])).winner()
