"""The designs among which one aim can be bettered only at the cost of another."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from pathlib import Path

import numpy as np

from adjmorph.design.best import Design, described
from adjmorph.design.folder import write_sealed
from adjmorph.design.judging import Goal, Judged
from adjmorph.design.problem import DesignProblem, Stated, Statement
from adjmorph.design.search import DesignSearch
from adjmorph.errors import InputError
from adjmorph.runtime.files import PathLike
from adjmorph.surrogate.fitted import Surrogate

ALIKE = 2e-3  # of an aim's spread: designs that differ by less are as good as each other
HELD = 2e-4  # the span of an aim that is to stay as it is
STARTS = 2  # for each point between the ends


@dataclass(frozen=True)
class Front:
    """What `pareto_front` has found: its `designs`, from the best in the first of the `aims` on."""

    aims: tuple[str, ...]
    designs: tuple[Design, ...]

    def values(self, aim: str) -> np.ndarray:
        """Of one aim, or of any scalar or variable, for each design."""
        return np.array([one.value(aim) for one in self.designs])

    def write(self, folder: PathLike) -> None:
        """``design_01.vtu`` and so on, with ``parameters.csv`` and ``results.csv``."""
        write_sealed([design.snapshot for design in self.designs], Path(folder))


def _blends(aims: int, most: int) -> np.ndarray:
    """Evenly spaced weights of so many aims, less those that are one aim alone."""
    parts = 1
    while comb(parts + aims, aims - 1) <= most:
        parts += 1
    counts = np.array([np.bincount(one, minlength=aims) for one in combinations_with_replacement(range(aims), parts)])
    return counts[counts.max(axis=1) < parts] / parts


def _end(search: DesignSearch, aim: int) -> Judged:
    """The best in one aim; and of all that are as good in that, the best in the others."""
    is_own, margin = np.arange(len(search.problem.aims)) == aim, search.problem.margin
    best = search.best(Goal.only(aim, len(is_own)))
    others = Goal(best.aims[0] + is_own * ALIKE / 2, np.where(is_own, HELD, 1.0))
    bettered = search.judge(search.improve(best.designs[0], others, margin)[None], margin)
    is_better = not bettered.shortfalls.item() and bettered.aims.sum() < best.aims.sum() - ALIKE
    return bettered if is_better and bettered.aims[0, aim] < best.aims[0, aim] + ALIKE else best


def _undominated(found: Judged) -> Judged:
    """From the best in the first aim on."""
    found = found.take(np.lexsort(found.aims.T[::-1]))
    gaps = found.aims[:, None] - found.aims
    is_no_worse = (gaps <= ALIKE).all(axis=2)
    is_earlier = np.triu(np.ones_like(is_no_worse), 1)
    return found.take(np.flatnonzero(~(is_no_worse & (~is_no_worse.T | is_earlier)).any(axis=0)))


def pareto_front(
    model: Surrogate,
    *,
    minimise: Stated = (),
    maximise: Stated = (),
    require: Stated = (),
    fixed: Mapping[str, float | str] | None = None,
    confidence: float | None = None,
    points: int = 12,
) -> Front:
    """At most so many designs, spread over the front of two aims or more. The arguments are as in `optimise_design`.

    The ends are best in one aim each. From evenly spaced points between them, all aims are bettered alike for as long
    as they can be, which also finds the hollows of a front.
    """
    statement = Statement.of(minimise, maximise, require, fixed, confidence)
    names = tuple(dict.fromkeys(text.strip() for text, _ in statement.aims))
    if len(names) < max(2, len(statement.aims)):
        raise InputError("name two or more different things to minimise or to maximise")
    if points < len(names):
        raise InputError(f"a front of {len(names)} aims needs at least as many points, not {points}")
    search = DesignSearch(DesignProblem(model.fitted_model(), statement))
    ends = Judged.joined(*(_end(search, aim) for aim in range(len(names))))
    spans = np.ptp(ends.aims, axis=0).clip(ALIKE)
    origins = _blends(len(names), points) @ ends.aims
    between = [search.nearest(Goal(origin, spans), search.problem.margin, STARTS) for origin in origins]
    found = Judged.joined(ends, *between)
    found = _undominated(found.take(np.flatnonzero(found.shortfalls == 0)))
    designs = [described(search, found.take([row]), f"design_{row + 1:02d}") for row in range(len(found.designs))]
    return Front(names, tuple(designs))
