"""The variables of a netCDF file: classic (CDF-1, 2 and 5), or on HDF5.

netCDF's own library reads what a truncated classic file lacks as zeros, and SciPy's reader does not know CDF-5.
"""

import math
import mmap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from adjmorph.io.formats.shared.mapping import mapped

CLASSIC_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5_MAGIC = b"\x89HDF"
TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1))
WORD = 4  # bytes, to which names and arrays are padded


class Variable(NamedTuple):
    """Values that are read from the file only as they are indexed."""

    stored: np.ndarray | h5py.Dataset
    attributes: Mapping[str, bytes | str]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def values(self, *index: int) -> np.ndarray:
        array = np.asarray(self.stored[index])
        return array.astype(array.dtype.newbyteorder("="))

    def text(self, attribute: str) -> str:
        value = self.attributes[attribute]
        return _text(value) if isinstance(value, bytes) else value

    def names(self) -> list[str]:
        """Of a variable with one row of characters a name."""
        return [_text(row.tobytes()) for row in self.values()]


def _text(characters: bytes) -> str:
    return characters.partition(b"\0")[0].decode(errors="replace").strip()


def _padded(size: int) -> int:
    return size + -size % WORD


class _Declared(NamedTuple):
    """A variable in the header. A first length of 0 stands for the number of records."""

    name: str
    shape: list[int]
    attributes: dict[str, bytes]
    dtype: np.dtype
    start: int

    @property
    def has_records(self) -> bool:
        return self.shape[:1] == [0]

    @property
    def size(self) -> int:
        """In bytes; of one record, if it has records."""
        return self.dtype.itemsize * math.prod(self.shape[self.has_records :])


class _Header:
    def __init__(self, data: mmap.mmap) -> None:
        self.data = data
        self.position = 0
        version = self.take(WORD)[-1]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def take(self, size: int) -> bytes:
        start = self.position
        self.position += _padded(size)
        if self.position > len(self.data):
            raise ValueError("it ends within its header")
        return self.data[start : start + size]

    def number(self, size: int | None = None) -> int:
        return int.from_bytes(self.take(size or self.count_bytes), "big")

    def entries(self) -> Iterator[str]:
        """The name of each entry of a list. The caller reads the rest of the entry."""
        self.take(WORD)  # says what it is a list of, which its place says too
        for _ in range(self.number()):
            yield _text(self.take(self.number()))

    def attributes(self) -> dict[str, bytes]:
        found = {}
        for name in self.entries():
            dtype = np.dtype(TYPES[self.number(WORD)])
            found[name] = self.take(self.number() * dtype.itemsize)
        return found

    def variables(self) -> Iterator[_Declared]:
        lengths = [self.number() for _ in self.entries()]
        self.attributes()
        for name in self.entries():
            shape = [lengths[self.number()] for _ in range(self.number())]
            attributes = self.attributes()
            dtype = np.dtype(TYPES[self.number(WORD)])
            self.number()  # the size, which overflows for a large variable
            yield _Declared(name, shape, attributes, dtype, start=self.number(self.offset_bytes))


def _classic_variables(data: mmap.mmap) -> dict[str, Variable]:
    header = _Header(data)
    record_count = header.number()
    declared = list(header.variables())
    sizes = [own.size for own in declared if own.has_records]
    record_size = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))

    variables = {}
    for own in declared:
        shape = list(own.shape)
        strides = [own.dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        end = own.start + own.size
        if own.has_records:
            shape[0], strides[0] = record_count, record_size
            end += (record_count - 1) * record_size
        if not all(shape):
            stored = np.empty(shape, own.dtype)
        elif end > len(data):
            raise ValueError(f"it ends before the values of {own.name} do")
        else:
            stored = np.ndarray(shape, own.dtype, data, own.start, strides)
        variables[own.name] = Variable(stored, own.attributes)
    return variables


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(WORD) in (*CLASSIC_MAGIC, HDF5_MAGIC)


@contextmanager
def variables_of(path: Path) -> Iterator[dict[str, Variable]]:
    data = mapped(path)
    if data[:WORD] in CLASSIC_MAGIC:
        yield _classic_variables(data)
        return
    with h5py.File(path, "r") as tree:
        yield {name: Variable(node, node.attrs) for name, node in tree.items() if isinstance(node, h5py.Dataset)}
