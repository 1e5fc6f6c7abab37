"""The CGNS tree of a row of PLAID's tables, which is either pickled whole or spread over one column a path."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.bases import tree_contents
from adjmorph.io.formats.cgns.tree import MemoryEntry
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.layouts.plaid.pickles import Record, as_array, unpickled
from adjmorph.io.layouts.plaid.problems import load_yaml

PICKLE_COLUMN = "sample"
TIMES = "_times"  # ends the name of the column that has a time, a start and an end for each step of another
TO_THE_END = -1


def _entry(label: str, value: np.ndarray | None) -> MemoryEntry:
    """Text becomes an array of characters, as in a file."""
    if value is not None and value.dtype.kind in "UO":
        value = np.frombuffer("".join(value.ravel().tolist()).encode(), "S1")
    return MemoryEntry(label, value)


def _later_steps(times: list[float]) -> list[str]:
    return left_out("time step", [f"{time:g}" for time in times[1:]], "only a sample's first is read")


def pickled_sample(row: Mapping) -> Contents:
    if not isinstance(row.get(PICKLE_COLUMN), bytes):
        raise InputError(
            f"has no column {PICKLE_COLUMN!r} of pickles, nor is there a cgns_types.yaml to name its others"
        )
    sample = unpickled(row[PICKLE_COLUMN])
    trees = _unwrapped(sample.get("meshes") or sample.get("features") or sample.get("data"))
    if not trees:
        raise InputError("has no mesh in it")
    times = sorted(trees)
    contents = tree_contents(_nested(trees[times[0]]))
    scalars = {str(name): _number(value) for name, value in _unwrapped(sample.get("scalars")).items()}
    series = [str(name) for name in _unwrapped(sample.get("time_series"))]
    return replace(contents, parameters={**contents.parameters, **scalars}).with_notices(
        *_later_steps(times), *left_out("time-dependent scalar", series, "a parameter is a single number")
    )


def _unwrapped(held: Record | dict | None) -> dict:
    """Some versions pickle a mapping, and others the object that has it as its ``data``."""
    if isinstance(held, Record):
        return vars(held).get("data") or {}
    return held or {}


def _number(value: object) -> float:
    """Anything else is refused by `Snapshot`, and only if it is an input."""
    array = as_array(value)
    is_number = array is not None and array.size == 1 and array.dtype.kind in "fiub"
    return float(array.item()) if array is not None and is_number else math.nan


def _nested(node: list) -> MemoryEntry:
    _, value, children, label = node
    entry = _entry(label, as_array(value))
    entry.members = {child[0]: _nested(child) for child in children or []}
    return entry


def labels_in(root: Path) -> dict[str, str] | None:
    """The CGNS label of each path; None if the data set's trees are not spread over columns."""
    for path in (root / "cgns_types.yaml", root / "key_mappings.yaml"):
        if path.is_file():
            with reading(path):
                stated = load_yaml(path.read_bytes())
                return stated.get("cgns_types", stated)
    return None


def _constants(root: Path, split: str) -> dict[str, np.ndarray | None]:
    """The arrays that all samples of a split share, and which the table therefore lacks."""
    pickled = root / "tree_constant_part.pkl"
    folder = root / "constants" / split
    if pickled.exists() and not folder.exists():
        with reading(pickled):
            shared = unpickled(pickled.read_bytes())
            is_by_split = any(isinstance(value, dict) for value in shared.values())
            return {path: as_array(value) for path, value in (shared[split] if is_by_split else shared).items()}
    with reading(folder / "layout.json"):
        layout = json.loads((folder / "layout.json").read_bytes())
    with reading(folder / "data.mmap"):
        raw = (folder / "data.mmap").read_bytes()
        return {path: _stored_array(raw, place) for path, place in layout.items() if place is not None}


def _stored_array(raw: bytes, place: Mapping) -> np.ndarray:
    array = np.frombuffer(raw, place["dtype"], math.prod(place["shape"]), place["offset"]).reshape(place["shape"])
    if array.dtype.kind == "S" and array.ndim == 1:  # steps count texts, not characters
        return np.array([array.tobytes().decode()])
    return array


def flat_sample(root: Path, split: str, labels: Mapping[str, str], row: Mapping) -> Contents:
    columns = {path: value for path, value in _constants(root, split).items() if value is not None}
    columns |= {path: value for path, value in row.items() if value is not None}
    paths = [path for path in columns if path in labels]
    unknown = [path for path in columns if path not in labels and not path.endswith(TIMES)]
    steps = {path: columns[path + TIMES].reshape(-1, 3) for path in paths if path + TIMES in columns}
    times = sorted({time for own in steps.values() for time in own[:, 0].tolist()})

    values = {}
    for path in paths:
        if path not in steps:
            values[path] = columns[path]
            continue
        # The steps lie one after the other along the last axis.
        for time, start, end in steps[path].tolist():
            if time == times[0]:
                values[path] = columns[path][..., int(start) : None if end == TO_THE_END else int(end)]
    return tree_contents(_tree_of(values, labels)).with_notices(
        *_later_steps(times), *left_out("column", unknown, "the data set gives no CGNS type")
    )


def _tree_of(values: Mapping[str, np.ndarray], labels: Mapping[str, str]) -> MemoryEntry:
    """The entries that have values, and those above them, in the order of the labels, which is the tree's own."""
    root = MemoryEntry("CGNSTree_t")
    for path in (path for path in labels if path in values):
        entry = root
        names = path.split("/")
        for depth, name in enumerate(names, start=1):
            own_path = "/".join(names[:depth])
            if name not in entry.members:
                entry.members[name] = _entry(labels.get(own_path, ""), values.get(own_path))
            entry = entry.members[name]
    return root
