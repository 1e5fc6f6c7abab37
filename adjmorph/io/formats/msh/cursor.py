"""Taking a section's numbers in turn, alike from text and from binary."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from adjmorph.io.formats.msh.sections import Encoding
from adjmorph.io.formats.shared.numerals import parsed, whole

Kind = Literal["int", "size", "real"]
Columns = tuple[Kind, int]  # so many numbers of one kind, side by side in each row

LOOK_AHEAD = 4096  # rows compared at once; more would be slow where their length changes often
# With NumPy 2, meshio prints each value of a view as np.float64(0.5).
NUMPY_WRAPPING = re.compile(rb"np\.\w+\(|\)")


class Cursor:
    """Text is parsed at once, which is quicker as integers if there are no others."""

    def __init__(self, body: bytes, encoding: Encoding, only_integers: bool = False) -> None:
        self._is_binary = encoding.is_binary
        self._position = 0
        order = encoding.byte_order
        self._codes = {"int": f"{order}i4", "size": f"{order}u{encoding.size_bytes}", "real": f"{order}f8"}
        if self._is_binary:
            self._data = np.frombuffer(body, np.uint8)
        else:
            text = NUMPY_WRAPPING.sub(b"", body) if b"(" in body else body
            self._data = parsed(text, np.int64 if only_integers else np.float64)

    def table(self, count: int, *layout: Columns) -> list[np.ndarray]:
        """The next `count` rows, as one array for each group of columns."""
        row_length = self._length(layout)
        end = self._position + count * row_length
        if count < 0 or end > len(self._data):
            raise ValueError("a section has fewer numbers than it declares")
        rows = self._data[self._position : end].reshape(count, row_length)
        self._position = end
        arrays = []
        start = 0
        for kind, width in layout:
            stop = start + self._length([(kind, width)])
            columns = rows[:, start:stop]
            if self._is_binary:
                columns = np.ascontiguousarray(columns).view(self._codes[kind])
            arrays.append(columns.astype(float, copy=False) if kind == "real" else whole(columns))
            start = stop
        return arrays

    def take(self, kind: Kind, count: int) -> list:
        (numbers,) = self.table(1, (kind, count))
        return numbers[0].tolist()

    def counted(self) -> list[int]:
        """A list of integers that its length precedes."""
        (count,) = self.take("size", 1)
        return self.take("int", count)

    def uneven_tables(
        self, count: int, head: Sequence[Columns], reals_after: Callable[[int], int]
    ) -> Iterator[list[np.ndarray]]:
        """Rows of a `head` and then reals, whose number follows from the first of the head's last columns.

        Each table holds consecutive rows of one length.
        """
        while count > 0:
            start = self._position
            key = int(self.table(1, *head)[-1][0, 0])
            layout: list[Columns] = [*head, ("real", reals_after(key))]
            row_length = self._length(layout)
            fitting = min(count, LOOK_AHEAD, (len(self._data) - start) // row_length)
            alike = self._rows_alike(start, max(fitting, 1), row_length, head)
            self._position = start
            yield self.table(alike, *layout)
            count -= alike

    def finish(self) -> None:
        rest = self._data[self._position :]
        if len(rest.tobytes().strip() if self._is_binary else rest):
            raise ValueError("a section has more numbers than it declares")

    def _length(self, layout: Sequence[Columns]) -> int:
        """In bytes, or in numbers of a text."""
        if any(width < 0 for _, width in layout):
            raise ValueError("a section declares a negative count")
        if self._is_binary:
            return sum(np.dtype(self._codes[kind]).itemsize * width for kind, width in layout)
        return sum(width for _, width in layout)

    def _rows_alike(self, start: int, count: int, row_length: int, head: Sequence[Columns]) -> int:
        """How many rows in a run have the key of the first."""
        key_kind, _ = head[-1]
        key_slots = start + self._length(head[:-1]) + np.arange(self._length([(key_kind, 1)]))
        keys = self._data[key_slots + row_length * np.arange(count)[:, None]]
        differs = (keys != keys[0]).any(axis=1)
        return int(differs.argmax()) if differs.any() else count
