"""The steps of a file in which each field keeps its own list of times."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

State = TypeVar("State")

# Two fields may reach one time by sums that round differently, or print it with as few as six digits.
SUMMED, PRINTED = 1e-12, 1e-5  # of the time
OF_A_STEP = 0.01  # late in a run of short steps, their length bounds what printing can explain


class Instant(NamedTuple):
    """A time, and how often a series has had it before: the iterates of one step may share it."""

    time: float
    repeat: int


def aligned(series: Sequence[Sequence[float]]) -> list[list[float]]:
    """With each time that an earlier series also has, up to rounding, as that one has it.

    Examples
    --------
    >>> aligned([[0.0, 0.33333333], [0.333333, 0.5]])
    [[0.0, 0.33333333], [0.33333333, 0.5]]
    """
    steps = [np.diff(np.unique(own)) for own in series]
    shortest = min((own.min() for own in steps if len(own)), default=0.0)
    known = np.empty(0)
    results = []
    for own in series:
        times = np.array(own, float)
        if len(known):
            nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, times)]
            sizes = np.abs(times)
            tolerances = np.clip(OF_A_STEP * shortest, SUMMED * sizes, PRINTED * sizes)
            times = np.where(np.abs(nearest - times) <= tolerances, nearest, times)
        known = np.union1d(known, times)
        results.append(times.tolist())
    return results


def merged(series: Sequence[Sequence[tuple[float, State]]]) -> list[tuple[float, list[State]]]:
    """Each time that any series has, with the states of those that have it.

    The steps are in the file's order if one series has them all, and otherwise in order of time.

    Examples
    --------
    >>> merged([[(0.0, "u0"), (2.0, "u2")], [(1.0, "p1"), (2.0, "p2")]])
    [(0.0, ['u0']), (1.0, ['p1']), (2.0, ['u2', 'p2'])]
    """
    states: dict[Instant, list[State]] = defaultdict(list)
    longest: list[Instant] = []
    for own, times in zip(series, aligned([[time for time, _ in own] for own in series]), strict=True):
        seen: Counter[float] = Counter()
        instants = []
        for time, (_, state) in zip(times, own, strict=True):
            instant = Instant(time, seen[time])
            seen[time] += 1
            instants.append(instant)
            states[instant].append(state)
        longest = max(longest, instants, key=len)
    order = longest if len(longest) == len(states) else sorted(states)
    return [(instant.time, states[instant]) for instant in order]
