"""The layouts of PLAID data sets, as they are downloaded: one folder a sample, and definitions of the problem."""

import csv
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import yaml

from adjmorph.data.formats.contents import Contents
from adjmorph.data.layouts.splits import choose_split
from adjmorph.data.messages import reading
from adjmorph.data.source import Source

INPUT_KEYS = ("input_scalars", "in_scalars_names", "input_features", "inputs")  # under which a definition lists them
SAMPLES_DEPTH = 2  # the samples are in dataset/samples or data/<split>, two folders below the root


def plaid_sources(folder: Path, split: str | None, problem: str | None) -> list[Source]:
    """The samples of a PLAID data set, from its root or any folder down to the samples; none if this is not one."""
    root = _root(folder)
    inputs = _input_scalars(root)
    for place in (folder / "dataset" / "samples", folder / "samples", folder):
        sources = _sources_in(place, inputs)
        if not sources:
            continue
        if split is None:
            return sources
        return choose_split(folder, _listed_splits(root, sources), split)
    return _from_split_folders(folder, inputs, split)


def _root(folder: Path) -> Path:
    """The nearest folder, from this one upwards, that has a problem definition; or else this one."""
    above = folder.resolve().parents[:SAMPLES_DEPTH]
    for place in (folder, *above):
        if any(place.glob("problem_definition*/")):
            return place
    return folder


def _input_scalars(root: Path) -> set[str] | None:
    """The scalars that the problem definitions declare as inputs; None without a definition."""
    definitions = [*root.glob("problem_definition/problem_infos.yaml"), *root.glob("problem_definitions/*.yaml")]
    if not definitions:
        return None
    names: set[str] = set()
    for path in definitions:
        with reading(path):
            definition = yaml.safe_load(path.read_bytes())
            for key, entries in definition.items():
                if key in INPUT_KEYS and entries:
                    names |= _entry_names(entries)
    return names


def _entry_names(entries: list[str | dict[str, str]]) -> set[str]:
    """Each entry is a name, a path that ends in one, or a mapping that may have either as its ``name``."""
    paths = []
    for entry in entries:
        if not isinstance(entry, dict):
            paths.append(entry)
        elif "name" in entry:
            paths.append(entry["name"])
    return {str(path).split("/")[-1] for path in paths}


def _sources_in(folder: Path, inputs: set[str] | None, prefix: str = "") -> list[Source]:
    return [
        Source(
            name=prefix + sample.name,
            path=sample / "meshes" / "mesh_000000000.cgns",
            complete=partial(_with_input_scalars, sample / "scalars.csv", inputs),
        )
        for sample in sorted(folder.glob("sample_*"))
        if (sample / "meshes").is_dir()
    ]


def _with_input_scalars(table: Path, inputs: set[str] | None, contents: Contents) -> Contents:
    scalars = dict(contents.parameters)
    if table.exists():
        with reading(table):
            rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
            # The values stay text until `Snapshot` checks them, so that an output need not be a number.
            first_row: dict = next(rows, {})
            scalars |= first_row
    if inputs is not None:
        # Output scalars are results: as inputs they would leak the answer, and test samples lack them.
        scalars = {name: value for name, value in scalars.items() if name in inputs}
    return replace(contents, parameters=scalars)


def _listed_splits(root: Path, sources: list[Source]) -> dict[str, list[Source]]:
    """The splits that a file beside the problem definition lists by the samples' numbers."""
    by_number = {int(source.name.removeprefix("sample_")): source for source in sources}

    def source_of(number: int | str) -> Source:
        if int(number) in by_number:
            return by_number[int(number)]
        # An absent sample is refused only if it is read, so that the other splits stay usable.
        return Source(str(number), root / "dataset" / "samples" / f"sample_{int(number):09d}")

    listings = list(root.glob("problem_definition/split.*"))
    if not listings:
        return {}
    listing = max(listings)  # split.json rather than split.csv
    with reading(listing):
        splits = _split_numbers(listing)
        return {split: [source_of(number) for number in numbers] for split, numbers in splits.items()}


def _split_numbers(listing: Path) -> dict[str, list[int] | list[str]]:
    text = listing.read_text("utf-8-sig")
    if listing.suffix == ".json":
        return json.loads(text)
    rows = [row for row in csv.reader(text.splitlines()) if row]
    return {split: numbers for split, *numbers in rows}


def _from_split_folders(folder: Path, inputs: set[str] | None, split: str | None) -> list[Source]:
    """The samples of a data set with one folder a split."""
    parent = folder / "data" if (folder / "data").is_dir() else folder
    splits = {}
    for part in sorted(parent.glob("*/")):
        # Samples of two splits may have the same number.
        prefix = "" if split else f"{part.name}-"
        splits[part.name] = _sources_in(part, inputs, prefix)
    everything = [source for sources in splits.values() for source in sources]
    if everything and split:
        return choose_split(folder, splits, split)
    return everything
