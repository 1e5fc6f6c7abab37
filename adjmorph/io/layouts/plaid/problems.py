"""PLAID's definitions of a problem: which scalars are inputs, and which samples are for training and testing."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from adjmorph.data.messages import reading
from adjmorph.errors import InputError

# The keys under which PLAID's versions have listed them.
INPUT_KEYS = ("input_scalars", "in_scalars_names", "input_features", "inputs")
OUTPUT_KEYS = ("output_scalars", "out_scalars_names", "output_features", "outputs")
ROLES = {"train": "train_split", "test": "test_split"}
SCALAR_PLACES = ("", "Global", "scalar")  # what comes before a scalar's name in the path of a feature
FOLDER_FILE = "problem_infos.yaml"  # the definition in a folder of its own, with its splits beside it
YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # lists of thousands of samples are slow in Python


@dataclass(frozen=True)
class Definition:
    """One problem on a data set.

    Attributes
    ----------
    inputs
        The names of the input scalars; None if nothing says which they are.
    roles
        For ``train`` and ``test``, the numbers of the samples in each stored split; None for all of them.
    listed
        Named lists of samples, where the data set is not stored split by split.
    """

    name: str = ""
    inputs: frozenset[str] | None = None
    roles: Mapping[str, Mapping[str, list[int] | None]] = field(default_factory=dict)
    listed: Mapping[str, list[int]] = field(default_factory=dict)


def load_yaml(text: str | bytes) -> dict:
    return yaml.load(text, YAML_LOADER) or {}


def definition_of(name: str, stated: Mapping, listed: Mapping | None = None) -> Definition:
    roles = {
        role: {str(part): _numbers(numbers) for part, numbers in stated[key].items()}
        for role, key in ROLES.items()
        if stated.get(key)
    }
    inputs = _scalar_names(stated, INPUT_KEYS) - _scalar_names(stated, OUTPUT_KEYS)
    return Definition(name, frozenset(inputs), roles, _lists(listed or stated.get("split") or {}))


def _numbers(numbers: Sequence | str | None) -> list[int] | None:
    if numbers is None or numbers == "all":
        return None
    return [int(number) for number in numbers]


def _lists(listed: Mapping) -> dict[str, list[int]]:
    return {str(split): [int(number) for number in numbers] for split, numbers in listed.items()}


def _scalar_names(stated: Mapping, keys: Sequence[str]) -> set[str]:
    """Each entry is a name, a path that ends in one, or a mapping that may have either as its ``name``."""
    names = set()
    for entry in (entry for key in keys for entry in stated.get(key) or []):
        if isinstance(entry, dict) and (entry.get("type", "scalar") != "scalar" or "name" not in entry):
            continue
        place, _, name = str(entry["name"] if isinstance(entry, dict) else entry).rpartition("/")
        if place in SCALAR_PLACES:
            names.add(name)
    return names


def definitions_in(root: Path) -> list[Definition]:
    lone = root / "problem_definition"
    several = root / "problem_definitions"
    paths = [*lone.glob(FOLDER_FILE), *sorted(several.glob("*.yaml")), *sorted(several.glob(f"*/{FOLDER_FILE}"))]
    if not paths and (listed := _splits_in(lone)):
        return [Definition(lone.name, listed=listed)]
    return [_read_definition(path) for path in paths]


def _read_definition(path: Path) -> Definition:
    is_in_own_folder = path.name == FOLDER_FILE
    listed = _splits_in(path.parent) if is_in_own_folder else None
    with reading(path):
        stated = load_yaml(path.read_bytes())
        name = str(stated.get("name") or path.parent.name) if is_in_own_folder else path.stem
        return definition_of(name, stated, listed)


def _splits_in(folder: Path) -> dict[str, list[int]]:
    for listing in (folder / "split.json", folder / "split.csv"):
        if listing.exists():
            with reading(listing):
                text = listing.read_text("utf-8-sig")
                if listing.suffix == ".json":
                    return _lists(json.loads(text) or {})
                return _lists({row[0]: row[1:] for row in csv.reader(text.splitlines()) if row})
    return {}


def named_definitions(folder: Path, definitions: Sequence[Definition], problem: str | None) -> list[Definition]:
    """The one of that name, or without a name all; and at least one, which may say nothing."""
    if problem is None:
        return list(definitions) or [Definition()]
    named = [own for own in definitions if own.name == problem]
    if not named:
        known = ", ".join(own.name for own in definitions) or "none"
        raise InputError(f"{folder}: has no problem definition {problem!r} (its definitions: {known})")
    return named


def refuse_disagreement(folder: Path, definitions: Sequence[Definition], answers: Sequence[object], what: str) -> None:
    if any(answer != answers[0] for answer in answers):
        names = ", ".join(own.name for own in definitions)
        raise InputError(f"{folder}: its problem definitions disagree on {what}; choose one with --problem: {names}")
