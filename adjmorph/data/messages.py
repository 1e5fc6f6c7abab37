"""Making each refusal one message that names the file or sample at fault."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from adjmorph.data.limits import MAX_FILE_BYTES, check_count
from adjmorph.errors import AdjmorphError, AdjmorphWarning, InputError


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Begin the message of any `InputError` in the block with the file or sample that it is about."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{subject}"):
            raise
        raise InputError(f"{subject}: {error}") from None
    except MemoryError:
        raise InputError(f"{subject}: is too large for the memory that is free") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one message that names the file."""
    with about(path):
        if not path.exists():
            raise InputError("no such file")
        check_count(path.stat().st_size, MAX_FILE_BYTES, "bytes")
        try:
            yield
        except (AdjmorphError, MemoryError):
            raise
        except PermissionError:
            raise InputError("cannot be read: permission denied") from None
        except FileNotFoundError as error:
            missing = error.filename or error
            raise InputError(f"refers to a file that is missing: {missing}") from None
        except Exception as error:
            detail = " ".join(str(error).split()) or type(error).__name__
            kind = "an OpenFOAM case" if path.is_dir() else f"a {path.suffix} file"
            raise InputError(f"is truncated, damaged or not {kind} ({detail})") from None


def give_notice(subject: object, notices: Iterable[str], depth: int = 1) -> None:
    """Warn of each, on behalf of the code that is so many calls above the caller."""
    for notice in notices:
        warnings.warn(f"{subject}: {notice}", AdjmorphWarning, stacklevel=2 + depth)
