"""The container of models and checkpoints: a ZIP file of one JSON tree and the NumPy arrays it refers to."""

import hashlib
import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from adjmorph.errors import InputError, detail_of
from adjmorph.runtime.files import PathLike, atomic
from adjmorph.runtime.schema import Count, Schema, Stored, check

MANY_NUMBERS = 1000  # a smaller array gains nothing by being stored in planes
_INDEX = "index.json"
_FINGERPRINT = "sha256"
# In the tree, ``{"$array": [name]}`` stands for the array in that member, and ``[name, dtype]`` for its byte planes.
_ARRAY = "$array"
_FIRST_MEMBER = re.compile(rb"PK\x03\x04.{26}(\d+\.npy|index\.json)", re.DOTALL)


def _byte_planes(array: np.ndarray) -> np.ndarray:
    """Of shape (bytes of a number, *shape). Like bytes of many numbers compress far better than whole numbers do."""
    return np.moveaxis(np.ascontiguousarray(array)[..., None].view(np.uint8), -1, 0).copy()


def _from_byte_planes(planes: np.ndarray, dtype: str) -> np.ndarray:
    return np.moveaxis(planes, 0, -1).copy().view(dtype).squeeze(axis=-1)


def _store(archive: zipfile.ZipFile, value: object) -> Stored:
    """What stands in the tree for a value that JSON cannot hold. An array is written to a member of its own."""
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot store a {type(value).__name__}")
    name = f"{len(archive.filelist)}.npy"
    in_planes = archive.compression != zipfile.ZIP_STORED and value.dtype.kind in "fi" and value.size >= MANY_NUMBERS
    with archive.open(name, "w", force_zip64=True) as member:
        np.save(member, _byte_planes(value) if in_planes else value, allow_pickle=False)
    return {_ARRAY: [name, value.dtype.str] if in_planes else [name]}


def _restore(archive: zipfile.ZipFile, node: dict[str, Stored]) -> Stored:
    """The array that a node of the tree stands for, or else the node itself."""
    names = node.get(_ARRAY)
    if not isinstance(names, list):
        return node
    name, *dtype = names
    # Reading the whole member checks its CRC.
    array = np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
    return _from_byte_planes(array, *dtype) if dtype else array


def _fingerprint(tree: Stored) -> str:
    """ZIP's own checksums miss an edit by a program that writes the archive anew."""
    text = json.dumps([tree["format"], tree["version"], tree["content"]])
    return hashlib.sha256(text.encode()).hexdigest()


def _check_index(path: PathLike, tree: Stored, kind: str, newest: int) -> None:
    found, version = tree["format"], tree["version"]
    if not re.fullmatch(r"adjmorph \w+", found):
        raise ValueError("its format has no name of ours")
    if found != f"adjmorph {kind}":
        raise InputError(f"{path}: this is not an adjmorph {kind} but an {found}")
    check(version, Count(1))
    if version > newest:
        raise InputError(
            f"{path}: {kind} format {version} is newer than this adjmorph reads (up to {newest}); upgrade adjmorph"
        )
    if _FINGERPRINT in tree and tree[_FINGERPRINT] != _fingerprint(tree):  # the first releases wrote none
        raise ValueError(f"its {_INDEX} has been changed since it was written")


def is_archive(path: PathLike) -> bool:
    """Whether the file is one of ours, even a truncated one: a ZIP file that begins with a member of ours."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return _FIRST_MEMBER.match(file.read(64)) is not None


def save_archive(path: PathLike, kind: str, version: int, content: Stored, compress: bool = False) -> None:
    """Store a tree of dicts, lists, numbers, text and arrays, atomically and without pickle."""
    compression = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w", compression) as archive:
        without_arrays = json.loads(json.dumps(content, default=partial(_store, archive)))
        tree = {"format": f"adjmorph {kind}", "version": version, "content": without_arrays}
        archive.writestr(_INDEX, json.dumps(tree | {_FINGERPRINT: _fingerprint(tree)}))


@contextmanager
def restoring(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever the content of this file makes the block raise into one line that names the file."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) and str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: damaged, or not an adjmorph {kind} ({detail_of(error)})") from None


def load_archive(
    path: PathLike,
    kind: str,
    newest: int,
    schema: Schema = object,
    migrate: Callable[[Stored, int], None] = lambda content, version: None,
) -> Stored:
    """The content of an archive of this kind, whose format version is at most `newest`.

    It must fit the `schema`, once `migrate` has brought it from its own version to that one.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such {kind} file")
    with restoring(path, kind), zipfile.ZipFile(path) as archive:
        index = archive.read(_INDEX)
        # The format is checked before any array is read, since a newer one may hold them in another way.
        _check_index(path, json.loads(index), kind, newest)
        tree = json.loads(index, object_hook=partial(_restore, archive))
        try:
            migrate(tree["content"], tree["version"])
        except KeyError as error:
            raise ValueError(f"it lacks {error}") from None
        check(tree["content"], schema)
        return tree["content"]
