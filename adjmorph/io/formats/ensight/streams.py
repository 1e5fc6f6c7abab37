"""The lines and numbers of an EnSight file, be it text, C binary or Fortran binary."""

import mmap
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np

from adjmorph.data.limits import MAX_FILE_BYTES, check_count
from adjmorph.io.formats.ensight.case import Place
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.shared.numerals import check_last_number, numbers_in, whole
from adjmorph.io.formats.shared.other_files import existing

LINE = 80  # bytes of a binary file's line
WORD = 4  # bytes of its numbers, and of the length before and after each Fortran record
BEGIN, END = b"BEGIN TIME STEP", b"END TIME STEP"
NEXT_KEYWORD = re.compile(rb"\n[ \t]*+(?!nan|inf)[a-z]", re.IGNORECASE)
ENDS_EARLY = "it ends before its values do"


class Stream(ABC):
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @abstractmethod
    def line(self) -> str:
        """The next line, which may be blank."""

    @abstractmethod
    def integers(self, count: int) -> np.ndarray: ...

    @abstractmethod
    def reals(self, count: int) -> np.ndarray: ...

    @abstractmethod
    def part_number(self) -> int: ...

    def keywords(self) -> list[str]:
        """The words of the next line that has any, in lower case; none at the end."""
        words: list[str] = []
        while not words and self.position < len(self.data):
            words = self.line().lower().split()
        return words

    def count(self) -> int:
        (count,) = self.integers(1).tolist()
        if count < 0:
            raise ValueError("it has a negative count")
        return count

    def common_node_count(self) -> int:
        """The number with which an EnSight 6 geometry begins."""
        return self.count()


class Text(Stream):
    """Numbers are parsed up to the next keyword at once, and handed out as they are asked for."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        check_last_number(data)
        self.pending = np.empty(0)

    def keywords(self) -> list[str]:
        if len(self.pending):
            raise ValueError("it has more values than it declares")
        return super().keywords()

    def line(self) -> str:
        start = self.position
        if start >= len(self.data):
            raise ValueError(ENDS_EARLY)
        self.position = self.data.find(b"\n", start) + 1 or len(self.data)
        return self.data[start : self.position].decode(errors="replace").strip()

    def reals(self, count: int) -> np.ndarray:
        if count and not len(self.pending):
            keyword = NEXT_KEYWORD.search(self.data, self.position - 1)
            end = keyword.start() + 1 if keyword else len(self.data)
            self.pending = numbers_in(self.data[self.position : end])
            self.position = end
        if not 0 <= count <= len(self.pending):
            raise ValueError("it has fewer values than it declares")
        values, self.pending = self.pending[:count], self.pending[count:]
        return values

    def integers(self, count: int) -> np.ndarray:
        return whole(self.reals(count))

    def part_number(self) -> int:
        # The description that follows may look like a number too.
        return int(self.line())


class Binary(Stream):
    """A file does not say its byte order, so its first whole number does: the order is that in which it is smaller."""

    def __init__(self, data: bytes, order: str | None) -> None:
        super().__init__(data)
        self.order = order

    def _take(self, dtype: str, count: int) -> np.ndarray:
        start = self.position
        self.position += np.dtype(dtype).itemsize * count
        if not start <= self.position <= len(self.data):
            raise ValueError(ENDS_EARLY)
        return np.frombuffer(self.data, dtype, count, start)

    def line(self) -> str:
        return self._take("u1", LINE).tobytes().partition(b"\0")[0].decode(errors="replace").strip()

    def integers(self, count: int) -> np.ndarray:
        if self.order is None:
            first = self.data[self.position : self.position + WORD]
            if any(first):
                self.order = "<" if int.from_bytes(first, "little") <= int.from_bytes(first, "big") else ">"
        return self._take(f"{self.order or '<'}i4", count).astype(np.int64)

    def reals(self, count: int) -> np.ndarray:
        return self._take(f"{self.order or '<'}f4", count).astype(np.float32)

    def part_number(self) -> int:
        return self.count()

    def common_node_count(self) -> int:
        # 65,536 is 256 in the other order, so here the larger number counts if the file has room for its points.
        first = self.data[self.position : self.position + WORD]
        counts = {"<": int.from_bytes(first, "little"), ">": int.from_bytes(first, "big")}
        larger = max(counts, key=counts.__getitem__)
        if self.order is None and 0 < 3 * WORD * counts[larger] <= len(self.data):
            self.order = larger
        return self.count()


def _without_record_lengths(data: bytes) -> bytes:
    order: Literal["little", "big"] = "little" if data[0] else "big"  # the first record is a line, and so is short
    records = []
    start = 0
    while start < len(data):
        length = data[start : start + WORD]
        end = start + WORD + int.from_bytes(length, order)
        if data[end : end + WORD] != length:
            raise ValueError("a Fortran record is incomplete")
        records.append(data[start + WORD : end])
        start = end + WORD
    return b"".join(records)


class Encoding:
    """How the files of a case are written, which only the geometry file says."""

    def __init__(self, geometry: Place) -> None:
        with existing(geometry.path).open("rb") as file:
            head = file.read(LINE).lower()
        self.is_fortran = head[WORD:].startswith(b"fortran binary")
        self.is_binary = self.is_fortran or head.lstrip().startswith(b"c binary")
        self.order: str | None = None

    def _one_step(self, data: mmap.mmap, step: int) -> bytes:
        begin = -1
        for _ in range(step + 1):
            begin = data.find(BEGIN, begin + 1)
            if begin < 0:
                raise ValueError(f"it has fewer than {step + 1} steps")
        end = data.find(END, begin)
        if end < 0:
            raise ValueError(ENDS_EARLY)
        if self.is_fortran:
            return data[begin + LINE + WORD : end - WORD]
        return data[begin + LINE if self.is_binary else data.find(b"\n", begin) + 1 : end]

    def _stream(self, place: Place) -> Stream:
        with mapped(place.path) as file:
            # Some programs mark the only step of a file too.
            is_marked = place.step is not None or BEGIN in file[: 2 * LINE]
            data = self._one_step(file, place.step or 0) if is_marked else file[:]
        if not self.is_binary:
            return Text(data)
        stream = Binary(_without_record_lengths(data) if self.is_fortran else data, self.order)
        if stream.data[:LINE].lower().lstrip().startswith((b"c binary", b"fortran binary")):
            stream.line()
        return stream

    @contextmanager
    def opened(self, place: Place) -> Iterator[Stream]:
        """The message of a fault begins with the case's name, so this adds the name of the file that has it."""
        check_count(existing(place.path).stat().st_size, MAX_FILE_BYTES, f"bytes in {place.path.name}")
        try:
            stream = self._stream(place)
            yield stream
        except (ValueError, IndexError) as error:
            raise ValueError(f"{place.path.name}: {error}") from None
        if isinstance(stream, Binary):
            self.order = stream.order
