"""A family is any sequence of snapshots. This is what the numerics know of one that is not held in memory."""

from abc import abstractmethod
from collections.abc import Sequence

from adjmorph.data.snapshot import Snapshot


class LazyFamily(Sequence[Snapshot]):
    """Samples that are loaded when they are asked for. A slice loads none, and iterating is faster than indexing."""

    @property
    @abstractmethod
    def origin(self) -> str:
        """Where the samples are, if there are any."""


def subject_of(snapshots: Sequence[Snapshot]) -> str:
    """What a message about the whole family names."""
    if isinstance(snapshots, LazyFamily) and len(snapshots):
        return snapshots.origin
    return "the snapshots"
