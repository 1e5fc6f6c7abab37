"""A family spread over the MPI ranks, with the operations that let its mathematics read as serial code.

Rank k holds the k-th run of consecutive samples, which may be empty. Every method speaks of the whole family. Those
that give something other than a spread give the same on every rank, and so every rank must call them.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.runtime.team import Communicator, Team
from adjmorph.runtime.threads import each

Item = TypeVar("Item", covariant=True)
Other = TypeVar("Other")
Result = TypeVar("Result")
Number = TypeVar("Number", int, float, np.ndarray)

FOLD_BATCH = 16  # the results that a reduction holds at once: enough for the threads, and little memory
GRAM_COLUMNS = 4096  # of one partial product, whose factors then stay in the cache
GRAM_BATCH = 8  # the partial products that are held at once


def leads(comm: Communicator) -> bool:
    """Whether this is the one rank that prints, and writes what all have in common."""
    return Team(comm).rank == 0


@dataclass(frozen=True)
class Share:
    """Which `rows`, of a family's `count` samples, this rank of the `team` holds."""

    team: Team
    rows: slice
    count: int

    @classmethod
    def holding(cls, held: int, comm: Communicator = None) -> "Share":
        """The share of a rank that brings `held` samples of its own."""
        team = Team(comm)
        counts = team.join([held])
        start = sum(counts[: team.rank])
        return cls(team, slice(start, start + held), sum(counts))

    @property
    def comm(self) -> Communicator:
        return self.team.comm

    @property
    def leads(self) -> bool:
        return leads(self.comm)

    @property
    def most_held(self) -> int:
        """The most samples that a rank holds, if they were dealt evenly."""
        return math.ceil(self.count / self.team.size)

    def once(self, compute: Callable[[], Result]) -> Result:
        """A result that one rank computes for all, since it is costly or might differ between ranks."""
        results = [compute()] if self.leads else []
        return self.team.first(results)[0]

    def total(self, part: ArrayLike) -> np.ndarray:
        """A sum over the family, from its `part` over the samples held here."""
        return self.team.sum(np.asarray(part))

    def deal(self, tasks: Sequence[Other]) -> "Spread[Other]":
        """Other work, shared evenly among the same ranks."""
        return Spread.deal(tasks, self.comm)

    def select(self, chosen: np.ndarray) -> "Share":
        """The share of the smaller family that a mask over this one marks."""
        start = int(np.count_nonzero(chosen[: self.rows.start]))
        held = int(np.count_nonzero(chosen[self.rows]))
        return Share(self.team, slice(start, start + held), int(np.count_nonzero(chosen)))

    @contextmanager
    def without_idle_ranks(self) -> Iterator["Share | None"]:
        """The same share among those ranks that hold a sample; None on the others."""
        is_busy = self.rows.stop > self.rows.start
        with self.team.among(is_busy) as team:
            yield Share(team, self.rows, self.count) if is_busy else None


