"""The designs to simulate next: those that may beat the best one, where the model is least sure."""

import numpy as np
from scipy.stats import norm

from adjmorph.design.search import DesignSearch, Judged

NEARBY = 0.35  # of each variable's spread: how far round the best design further candidates are drawn
REACH = -0.5  # the least margin of support: a simulation may go a little beyond what a prediction should


def _candidates(search: DesignSearch, best: np.ndarray, count: int) -> np.ndarray:
    problem = search.problem
    drawn = search.drawn.designs
    spreads = problem.model.variables.known.std(axis=0)
    steps = np.random.default_rng(0).normal(size=(max(len(drawn), 10 * count), len(best)))
    nearby = problem.nearest_valid((best + NEARBY * spreads * steps).clip(problem.low, problem.high))
    designs = np.unique(np.vstack([best, nearby, drawn]), axis=0)
    return designs[problem.support.margin(designs) > REACH]


def propose(search: DesignSearch, best: Judged, count: int) -> np.ndarray:
    """At most so many, one at a time: by their expected improvement, times the chance that they meet the requirements.

    Each lessens the doubt round it, as its result will, so that the next goes elsewhere.
    """
    problem = search.problem
    designs = _candidates(search, best.designs[0], count)
    values, deviations = problem.estimates(designs, std=True)
    gains = problem.cost(best.values) - problem.cost(values)
    at_first = problem.support.variance(designs)
    explained = np.empty((0, len(designs)))  # by each proposal so far: the rows of a Cholesky factor
    chosen: list[int] = []
    for _ in range(min(count, len(designs))):
        variances = (at_first - (explained**2).sum(axis=0)).clip(1e-12 * at_first)
        doubts = (deviations + 1e-300) * np.sqrt(variances / at_first)[:, None]
        doubt = np.abs(problem.cost(doubts))
        with np.errstate(over="ignore"):
            improvement = gains * norm.cdf(gains / doubt) + doubt * norm.pdf(gains / doubt)
            chance = norm.cdf(problem.slacks(values) / problem.for_requirements(doubts)).prod(axis=1)
        merits = improvement * chance
        merits[chosen] = -1
        pick = int(np.lexsort([variances, merits])[-1])  # where nothing promises a gain, the least known
        covariances = problem.support.covariance(designs[[pick]], designs)[0] - explained[:, pick] @ explained
        explained = np.vstack([explained, covariances / np.sqrt(variances[pick])])
        chosen.append(pick)
    return designs[chosen]
