"""Which of a PLAID data set's samples are in a split."""

from collections.abc import Mapping
from pathlib import Path

from adjmorph.errors import InputError
from adjmorph.io.layouts.plaid.problems import Definition
from adjmorph.io.layouts.splits import choose_split
from adjmorph.io.source import Source

Stored = Mapping[str, Mapping[int, Source]]  # the samples by number, in each split that has a folder or tables
Key = tuple[str, int]  # a stored split, and a sample's number in it


def sample_name(number: int) -> str:
    return f"sample_{number:09d}"


def chosen_samples(folder: Path, stored: Stored, definition: Definition, split: str | None) -> list[Key]:
    """A definition's own ``train`` and ``test`` come before the stored splits of those names, which may hold both."""
    splits = {part: [(part, number) for number in samples] for part, samples in stored.items()}
    if split is None:
        return [key for keys in splits.values() for key in keys]
    if len(stored) == 1:
        (part,) = stored
        splits |= {name: [(part, number) for number in numbers] for name, numbers in definition.listed.items()}
    if split in definition.roles:
        parts = definition.roles[split].items()
        keys = [key for part, numbers in parts for key in _of_part(folder, stored, splits, part, numbers)]
    else:
        keys = choose_split(folder, {role: [] for role in definition.roles} | splits, split)
        if split == "train" and "test" in definition.roles:
            tested = set(chosen_samples(folder, stored, definition, "test"))
            keys = [key for key in keys if key not in tested]
    if not keys:
        raise InputError(f"{folder}: has no samples in the split {split!r}")
    return keys


def _of_part(
    folder: Path, stored: Stored, splits: Mapping[str, list[Key]], part: str, numbers: list[int] | None
) -> list[Key]:
    """The samples that a definition takes from one split."""
    if numbers is None:
        return choose_split(folder, splits, part)
    # A data set from before PLAID 1.0 numbers all its samples through, whichever split they are in.
    if part not in stored and list(stored) == ["samples"]:
        return [("samples", number) for number in numbers]
    known = choose_split(folder, splits, part)
    if part in stored:
        return [(part, number) for number in numbers]
    if not all(0 <= number < len(known) for number in numbers):
        raise InputError(f"{folder}: a definition lists a sample beyond the {len(known)} of the split {part!r}")
    return [known[number] for number in numbers]
