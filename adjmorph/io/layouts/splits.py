"""Choosing one of a data set's own splits."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from adjmorph.errors import InputError

Sample = TypeVar("Sample")


def choose_split(root: Path, splits: Mapping[str, list[Sample]], split: str) -> list[Sample]:
    if split not in splits:
        known = ", ".join(splits) or "none"
        raise InputError(f"{root}: has no split {split!r} (its splits: {known})")
    return splits[split]
