"""The signs of a run that has failed. Each gives the reason, by the number of the sample."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from adjmorph.data.losses import WRITTEN
from adjmorph.data.survey import Survey

FEWEST_RUNS = 5  # with fewer, there is no telling what is usual
MINORITY = 0.25  # of the runs: more than this are a regime of their own, and no accident
STANDS_OUT = 3.0  # the least factor between a failed run and the most extreme of the others
REGIME = 300  # up to this factor, runs that lie at one side of the parameters may be sound
SMOOTH = 0.04  # of a field's range: a spike below this counts as this
SAME_TIME = 1e-3  # of the end time, which an adaptive step may overshoot

Reasons: TypeAlias = dict[int, str]


def _standing_out(sizes: np.ndarray, surveys: Sequence[Survey]) -> np.ndarray:
    """Marks the samples whose size lies beyond a wide gap, above those of the other runs.

    The gap must be the wider, the more the others differ among themselves, and the fewer they are.
    """
    _, runs = np.unique([survey.run for survey in surveys], return_inverse=True)
    if runs.max() + 1 < FEWEST_RUNS:
        runs = np.arange(len(surveys))
    by_run = np.zeros(runs.max() + 1)
    np.maximum.at(by_run, runs, sizes)
    logarithms = np.log(np.sort(by_run[by_run > 0]))
    for sound in range(len(logarithms) - int(MINORITY * len(logarithms)), len(logarithms)):
        usual_spread = logarithms[sound - 1] - np.median(logarithms[:sound])
        least_gap = (np.log(STANDS_OUT) + usual_spread) * (1 + FEWEST_RUNS / sound)
        if len(logarithms) >= FEWEST_RUNS and logarithms[sound] - logarithms[sound - 1] > least_gap:
            return sizes > np.exp(logarithms[sound - 1] + least_gap)
    return np.zeros(len(sizes), bool)


def _lie_apart(surveys: Sequence[Survey], some: np.ndarray, others: np.ndarray) -> bool:
    """Whether a plane among the parameters has `some` of the samples on one side, and the `others` on the other."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    names = [name for name in surveys[0].parameters if all(name in survey.parameters for survey in surveys)]
    rows = np.array([[survey.parameters[name] for name in names] for survey in surveys])
    rows = np.column_stack([(rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300), np.ones(len(rows))])
    signed = np.vstack([-rows[some], rows[others]])
    return linprog(np.zeros(rows.shape[1]), signed, -np.ones(len(signed)), bounds=(None, None)).success


def _too_large(sizes: np.ndarray, surveys: Sequence[Survey]) -> np.ndarray:
    """Those that stand out; but for any that may be another regime, as buckling or a much higher load is."""
    is_large = _standing_out(sizes, surveys)
    is_mild = is_large & (sizes < REGIME * sizes[~is_large].max())
    return is_large & ~is_mild if is_mild.any() and _lie_apart(surveys, is_mild, ~is_large) else is_large


def _of_field(name: str, surveys: Sequence[Survey]) -> Reasons:
    signs = [survey.fields[name] for survey in surveys]
    if len({len(one.median) for one in signs}) > 1:
        return {}
    level = np.median([one.median for one in signs], axis=0)
    ends = np.array([np.r_[one.low, one.high] for one in signs])
    reaches = np.abs(ends - np.tile(level, 2))
    is_large = _too_large(reaches.max(axis=1), surveys)
    # An unloaded run is all rounding, which is as rough as can be.
    ranges = np.array([(one.high - one.low).max() for one in signs])
    least_range = np.median(ranges) + WRITTEN * np.abs(level).max() + 1e-300
    spikes = [one.spike for one in signs] / np.maximum(ranges, least_range)
    is_rough = _standing_out(np.maximum(spikes, SMOOTH), surveys)
    found: Reasons = {}
    for k in np.flatnonzero(is_rough).tolist():
        found[k] = f"its field {name!r} jumps by {spikes[k]:.0%} of its range at a single node, unlike the others'"
    usual = f"where the others' stay between {ends[~is_large].min():.3g} and {ends[~is_large].max():.3g}"
    for k in np.flatnonzero(is_large).tolist():
        found[k] = f"its field {name!r} reaches {ends[k, reaches[k].argmax()]:.3g}, {usual}"
    return found


def _of_scalar(name: str, surveys: Sequence[Survey]) -> Reasons:
    values = np.array([survey.scalars[name] for survey in surveys])
    is_large = _too_large(np.abs(values - np.median(values)), surveys)
    usual = values[~is_large]
    of_others = f"where the others' lie between {usual.min():.3g} and {usual.max():.3g}"
    return {k: f"its {name!r} is {values[k]:.4g}, {of_others}" for k in np.flatnonzero(is_large).tolist()}


def blown_up(surveys: Sequence[Survey]) -> Reasons:
    """Those with an output far beyond, or far rougher than, any other's."""
    found: Reasons = {}
    for name in surveys[0].scalars:
        found |= _of_scalar(name, surveys)
    for name in surveys[0].fields:
        found |= _of_field(name, surveys)
    return found


def _has_converged(own: Sequence[float], complete: Sequence[Survey]) -> bool:
    """A steady solver counts iterations, and saves out of turn once it has converged. A run that dies does not."""
    times = [time for survey in complete for time in survey.times]
    if not all(float(time).is_integer() for time in [*times, *own]):
        return False
    return int(own[-1]) % math.gcd(*map(int, times)) != 0


def stopped_early(surveys: Sequence[Survey]) -> Reasons:
    """Those that end before the time at which nearly all others do, unless a parameter gives that time."""
    timed = {number: survey for number, survey in enumerate(surveys) if survey.times}
    if len(timed) < FEWEST_RUNS - 1:
        return {}
    usual = float(np.median([survey.times[-1] for survey in timed.values()]))
    complete = [survey for survey in timed.values() if abs(survey.times[-1] - usual) <= SAME_TIME * abs(usual)]
    ends_as_told = Counter(
        name
        for survey in timed.values()
        for name, value in survey.parameters.items()
        if math.isclose(value, survey.times[-1], rel_tol=SAME_TIME)
    )
    if not usual or len(complete) < (1 - MINORITY) * len(timed) or len(timed) in ends_as_told.values():
        return {}
    return {
        number: f"it ends at time {survey.times[-1]:g}, where the others reach {usual:g}"
        for number, survey in timed.items()
        if survey.times[-1] < usual - SAME_TIME * abs(usual) and not _has_converged(survey.times, complete)
    }
