"""Progress bars and the time that each phase takes."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

from adjmorph.runtime.threads import each

Item = TypeVar("Item")
Result = TypeVar("Result")

# The seconds between two drawings of a bar. A log file gets a line now and then, not an animation.
TERMINAL_INTERVAL = 0.1
LOG_INTERVAL = 30
LAYOUT = "{desc:<24}{percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} [{elapsed}{postfix}]"


class Progress:
    """Draws bars on standard error, if asked to, and adds up the seconds spent under each title."""

    def __init__(self, show: bool = False) -> None:
        self.show = show
        self.seconds: dict[str, float] = {}

    def _bar(self, title: str, total: int) -> tqdm:
        interval = TERMINAL_INTERVAL if sys.stderr.isatty() else LOG_INTERVAL
        return tqdm(
            desc=title,
            total=total,
            disable=not self.show,
            mininterval=interval,
            maxinterval=interval,
            bar_format=LAYOUT,
        )

    @contextmanager
    def phase(self, title: str, total: int = 1) -> Iterator[tqdm]:
        """Time a block, under a bar of `total` steps that the block may advance."""
        start = time.perf_counter()
        with self._bar(title, total) as bar:
            try:
                yield bar
                # The bar ends full, also if the block stopped early or counted nothing.
                steps = bar.n or total
                bar.n = steps
                bar.total = steps
            except BaseException:
                bar.leave = False
                raise
            finally:
                earlier = self.seconds.get(title, 0.0)
                self.seconds[title] = earlier + time.perf_counter() - start

    def each(
        self, title: str, function: Callable[[Item], Result], items: Sequence[Item], threaded: bool = True
    ) -> list[Result]:
        """Map a function over the items under one bar."""
        with self.phase(title, len(items)) as bar:

            def counted(item: Item) -> Result:
                result = function(item)
                bar.update()
                return result

            if threaded:
                return each(counted, items)
            return [counted(item) for item in items]
