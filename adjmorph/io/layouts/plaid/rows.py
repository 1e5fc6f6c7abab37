"""Reading one row at a time from a parquet or arrow file, with pyarrow, which is optional."""

import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.data.limits import MEGABYTE
from adjmorph.data.messages import reading
from adjmorph.errors import InputError

if TYPE_CHECKING:
    import pyarrow

LFS_POINTER = b"version https://git-lfs"  # how the text starts that git leaves in place of a large file
RANDOM_ACCESS = b"ARROW1"  # how an arrow file starts that is not a plain stream
STREAM_END = b"\xff\xff\xff\xff\0\0\0\0"

Value = np.ndarray | bytes | None


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError('is a Hugging Face table, which needs pyarrow: pip install "adjmorph[huggingface]"') from None


def _starts_with(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def _parquet(path: Path) -> "pyarrow.parquet.ParquetFile":
    # Without a buffer, a whole group of rows would be in memory at once.
    return _library("pyarrow.parquet").ParquetFile(path, buffer_size=MEGABYTE, pre_buffer=False)


def _batches(path: Path) -> Iterator["pyarrow.RecordBatch"]:
    """The file is mapped, so that passing over a batch reads none of its values."""
    arrow = _library("pyarrow")
    with arrow.memory_map(str(path)) as mapped:
        if _starts_with(path, RANDOM_ACCESS):
            reader = arrow.ipc.open_file(mapped)
            yield from (reader.get_batch(index) for index in range(reader.num_record_batches))
        else:
            yield from arrow.ipc.open_stream(mapped)


def row_count(path: Path) -> int:
    with reading(path):
        if _starts_with(path, LFS_POINTER):
            raise InputError("is only git's pointer to the file; fetch it with `git lfs pull`")
        if path.suffix == ".parquet":
            with _parquet(path) as file:
                return file.metadata.num_rows
        count = sum(batch.num_rows for batch in _batches(path))
        _check_stream_end(path)
        return count


def _check_stream_end(path: Path) -> None:
    """A stream that is cut between two batches reads without complaint."""
    with path.open("rb") as file:
        file.seek(-len(STREAM_END), os.SEEK_END)
        if not file.read().endswith((STREAM_END, RANDOM_ACCESS)):
            raise EOFError("it lacks the mark that ends a table")


def read_row(path: Path, row: int) -> dict[str, Value]:
    if path.suffix != ".parquet":
        return _row_of(_batches(path), row)
    with _parquet(path) as file:
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        group = int(np.searchsorted(np.cumsum(sizes), row, side="right"))
        batches = file.iter_batches(batch_size=1, row_groups=[group], use_threads=False)
        return _row_of(batches, row - sum(sizes[:group]))


def _row_of(batches: Iterator["pyarrow.RecordBatch"], row: int) -> dict[str, Value]:
    for batch in batches:
        if row < batch.num_rows:
            return {name: _value(column[row]) for name, column in zip(batch.schema.names, batch.columns)}
        row -= batch.num_rows
    raise EOFError("it has fewer rows than before")


def _value(cell: "pyarrow.Scalar") -> Value:
    """Lists, also lists of lists, become arrays without a Python object for each number."""
    if not cell.is_valid:
        return None
    if not hasattr(cell, "values"):
        plain = cell.as_py()
        return plain if isinstance(plain, bytes) else np.atleast_1d(plain)
    items = cell.values
    shape = [len(items)]
    while hasattr(items, "flatten"):
        outer_count = len(items)
        items = items.flatten()
        shape.append(len(items) // max(outer_count, 1))
    return np.array(items.to_numpy(zero_copy_only=False)).reshape(shape)
