"""The container of models and checkpoints: a ZIP file of one JSON tree and the NumPy arrays it refers to."""

import io
import json
import zipfile
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from adjmorph.errors import InputError
from adjmorph.runtime.files import PathLike, atomic

# A tree of dicts, lists, numbers, text and arrays. Only the code that saved it knows its shape.
Stored: TypeAlias = Any

# What restoring raises when a file's content is not as it was saved.
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ImportError)

_INDEX = "index.json"
_ARRAY = "$array"  # in the tree, ``{"$array": [name]}`` stands for the array in the member of that name


def _store(archive: zipfile.ZipFile, value: object) -> Stored:
    """What stands in the tree for a value that JSON cannot hold. An array is written to a member of its own."""
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot store a {type(value).__name__}")
    name = f"{len(archive.filelist)}.npy"
    with archive.open(name, "w", force_zip64=True) as member:
        np.save(member, value, allow_pickle=False)
    return {_ARRAY: [name]}


def _restore(archive: zipfile.ZipFile, node: dict[str, Stored]) -> Stored:
    """The array that a node of the tree stands for, or else the node itself."""
    names = node.get(_ARRAY)
    if not isinstance(names, list):
        return node
    # Reading the whole member checks its CRC.
    member = archive.read(names[0])
    return np.load(io.BytesIO(member), allow_pickle=False)


def _check_format(path: PathLike, tree: Stored, kind: str, newest: int) -> None:
    if tree["format"] != f"adjmorph {kind}":
        raise InputError(f"{path}: this is not an adjmorph {kind} but an {tree['format']}")
    if tree["version"] > newest:
        raise InputError(
            f"{path}: {kind} format {tree['version']} is newer than this adjmorph reads "
            f"(up to {newest}); upgrade adjmorph"
        )


def save_archive(path: PathLike, kind: str, version: int, content: Stored) -> None:
    """Store a tree of dicts, lists, numbers, text and arrays, atomically and without pickle."""
    tree = {"format": f"adjmorph {kind}", "version": version, "content": content}
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        index = json.dumps(tree, default=partial(_store, archive))
        archive.writestr(_INDEX, index)


def load_archive(path: PathLike, kind: str, newest: int) -> Stored:
    """The content of an archive of this kind, whose format version is at most `newest`."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such {kind} file")
    try:
        with zipfile.ZipFile(path) as archive:
            index = archive.read(_INDEX)
            # The format is checked before any array is read, since a newer one may hold them in another way.
            _check_format(path, json.loads(index), kind, newest)
            tree = json.loads(index, object_hook=partial(_restore, archive))
            return tree["content"]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: damaged, or not an adjmorph {kind} ({error})") from None
