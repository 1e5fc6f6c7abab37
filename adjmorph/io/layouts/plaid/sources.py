"""The layouts of PLAID data sets, as they are downloaded: one folder or one row of a table a sample."""

import csv
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.layouts.plaid.hub import card_definitions, table_samples
from adjmorph.io.layouts.plaid.problems import Definition, definitions_in, named_definitions, refuse_disagreement
from adjmorph.io.layouts.plaid.splits import Stored, chosen_samples, sample_name
from adjmorph.io.source import Source

SAMPLES_DEPTH = 2  # the samples are in dataset/samples or data/<split>, two folders below the root
ROOT_MARKS = ("problem_definition", "problem_definitions", "cgns_types.yaml", "key_mappings.yaml")
FIRST_MESH = Path("meshes", "mesh_000000000.cgns")


def plaid_sources(folder: Path, split: str | None, problem: str | None = None) -> list[Source]:
    """The samples of a PLAID data set, from its root or any folder down to the samples; none if this is not one.

    `problem` names the definition that says which scalars are inputs, and which samples are in the splits ``train``
    and ``test``. It is needed only where the data set's definitions disagree on these.
    """
    root = _root(folder)
    stored = _sample_folders(folder)
    if stored:
        definitions = definitions_in(root)
    else:
        stored = table_samples(folder, root)
        if not stored:
            return []
        definitions = definitions_in(root) or card_definitions(folder, root)

    candidates = named_definitions(folder, definitions, problem)
    refuse_disagreement(folder, candidates, [own.inputs for own in candidates], "which scalars are inputs")
    choices = [chosen_samples(folder, stored, own, split) for own in candidates]
    refuse_disagreement(folder, candidates, choices, f"the samples of the split {split!r}")

    # Samples of two stored splits may have the same number.
    is_prefixed = len({part for part, _ in choices[0]}) > 1 or (split is None and _has_split_folders(folder, stored))
    sources = []
    for part, number in choices[0]:
        # An absent sample is refused only if it is read, so that the others stay usable.
        source = stored[part].get(number) or _absent(stored[part], number)
        name = f"{part}-{source.name}" if is_prefixed else source.name
        sources.append(replace(source, name=name, complete=partial(_completed, source, candidates[0])))
    return sources


def _has_split_folders(folder: Path, stored: Stored) -> bool:
    return any(part not in ("samples", "all_samples", folder.resolve().name) for part in stored)


def _root(folder: Path) -> Path:
    """The nearest folder, from this one upwards, that describes a data set; or else this one."""
    above = folder.resolve().parents[:SAMPLES_DEPTH]
    for place in (folder, *above):
        if any((place / mark).exists() for mark in ROOT_MARKS):
            return place
    return folder


def _sample_folders(folder: Path) -> Stored:
    for place in (folder / "dataset" / "samples", folder / "samples", folder):
        samples = _samples_in(place)
        if samples:
            return {place.resolve().name: samples}
    parent = folder / "data" if (folder / "data").is_dir() else folder
    by_split = {part.name: _samples_in(part) for part in sorted(parent.glob("*/"))}
    return {name: samples for name, samples in by_split.items() if samples}


def _samples_in(folder: Path) -> dict[int, Source]:
    """By number. Once one has meshes, each folder is a sample, so that none is passed over in silence."""
    numbered = [
        sample for sample in sorted(folder.glob("sample_*/")) if sample.name.removeprefix("sample_").isdecimal()
    ]
    if numbered and (numbered[0] / "zarr.json").exists():
        raise InputError(f"{folder}: is stored with PLAID's zarr backend; save it with backend='cgns' or 'hf_datasets'")
    if not any((sample / FIRST_MESH.parent).is_dir() for sample in numbered):
        return {}
    return {int(sample.name.removeprefix("sample_")): Source(sample.name, sample / FIRST_MESH) for sample in numbered}


def _absent(samples: Mapping[int, Source], number: int) -> Source:
    neighbour = next(iter(samples.values()))
    if neighbour.load is not None:
        raise InputError(f"{neighbour.path.parent}: a split lists row {number}, and there are {len(samples)} rows")
    return Source(sample_name(number), neighbour.path.parents[2] / sample_name(number) / FIRST_MESH)


def _completed(source: Source, definition: Definition, contents: Contents) -> Contents:
    if source.load is None:
        contents = _with_files_beside(source.path, contents)
    if definition.inputs is None:
        return contents
    # Output scalars are results: as inputs they would leak the answer, and test samples lack them.
    inputs = {name: value for name, value in contents.parameters.items() if name in definition.inputs}
    outputs = {name: _as_output(value) for name, value in contents.parameters.items() if name not in inputs}
    return replace(contents, parameters=inputs, scalars=outputs)


def _as_output(value: float | str) -> float:
    """NaN for what is no number. That is refused only if it is asked for."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _with_files_beside(mesh: Path, contents: Contents) -> Contents:
    sample = mesh.parents[1]
    table = sample / "scalars.csv"
    if table.exists():
        with reading(table):
            rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
            # The values stay text until `Snapshot` checks them, so that an output need not be a number.
            first_row: dict = next(rows, {})
        contents = replace(contents, parameters={**contents.parameters, **first_row})
    later = [path.name for path in sorted(mesh.parent.glob("mesh_*.cgns")) if path != mesh]
    series = [path.name for path in sorted(sample.glob("time_series_*.csv"))]
    return contents.with_notices(
        *left_out("time step", later, "only a sample's first is read"),
        *left_out("file", series, "a parameter is a single number"),
    )
