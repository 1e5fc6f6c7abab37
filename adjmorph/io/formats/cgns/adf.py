"""CGNS's tree in an ADF file: records between four-letter marks, which point at each other."""

import os
from collections.abc import Collection
from functools import cached_property
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.tree import LINK, NAME_WIDTH, Entry, Follow, Link, decoded

SIGNATURE = b"ADF Database Version "  # after the file's first four bytes, and before the version's letter
MARK_BYTES = 4
BLOCK_BYTES = 4096
POINTER_BYTES = 12  # the number of a block in eight, and a place within it in four
EXTENT_BYTES = 8
OPENING_BYTES = MARK_BYTES + POINTER_BYTES  # a table or a chunk opens with its mark and a pointer to its end

# The places in the file's header.
HEADER_BYTES = 186
VERSION, NUMBER_FORMAT, ROOT, LAST_BYTE = 25, 100, 134, 146
# The places in an entry's record.
RECORD_BYTES = 246
LABEL = slice(36, 68)
CHILD_COUNT = slice(68, 76)
CHILD_TABLE = 84
TYPE = slice(96, 128)
RANK = slice(128, 130)
EXTENTS = 130
CHUNK_COUNT = slice(226, 230)
CHUNKS = 230

TYPES = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8", "X4": "c8", "X8": "c16"}
BYTE_TYPES = ("C1", "B1", LINK)
BYTE_ORDERS: dict[str, Literal["big", "little"]] = {"B": "big", "L": "little"}


def is_adf(stream: BinaryIO) -> bool:
    stream.seek(MARK_BYTES)
    return stream.read(len(SIGNATURE)) == SIGNATURE


class Record(NamedTuple):
    """What the file says of one entry. `child_table` and `chunks` are places in the file."""

    label: str
    type: str
    shape: tuple[int, ...]
    child_count: int
    child_table: int
    chunk_count: int
    chunks: int


class AdfFile:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._size = os.fstat(stream.fileno()).st_size
        header = self._bytes(0, HEADER_BYTES)
        number_format = chr(header[NUMBER_FORMAT])
        if number_format in "CN":
            raise InputError("is an ADF file with a Cray's or another machine's own numbers; convert it there")
        self._byte_order = BYTE_ORDERS[number_format]
        # Version A writes pointers and extents in hexadecimal digits; version B, for larger files, in binary.
        self._is_hexadecimal = chr(header[VERSION]) == "A"
        self.root = self._pointer(header, ROOT)
        if self._pointer(header, LAST_BYTE) >= self._size:
            raise EOFError("it is shorter than its header says")

    def _bytes(self, start: int, count: int, mark: bytes = b"") -> bytes:
        if count < 0 or start + count > self._size:
            raise EOFError("a record ends after the file does")
        self._stream.seek(start)
        raw = self._stream.read(count)
        if not raw.startswith(mark):
            raise ValueError(f"no record starts at byte {start}")
        return raw

    def _number(self, raw: bytes) -> int:
        return int(raw, 16) if self._is_hexadecimal else int.from_bytes(raw, self._byte_order)

    def _pointer(self, raw: bytes, start: int) -> int:
        block = self._number(raw[start : start + EXTENT_BYTES])
        return block * BLOCK_BYTES + self._number(raw[start + EXTENT_BYTES : start + POINTER_BYTES])

    def record(self, place: int) -> Record:
        raw = self._bytes(place, RECORD_BYTES, b"NoDe")
        starts = [EXTENTS + axis * EXTENT_BYTES for axis in range(int(raw[RANK], 16))]
        return Record(
            label=decoded(raw[LABEL]),
            type=decoded(raw[TYPE]).upper(),
            shape=tuple(self._number(raw[start : start + EXTENT_BYTES]) for start in reversed(starts)),
            child_count=int(raw[CHILD_COUNT], 16),
            child_table=self._pointer(raw, CHILD_TABLE),
            chunk_count=int(raw[CHUNK_COUNT], 16),
            chunks=self._pointer(raw, CHUNKS),
        )

    def _rows(self, place: int, count: int, width: int, mark: bytes) -> list[bytes]:
        if not count:
            return []
        raw = self._bytes(place, OPENING_BYTES + count * width, mark)
        return [raw[start : start + width] for start in range(OPENING_BYTES, len(raw), width)]

    def child_places(self, record: Record) -> dict[str, int]:
        rows = self._rows(record.child_table, record.child_count, NAME_WIDTH + POINTER_BYTES, b"SNTb")
        return {decoded(row[:NAME_WIDTH]): self._pointer(row, NAME_WIDTH) for row in rows}

    def _chunk(self, place: int) -> bytes:
        end = self._pointer(self._bytes(place, OPENING_BYTES, b"DaTa"), MARK_BYTES)
        return self._bytes(place + OPENING_BYTES, end - place - OPENING_BYTES)

    def array(self, record: Record) -> np.ndarray:
        """An array that has grown since it was first written is in several chunks, which a table lists."""
        places = [record.chunks]
        if record.chunk_count != 1:
            rows = self._rows(record.chunks, record.chunk_count, 2 * POINTER_BYTES, b"DCtb")
            places = [self._pointer(row, 0) for row in rows]
        raw = bytearray().join(self._chunk(place) for place in places)
        code = "i1" if record.type in BYTE_TYPES else TYPES[record.type]
        dtype = np.dtype(code).newbyteorder(self._byte_order)
        return np.frombuffer(raw, dtype, count=int(np.prod(record.shape))).reshape(record.shape)

    def link(self, record: Record) -> Link:
        text = decoded(self.array(record).tobytes())
        file, _, path = text.rpartition(">")
        return Link(file, path)

    def links(self) -> list[Link]:
        """The links to other files."""
        links = []
        waiting = [self.root]
        seen = {self.root}  # a damaged table may point back up the tree
        while waiting:
            record = self.record(waiting.pop())
            if record.type == LINK:
                links.append(self.link(record))
            unseen = set(self.child_places(record).values()) - seen
            waiting += sorted(unseen)
            seen |= unseen
        return [link for link in links if link.file]


class AdfEntry(Entry):
    def __init__(self, file: AdfFile, record: Record, follow: Follow) -> None:
        super().__init__()
        self._file = file
        self._record = record
        self._follow = follow
        self.label = record.label
        self.shape = record.shape if record.shape and record.chunk_count else None

    @cached_property
    def _places(self) -> dict[str, int]:
        return self._file.child_places(self._record)

    @property
    def names(self) -> Collection[str]:
        return self._places.keys()

    def _open(self, name: str) -> Entry:
        record = self._file.record(self._places[name])
        if record.type == LINK:
            return self._follow(self._file.link(record))
        return AdfEntry(self._file, record, self._follow)

    def _read(self) -> np.ndarray:
        return self._file.array(self._record)
