"""The search for a best design: descents from the best of many starts, within the support."""

from functools import cached_property

import numpy as np

from adjmorph.design.descent import Allowance, Descent
from adjmorph.design.judging import MET, Goal, Judge, Judged
from adjmorph.design.of_designs import MeshMoves
from adjmorph.design.problem import DesignProblem
from adjmorph.errors import InputError
from adjmorph.mesh.sampling import spread_out
from adjmorph.regression.columns import Regression, Sites, regress
from adjmorph.regression.regressors import GaussianProcess

AT_THE_EDGE = 1e-2  # a margin of support below this is none
MOST_CHOICES = 24  # of words, each of which gets a start of its own
DRAWN = 4000
SURVEYED = 16  # samples, and one more for each variable, tell which designs are worth a mesh
SHORTLISTED = 5  # of the samples, and of the drawn designs
FAR = 10.0  # spreads, beyond which a value would spoil that
FOR_SCALARS = Allowance(starts=8, designs=300, tolerance=MET / 10, spare=0.0)
ON_A_MESH = Allowance(starts=1, designs=40, tolerance=10 * MET, spare=2e-3)


class DesignSearch:
    """`samples` are the training samples under the problem's fixed values, and `drawn` are designs between them.

    Where each design needs a mesh, both are first judged by a regression on a few of the samples.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self.problem = problem
        self._on_a_mesh = problem.operands.need_a_mesh
        self._allowance = ON_A_MESH if self._on_a_mesh else FOR_SCALARS
        self._known = designs = problem.model.variables.known.clip(problem.low, problem.high)
        self._spreads = np.where(problem.is_free, problem.model.variables.known.std(axis=0), np.inf)
        if self._on_a_mesh:
            designs = designs[spread_out(designs / self._spreads, SURVEYED + problem.is_free.sum() - 1)]
        found = problem.operands.at(designs, std=bool(problem.margin))
        self.judge = Judge(problem, found)
        self._surveyed = self.judge.of_found(designs, found, problem.margin)
        self.samples = self.roughly(self._known)
        self.drawn = self.roughly(problem.nearest_valid(self._between(self._known)))
        self._near: MeshMoves | None = None

    @staticmethod
    def _between(designs: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng(0)
        pairs = designs[rng.integers(len(designs), size=(2, DRAWN))]
        return pairs[0] + rng.random((DRAWN, 1)) * (pairs[1] - pairs[0])

    def _standardised(self, designs: np.ndarray) -> np.ndarray:
        return ((designs - self._known.mean(axis=0)) / self._spreads)[:, self.problem.is_free]

    @cached_property
    def _survey(self) -> tuple[np.ndarray, Regression]:
        designs, aims, slacks = self._surveyed
        values = np.hstack([aims, -slacks[:, 1:]]).clip(-FAR, FAR)
        mean = values.mean(axis=0)
        return mean, regress(GaussianProcess(), Sites.of(self._standardised(designs)), values - mean)

    def roughly(self, designs: np.ndarray) -> Judged:
        """At a cost that thousands can bear."""
        if not self._on_a_mesh:
            return self.judge(designs, self.problem.margin)
        mean, regression = self._survey
        return self.judge.of_values(designs, mean + regression.mean(self._standardised(designs)))

    def _shortlist(self, rough: Judged, order: np.ndarray) -> tuple[np.ndarray, Judged]:
        """Those that are worth judging exactly, if they are in this `order`: their numbers, and how they fare."""
        if not self._on_a_mesh:
            return order, rough.take(order)
        numbers = order[:SHORTLISTED]
        return numbers, self.judge(rough.designs[numbers], self.problem.margin)

    def best_sample(self, goal: Goal) -> tuple[int, np.ndarray] | None:
        """Its number and its design, unless none meets the requirements. A sample needs no support."""
        numbers, judged = self._shortlist(self.samples, self.samples.best_first_anywhere(goal))
        best = judged.best_first_anywhere(goal)[0]
        return None if (judged.slacks[best, 1:] < -MET).any() else (int(numbers[best]), judged.designs[best])

    def _descend(self, start: np.ndarray, is_free: np.ndarray, goal: Goal | None, margin: float) -> np.ndarray:
        if not is_free.any():
            return start
        self._near = self._near or MeshMoves(self.problem.model, start)
        near, allowance = self._near, self._allowance

        def descend(start: np.ndarray, margin: float, allowance: Allowance) -> np.ndarray:
            return Descent(self.judge, start, is_free, goal, margin, near).run(allowance)

        if not (self._on_a_mesh and margin and goal):
            return descend(start, margin, allowance)
        # Error bars dip at each sample, and a lone descent would stay in the first dip. So it first goes without them.
        end = descend(descend(start, 0.0, allowance), margin, allowance)
        # They also have kinks, at which it may stall just short of a limit.
        shortfall = self.judge(end[None], margin).shortfalls.item()
        return descend(end, margin, allowance._replace(spare=allowance.spare + 2 * shortfall)) if shortfall else end

    def improve(self, start: np.ndarray, goal: Goal | None, margin: float) -> np.ndarray:
        """The words stay. Whole numbers first move freely, and then each in turn takes its better neighbour."""
        variables = self.problem.model.variables
        is_free = self.problem.is_free & variables.is_number
        design = self._descend(start, is_free, goal, margin)
        for column in variables.whole_columns[is_free[variables.whole_columns]]:
            is_free[column] = False
            neighbours = np.tile(design, (2, 1))
            neighbours[:, column] = np.floor(design[column]), np.ceil(design[column])
            if neighbours[0, column] != neighbours[1, column]:
                settled = np.array([self._descend(neighbour, is_free, goal, margin) for neighbour in neighbours])
                (design,) = self.judge(settled, margin).winner(goal or self.first_aim).designs
        return design

    @property
    def first_aim(self) -> Goal:
        return Goal.only(0, len(self.problem.aims))

    def _starts(self, goal: Goal, margin: float, count: int) -> Judged:
        """The best few, and the best with each choice of words."""
        tried = Judged.joined(self.samples, self.drawn)
        tried = tried.take(tried.best_first(goal))
        _, firsts = np.unique(tried.designs[:, ~self.problem.model.variables.is_number], axis=0, return_index=True)
        best = self.judge(tried.designs[: max(count, SHORTLISTED)], margin)
        others = np.sort(firsts)[1:MOST_CHOICES]
        best = best.take(best.best_first(goal)[:count])
        return Judged.joined(best, self.judge(tried.designs[others], margin)) if len(others) else best

    def _safest(self, margin: float) -> Judged:
        """The design that seems furthest within the support and the requirements, whatever it costs."""
        tried = Judged.joined(self.samples, self.drawn)
        return self.judge(tried.designs[[tried.slacks.min(axis=1).argmax()]], margin)

    def _refusal(self, nearest: Judged) -> InputError:
        problem = self.problem
        (slacks,) = nearest.slacks
        if slacks[0] < -MET:
            return InputError(f"the training samples support no design with {', '.join(problem.settings)}")
        found = problem.operands.at(nearest.designs)
        missed = [one for one, slack in zip(problem.requirements, slacks[1:], strict=True) if slack < -MET]
        reached = ", ".join(dict.fromkeys(f"{one.subject.text} = {one.shown(found).item():.4g}" for one in missed))
        wanted = " and ".join(problem.wanted)
        return InputError(f"no design that the training samples support has {wanted}: the nearest found has {reached}")

    def nearest(self, goal: Goal, margin: float, starts: int | None = None) -> Judged:
        """The best design; or, if none is found that meets the requirements, the one that comes nearest."""
        first = self._starts(goal, margin, min(starts or self._allowance.starts, self._allowance.starts))

        def improved(judged: Judged, to: Goal | None) -> Judged:
            ends = self.judge(np.array([self.improve(design, to, margin) for design in judged.designs]), margin)
            return Judged.joined(ends, judged)  # a search that fails may end worse than it began

        # On a mesh the starts are few, and mostly near to the requirements, so they try the direct way first.
        found = first if first.shortfalls.all() and not self._on_a_mesh else improved(first, goal)
        if found.shortfalls.all():
            found = improved(Judged.joined(first, self._safest(margin)), None)
            if not found.shortfalls.all():
                found = improved(found.take(np.flatnonzero(found.shortfalls == 0)), goal)
        return found.winner(goal)

    def best(self, goal: Goal) -> Judged:
        """A single design."""
        found = self.nearest(goal, self.problem.margin)
        if found.shortfalls.item():
            raise self._refusal(found)
        return found
