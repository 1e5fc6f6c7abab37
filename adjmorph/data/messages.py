"""Making each refusal one message that names the file or sample at fault."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from adjmorph.data.limits import MAX_FILE_BYTES, check_count
from adjmorph.errors import AdjmorphError, AdjmorphWarning, InputError, detail_of


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Begin the message of any `InputError` in the block with the file or sample that it is about."""
    try:
        yield
    except InputError as error:
        message = str(error) if str(error).startswith(f"{subject}") else f"{subject}: {error}"
        # It may quote a damaged name, with any character in it.
        raise InputError(" ".join(message.splitlines())) from error.__cause__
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
            with np.errstate(all="ignore"):  # what overflows is refused later, for not being finite
                yield
        except (AdjmorphError, MemoryError):
            raise
        except PermissionError:
            raise InputError("cannot be read: permission denied") from None
        except FileNotFoundError as error:
            missing = error.filename or error
            raise InputError(f"refers to a file that is missing: {missing}") from None
        except Exception as error:
            kind = "an OpenFOAM case" if path.is_dir() else f"a {path.suffix} file"
            raise InputError(f"is truncated, damaged or not {kind} ({detail_of(error)})") from None


def give_notice(subject: object, notices: Iterable[str], depth: int = 1) -> None:
    """Warn of each, on behalf of the code that is so many calls above the caller."""
    for notice in notices:
        warnings.warn(f"{subject}: {notice}", AdjmorphWarning, stacklevel=2 + depth)
