"""PLAID's layouts for Hugging Face: tables with one row a sample, as parquet or arrow files in a local folder."""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import yaml

from adjmorph.data.limits import MAX_SAMPLES, check_count
from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.layouts.plaid.problems import INPUT_KEYS, Definition, definition_of, load_yaml
from adjmorph.io.layouts.plaid.rows import read_row, row_count
from adjmorph.io.layouts.plaid.splits import Stored, sample_name
from adjmorph.io.layouts.plaid.trees import PICKLE_COLUMN, flat_sample, labels_in, pickled_sample
from adjmorph.io.source import Source

TABLE_ENDINGS = (".parquet", ".arrow")
SHARD = re.compile(r"(?P<split>.+?)-(?P<index>\d+)-of-(?P<count>\d+)")
SAVED = "data"  # how ``save_to_disk`` starts the names of its files, in a folder that is named for the split
DERIVED = "cache-"  # how the files start that ``datasets`` leaves beside those when it filters or maps them


def table_samples(folder: Path, root: Path) -> Stored:
    """The rows of each split; none, and without need of pyarrow, if the folder has no tables of PLAID's."""
    tables = _tables(folder)
    if not tables:
        return {}
    labels = labels_in(root)
    if labels is None and not any(_is_of_pickles(card) for card in _cards(folder, root)):
        return {}
    stored = {}
    for split, files in tables.items():
        _check_shards(files)
        make = pickled_sample if labels is None else partial(flat_sample, root, split, labels)
        counts = [row_count(file) for file in files]
        check_count(sum(counts), MAX_SAMPLES, "samples")
        rows = [(file, row) for file, count in zip(files, counts) for row in range(count)]
        stored[split] = {
            number: Source(sample_name(number), file, step=row, load=partial(_load, make, file, row))
            for number, (file, row) in enumerate(rows)
        }
    return {split: samples for split, samples in stored.items() if samples}


def _load(make: Callable[[dict], Contents], file: Path, row: int) -> Contents:
    with reading(file):
        try:
            return make(read_row(file, row))
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None


def _tables(folder: Path) -> dict[str, list[Path]]:
    """The files of each split. The hub names files for it, and ``save_to_disk`` folders."""
    parent = folder / "data" if (folder / "data").is_dir() else folder
    for pattern in ("*", "*/*"):
        found = [file for ending in TABLE_ENDINGS for file in sorted(parent.glob(pattern + ending))]
        tables = defaultdict(list)
        for file in found:
            if file.name.startswith((".", DERIVED)):
                continue
            shard = SHARD.match(file.stem)
            name = shard["split"] if shard else file.stem
            is_named_by_folder = name == SAVED or name.isdecimal()
            tables[file.absolute().parent.name if is_named_by_folder else name].append(file)
        if tables:
            return tables
    return {}


def _check_shards(files: list[Path]) -> None:
    """Samples are numbered through the files, so that one file more or less would give them others' numbers."""
    shards = [shard for file in files if (shard := SHARD.match(file.stem))]
    if shards and [int(shard["index"]) for shard in shards] != list(range(int(shards[0]["count"]))):
        count = int(shards[0]["count"])
        raise InputError(
            f"{files[0]}: is one of {count} files, and there are {len(shards)}; download the data set again"
        )


def _cards(folder: Path, root: Path) -> list[dict]:
    """What the hub's README, or ``save_to_disk``, says of the tables. A card that cannot be read says nothing."""
    places = dict.fromkeys([folder, root, *([folder.absolute().parent] if folder.absolute().name == "data" else [])])
    saved = [path for pattern in ("", "*/", "data/*/") for path in sorted(folder.glob(f"{pattern}dataset_info.json"))]
    cards: list[object] = []
    for path in [*(place / "README.md" for place in places), *saved]:
        try:
            text = path.read_text("utf-8-sig")
            card = json.loads(text) if path.suffix == ".json" else _front_matter(text).get("dataset_info")
        except (OSError, ValueError, yaml.YAMLError):
            continue
        cards += card if isinstance(card, list) else [card]
    return [card for card in cards if isinstance(card, dict)]


def _front_matter(text: str) -> dict:
    found = re.match(r"\s*---\s*\n(.*?)\n---", text, re.DOTALL)
    matter = load_yaml(found[1]) if found else {}
    return matter if isinstance(matter, dict) else {}


def _is_of_pickles(card: dict) -> bool:
    features = card.get("features") or []
    names = [feature.get("name") if isinstance(feature, dict) else feature for feature in features]
    return names == [PICKLE_COLUMN] or bool(_description(card))


def _description(card: dict) -> dict:
    """The definition of the problem that PLAID puts where the description belongs."""
    description = card.get("description")
    if isinstance(description, str):
        try:
            description = load_yaml(description)
        except yaml.YAMLError:
            return {}
    if isinstance(description, dict) and any(key in description for key in INPUT_KEYS):
        return description
    return {}


def card_definitions(folder: Path, root: Path) -> list[Definition]:
    """The one definition of a data set of pickled samples, if it has any."""
    for card in _cards(folder, root):
        if description := _description(card):
            with reading(folder):
                return [definition_of(str(description.get("name") or "default"), description)]
    return []
