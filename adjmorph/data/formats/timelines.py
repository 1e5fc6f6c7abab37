"""The steps of a file in which each field keeps its own list of times."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

State = TypeVar("State")

TIME_DIGITS = 12  # two fields may reach one time by sums that round differently


class Instant(NamedTuple):
    """A time, and how often a series has had it before: the iterates of one step may share it."""

    time: float
    repeat: int


def merged(series: Sequence[Sequence[tuple[float, State]]]) -> list[tuple[float, list[State]]]:
    """Each time that any series has, with the states of those that have it.

    The steps are in the file's order if one series has them all, and otherwise in order of time.

    Examples
    --------
    >>> merged([[(0.0, "u0"), (2.0, "u2")], [(1.0, "p1"), (2.0, "p2")]])
    [(0.0, ['u0']), (1.0, ['p1']), (2.0, ['u2', 'p2'])]
    """
    states: dict[Instant, list[State]] = defaultdict(list)
    exact_times: dict[Instant, float] = {}
    longest: list[Instant] = []
    for own in series:
        seen: Counter[float] = Counter()
        instants = []
        for time, state in own:
            rounded = float(f"{time:.{TIME_DIGITS}g}")
            instant = Instant(rounded, seen[rounded])
            seen[rounded] += 1
            instants.append(instant)
            states[instant].append(state)
            exact_times.setdefault(instant, time)
        longest = max(longest, instants, key=len)
    order = longest if len(longest) == len(states) else sorted(states)
    return [(exact_times[instant], states[instant]) for instant in order]
