"""Comparing the names of files and columns."""

import re
import unicodedata
from collections.abc import Collection


def folded(name: str) -> str:
    """A name as it is compared: whatever its letter case or Unicode form."""
    return unicodedata.normalize("NFKC", name).casefold()


def column_key(name: str) -> str:
    """A parameter's name as it is compared: ``Inlet Velocity`` is ``inlet_velocity``.

    An apostrophe before it only keeps a spreadsheet from taking it for a formula.
    """
    return re.sub(r"[\s_-]+", " ", folded(name).removeprefix("'"))


def spelling_of(wanted: str, names: Collection[str]) -> str | None:
    """That of the `names` which is `wanted`. Letter case and spacing count only where they tell two apart."""
    if wanted in names:
        return wanted
    return next((name for name in names if column_key(name) == column_key(wanted)), None)
