"""Comparing the names of files and columns."""

import re
import unicodedata


def folded(name: str) -> str:
    """A name as it is compared: whatever its letter case or Unicode form."""
    return unicodedata.normalize("NFKC", name).casefold()


def column_key(name: str) -> str:
    """A parameter's name as it is compared: ``Inlet Velocity`` is ``inlet_velocity``."""
    return re.sub(r"[\s_-]+", " ", folded(name))
