"""The designs to simulate next: those that may beat the best one, where the model is least sure."""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from adjmorph.design.judging import Judged
from adjmorph.design.search import DesignSearch

NEARBY = 0.35  # of each variable's spread: how far round the best design further candidates are drawn
REACH = -0.5  # the least margin of support: a simulation may go a little beyond what a prediction should
MOST_MESHES = 30  # of the candidates, if each needs one


class Prospects(NamedTuple):
    """Of some designs: how far each is below some cost, the deviation of that, and `Judge.margins`."""

    gains: np.ndarray
    doubts: np.ndarray
    margins: np.ndarray

    @classmethod
    def of(cls, search: DesignSearch, designs: np.ndarray, cost: float) -> "Prospects":
        judge, found = search.judge, search.problem.operands.at(designs, std=True)
        (aim,) = search.problem.aims
        gains = cost - judge.of_found(designs, found, margin=0).aims[:, 0]
        has_a_chance = np.array([not one.is_exact for one in search.problem.requirements], bool)
        margins = judge.margins(found)
        # An equation is met if the error bar reaches its value.
        margins[~has_a_chance] += 1
        return cls(gains, aim.candidates(found).deviation / judge.scales[0] + 1e-300, margins)

    def merits(self, shrinking: np.ndarray | float = 1.0) -> np.ndarray:
        """The expected improvement times the chance of meeting the requirements, if all deviations shrink so."""
        doubts = self.doubts * shrinking
        with np.errstate(over="ignore"):
            improvement = self.gains * norm.cdf(self.gains / doubts) + doubts * norm.pdf(self.gains / doubts)
        return improvement * norm.cdf(self.margins / shrinking).prod(axis=0)


def candidates(search: DesignSearch, best: np.ndarray, count: int) -> np.ndarray:
    problem = search.problem
    drawn = search.drawn.designs
    spreads = problem.model.variables.known.std(axis=0)
    steps = np.random.default_rng(0).normal(size=(max(len(drawn), 10 * count), len(best)))
    nearby = problem.nearest_valid((best + NEARBY * spreads * steps).clip(problem.low, problem.high))
    designs = np.unique(np.vstack([nearby, drawn]), axis=0)
    designs = designs[problem.support.margin(designs) > REACH]
    if problem.operands.need_a_mesh and len(designs):
        order = search.roughly(designs).best_first_anywhere(search.first_aim)
        designs = designs[order[: max(MOST_MESHES, 2 * count)]]
    return np.unique(np.vstack([best, designs]), axis=0)


def propose(search: DesignSearch, best: Judged, count: int) -> np.ndarray:
    """At most so many, one at a time, by their merits. Each lessens the doubt round it, so the next goes elsewhere."""
    designs = candidates(search, best.designs[0], count)
    prospects = Prospects.of(search, designs, best.aims.item())
    return designs[search.problem.support.choose(designs, count, prospects.merits)]
