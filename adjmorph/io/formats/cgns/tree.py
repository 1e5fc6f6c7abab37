"""The tree of a CGNS file. Its entries are found by their labels, since writers name them freely."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from adjmorph.data.limits import check_array_room

PADDING = "\0 "  # what fills up text of a fixed width
NAME_WIDTH = 32
LINK = "LK"  # the type of data of an entry that stands for another


class Link(NamedTuple):
    """Where an entry really is. An empty `file` is the link's own."""

    file: str
    path: str


def decoded(raw: bytes) -> str:
    """Text of a fixed width. A writer in C leaves whatever was in memory after the first null."""
    return raw.partition(b"\0")[0].decode(errors="replace").strip(PADDING)


class Entry(ABC):
    """A node of the tree. Its array has C's order of axes, which is the reverse of CGNS's: (k, j, i)."""

    label: str
    shape: tuple[int, ...] | None  # None without an array

    def __init__(self) -> None:
        self._known: dict[str, Entry] = {}
        self._hidden: frozenset[str] = frozenset()

    @property
    @abstractmethod
    def names(self) -> Collection[str]:
        """Those of the children, in the file's order."""

    @abstractmethod
    def _open(self, name: str) -> "Entry":
        """A child, or what it links to."""

    @abstractmethod
    def _read(self) -> np.ndarray: ...

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> "Entry":
        if name not in self._known:
            if name not in self:
                raise ValueError(f"an entry of the kind {self.label} lacks its {name}")
            self._known[name] = self._open(name)
        return self._known[name]

    def children(self, *labels: str) -> dict[str, "Entry"]:
        """The children that have one of these labels, by name."""
        return {name: self[name] for name in self.names if name not in self._hidden and self[name].label in labels}

    def first(self, label: str) -> "Entry | None":
        return next(iter(self.children(label).values()), None)

    def without(self, names: Iterable[str]) -> "Entry":
        """A view whose `children` pass over these, and so open none of the files that they link to."""
        view = copy(self)
        view._hidden = frozenset(names)  # noqa: SLF001
        return view

    @property
    def size(self) -> int:
        return 0 if self.shape is None else math.prod(self.shape)

    def data(self) -> np.ndarray:
        """The array, in native byte order."""
        if not self.size:
            return np.empty(0, np.int64)
        check_array_room(self.size)
        array = self._read()
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def integers(self) -> np.ndarray:
        """The array, flattened."""
        return self.data().ravel().astype(np.int64, copy=False)

    def text(self) -> str:
        return decoded(self.data().tobytes())

    def texts(self) -> list[str]:
        """The names in an array of characters."""
        characters = self.data()
        width = characters.shape[-1] if characters.ndim > 1 else NAME_WIDTH
        raw = characters.tobytes()
        return [decoded(raw[start : start + width]) for start in range(0, len(raw), width)]

    def text_of(self, label: str, default: str = "") -> str:
        """The text of the child with this label."""
        child = self.first(label)
        return default if child is None else child.text()

    @property
    def location(self) -> str:
        """What the entry's values or numbers belong to, such as ``Vertex`` or ``CellCenter``."""
        return self.text_of("GridLocation_t", "Vertex")


Follow = Callable[[Link], Entry]


class MemoryEntry(Entry):
    """An entry of a tree that is in no file. `value` has CGNS's order of axes, as in CGNS's mapping to Python."""

    def __init__(self, label: str, value: np.ndarray | None = None) -> None:
        super().__init__()
        self.label = label
        self.members: dict[str, MemoryEntry] = {}
        self._value = np.empty(0) if value is None else np.atleast_1d(value).T
        self.shape = None if value is None else self._value.shape

    @property
    def names(self) -> Collection[str]:
        return self.members.keys()

    def _open(self, name: str) -> Entry:
        return self.members[name]

    def _read(self) -> np.ndarray:
        return self._value.copy()