class Spread(Generic[Item]):
    """One item for each sample of a family. `held` are those of this rank.

    Examples
    --------
    >>> names = Spread.of(["wake", "shock", "hole"])
    >>> len(names), names.map(len).gather(), names.sum(len)
    (3, [4, 5, 4], 13)
    """

    def __init__(self, held: Sequence[Item], share: Share) -> None:
        self.held, self.share = held, share

    @staticmethod
    def of(held: Sequence[Other], comm: Communicator = None) -> "Spread[Other]":
        """From each rank's own items."""
        return Spread(held, Share.holding(len(held), comm))

    @staticmethod
    def deal(items: Sequence[Other], comm: Communicator = None) -> "Spread[Other]":
        """From items that every rank knows, of which each takes an even share."""
        team = Team(comm)
        own = team.share(len(items))
        share = Share(team, slice(own.start, own.stop), len(items))
        return Spread([items[index] for index in own], share)

    def __len__(self) -> int:
        return self.share.count

    def like(self, held: Sequence[Other]) -> "Spread[Other]":
        """Other items for the same samples, from those for the samples held here."""
        return Spread(held, self.share)

    def array(self, held: np.ndarray) -> "SpreadArray":
        """An array over the same samples, from its rows for the samples held here."""
        return SpreadArray(held, self.share)

    def rows(self) -> "Spread[int]":
        """Each sample's index into `held`."""
        return self.like(range(len(self.held)))

    def map(self, function: Callable[[Item], Result], threaded: bool = False) -> "Spread[Result]":
        results = each(function, self.held) if threaded else [function(item) for item in self.held]
        return self.like(results)

    def zip(self, other: "Spread[Other]") -> "Spread[tuple[Item, Other]]":
        return self.like(list(zip(self.held, other.held, strict=True)))

    def select(self, chosen: np.ndarray) -> "Spread[Item]":
        """The items that a mask over the whole family marks."""
        own = np.flatnonzero(chosen[self.share.rows]).tolist()
        return Spread([self.held[row] for row in own], self.share.select(chosen))

    def gather(self) -> list[Item]:
        """All the items."""
        return self.share.team.join(self.held)

    def fetch(self, index: int, function: Callable[[Item], Result]) -> Result:
        """A function of one sample's item. Only the result travels."""
        row = index - self.share.rows.start
        results = [function(self.held[row])] if 0 <= row < len(self.held) else []
        return self.share.team.join(results)[0]

    def _fold(
        self, function: Callable[[Item], Result], combine: Callable[[Result, Result], Result], threaded: bool
    ) -> Result:
        def merge(first: list[Result], second: list[Result]) -> list[Result]:
            # A list of one result, or of none where a rank holds no sample.
            return [combine(first[0], second[0])] if first and second else first or second

        folded: list[Result] = []
        for start in range(0, len(self.held), FOLD_BATCH):
            batch = self.held[start : start + FOLD_BATCH]
            for result in each(function, batch) if threaded else map(function, batch):
                folded = merge(folded, [result])
        return self.share.team.reduce(folded, merge)[0]

    def sum(self, function: Callable[[Item], Number], threaded: bool = False) -> Number:
        """The sum of a function over the family, which must not be empty."""
        return self._fold(function, operator.add, threaded)

    def min(self, function: Callable[[Item], Number], threaded: bool = False) -> Number:
        """The least value of a function over the family; of arrays, entry by entry."""
        return self._fold(function, np.minimum, threaded)

    def max(self, function: Callable[[Item], Number], threaded: bool = False) -> Number:
        """The greatest value of a function over the family; of arrays, entry by entry."""
        return self._fold(function, np.maximum, threaded)

    def any(self, test: Callable[[Item], object]) -> bool:
        found = any(test(item) for item in self.held)
        return self.share.team.reduce(found, operator.or_)

    def all(self, test: Callable[[Item], object]) -> bool:
        return not self.any(lambda item: not test(item))


@dataclass(frozen=True)
class SpreadArray:
    """An array whose first axis runs over a family's samples. `held` are the rows of this rank.

    Examples
    --------
    >>> rows = Spread.of("ab").array(np.array([[1.0, 0.0], [1.0, 2.0]]))
    >>> rows.mean().tolist(), rows.gram().tolist()
    ([1.0, 1.0], [[1.0, 1.0], [1.0, 5.0]])
    """

    held: np.ndarray
    share: Share

    def __len__(self) -> int:
        return self.share.count

    @property
    def row_shape(self) -> tuple[int, ...]:
        return self.held.shape[1:]

    def like(self, held: np.ndarray) -> "SpreadArray":
        """Another array over the same samples, from its rows for the samples held here."""
        return SpreadArray(held, self.share)

    def by_sample(self) -> Spread[np.ndarray]:
        """Each sample's row, as an item."""
        return Spread(list(self.held), self.share)

    def flat(self) -> "SpreadArray":
        """As a matrix, with one row a sample."""
        return self.like(self.held.reshape(len(self.held), int(np.prod(self.row_shape))))

    def part_of(self, whole: np.ndarray) -> np.ndarray:
        """Of an array that every rank has in full, the rows that go with `held`."""
        return whole[self.share.rows]

    def gather(self) -> np.ndarray:
        """The whole array."""
        return np.concatenate(self.share.team.join([self.held]))

    def sum(self) -> np.ndarray:
        """The sum of the rows."""
        return self.share.total(self.held.sum(axis=0))

    def mean(self) -> np.ndarray:
        """The mean of the rows."""
        return self.sum() / len(self)

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """For each column of `weights`, which has a row for every sample, that combination of the rows."""
        return self.share.total(np.tensordot(self.part_of(weights), self.held, (0, 0)))

    def gram(self, other: "SpreadArray | None" = None) -> np.ndarray:
        """``A Bᵀ`` for this matrix A, and a matrix B that is by default the same."""
        team = self.share.team
        left = team.columns(self.held)
        right = left if other is None else team.columns(other.held)
        parts = [slice(start, start + GRAM_COLUMNS) for start in range(0, left.shape[1], GRAM_COLUMNS)]

        def product(columns: slice) -> np.ndarray:
            return left[:, columns] @ right[:, columns].T

        total = np.zeros((len(left), len(right)))
        for start in range(0, len(parts), GRAM_BATCH):
            for term in each(product, parts[start : start + GRAM_BATCH]):
                total += term
        return team.sum(total)
