"""Choosing one of a data set's own splits."""

from collections.abc import Mapping
from pathlib import Path

from adjmorph.data.source import Source
from adjmorph.errors import InputError


def choose_split(root: Path, splits: Mapping[str, list[Source]], split: str) -> list[Source]:
    if split not in splits:
        known = ", ".join(splits) or "none"
        raise InputError(f"{root}: has no split {split!r} (its splits: {known})")
    return splits[split]
