"""Writing files so that an interruption loses nothing."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adjmorph.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has ended without an error."""
    path = Path(path)
    # In the same folder, since a file can only be renamed within one file system.
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically. What cannot be encoded, such as the stray bytes of a file name, is escaped."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def check_writable(path: PathLike, folder: bool) -> None:
    """Refuse an output file or folder that could not be written, without creating it."""
    path = Path(path)
    try:
        if path.exists() and path.is_dir() != folder:
            found = "a file, not a folder" if folder else "a folder"
            raise InputError(f"{path}: cannot be written: it is {found}")
        # Folders that are missing would be made in the nearest one that exists.
        destination = path if folder else path.parent
        places = (destination, *path.absolute().parents)
        nearest = next(place for place in places if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
