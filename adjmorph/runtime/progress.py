"""How far a run has got, and the time that each phase takes."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

from adjmorph.runtime.threads import each

Item = TypeVar("Item")
Result = TypeVar("Result")

LOG_INTERVAL = 15  # the seconds between two lines in a log file
LAYOUT = "{desc:<20}{percentage:3.0f}%|{bar:20}| {elapsed}{postfix}"
FIRST_GUESS = 0.05  # of the work: before this much is done, the time left is not told
USUAL_SHARE = 0.2  # of what is left of its part of a run, that a phase is taken to need


class _Line:
    """On standard error: a bar in a terminal, and in a log file a plain line now and then."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._start = self._logged = time.monotonic()
        self._bar = None
        if sys.stderr.isatty():
            self._bar = tqdm(desc=title, total=1, bar_format=LAYOUT, miniters=0, dynamic_ncols=True)

    def show(self, done: float, status: str, is_news: bool = False) -> None:
        now = time.monotonic()
        elapsed = now - self._start
        left = f"about {tqdm.format_interval(elapsed * (1 - done) / done)} left" if FIRST_GUESS < done < 1 else ""
        remarks = [remark for remark in (left, status) if remark]
        if self._bar is not None:
            self._bar.set_postfix_str(", ".join(remarks), refresh=False)
            self._bar.update(done - self._bar.n)
        elif is_news or now > self._logged + LOG_INTERVAL:
            self._logged = now
            head = f"{self._title}: {done:.0%} after {tqdm.format_interval(elapsed)}"
            print(", ".join([head, *remarks]), file=sys.stderr, flush=True)

    def close(self, is_finished: bool) -> None:
        if self._bar is not None:
            self._bar.leave = is_finished
            self._bar.close()


@dataclass
class Phase:
    """Counts the steps of a phase."""

    _report: Callable[[int, str], None]
    _steps: int = 0

    def step(self, status: str = "") -> None:
        self._steps += 1
        self._report(self._steps, status)


class Progress:
    """Shows a line for each phase, or one for a whole `run`, if asked to. It adds up the seconds under each title."""

    def __init__(self, show: bool = False) -> None:
        self.show = show
        self.seconds: dict[str, float] = {}
        self._line: _Line | None = None
        self._done = 0.0  # of the line
        self._end = 1.0  # of the innermost part

    @contextmanager
    def run(self, title: str) -> Iterator[None]:
        """Let all phases within this block share one line."""
        self._line = line = _Line(title) if self.show else None
        self._done, self._end = 0.0, 1.0
        is_finished = False
        try:
            yield
            self._done, is_finished = 1.0, True
            self.tell("")
        finally:
            self._line = None
            if line:
                line.close(is_finished)

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Take the block to be this share of the work that is left in the part round it."""
        outer_end = self._end
        self._end = self._done + share * (outer_end - self._done)
        yield
        self._done, self._end = self._end, outer_end

    def tell(self, news: str) -> None:
        """Something that a log file should have."""
        if self._line:
            self._line.show(self._done, news, is_news=True)

    def _uncounted(self) -> float:
        """A clock, less the phases that have ended: one within another counts once."""
        return time.perf_counter() - sum(self.seconds.values())

    @contextmanager
    def phase(self, title: str, total: int = 1, share: float = USUAL_SHARE) -> Iterator[Phase]:
        """Time a block of at most `total` steps. Within a `run`, it is a `part` of this `share`."""
        is_alone = self._line is None
        started = self._uncounted()
        with self.run(title) if is_alone else nullcontext(), self.part(1 if is_alone else share):
            first, last = self._done, self._end

            def report(steps: int, status: str) -> None:
                if self._line:
                    remarks = [status] if is_alone else [title, status]
                    done = first + (last - first) * min(steps / max(total, 1), 1)
                    self._line.show(done, ", ".join(filter(None, remarks)))

            report(0, "")
            yield Phase(report)
        self.seconds[title] = self.seconds.get(title, 0.0) + self._uncounted() - started

    def each(
        self, title: str, function: Callable[[Item], Result], items: Sequence[Item], threaded: bool = True
    ) -> list[Result]:
        """Map a function over the items as one phase."""
        with self.phase(title, len(items)) as phase:

            def counted(item: Item) -> Result:
                result = function(item)
                phase.step()
                return result

            if threaded:
                return each(counted, items)
            return [counted(item) for item in items]
