"""PLAID's tables for Hugging Face, with a pickle or a flattened tree in each row."""

import json
import os
import pickle
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers import cgns as cg

import adjmorph as am
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.io.family import Family
from adjmorph.io.layouts.plaid.sources import plaid_sources

POINTS, TRIANGLES = grid(4, 3)
FIELD = "Base/Zone/Flow/u"
FROM_THE_START = [0.0, 0.0, -1.0]  # one step at the time zero, with all the values


def bases(number):
    inlet = cg.conditions(Inlet=[cg.at("Vertex"), cg.listing("PointList", [1, 2, 3])])
    zone = cg.zone(POINTS, cg.section(cg.TRI_3, TRIANGLES), cg.solution(u=linear(POINTS)), inlet, name="Zone")
    return [cg.base(zone), cg.base(cg.array("angle", [float(number)]), cg.array("lift", [9.0]), name="Global")]


def in_python(entry):
    """As CGNS's mapping to Python has it: in Fortran's order, with text as characters."""
    value = None if entry.value is None else entry.value.T
    if value is not None and value.itemsize == 1:
        value = value.view("S1")
    return [entry.name, value, [in_python(child) for child in entry.children], entry.label]


def pickled(number, protocol=4):
    tree = in_python(cg.node("CGNSTree", "CGNSTree_t", None, bases(number)[0]))
    scalars = {"angle": np.float64(number), "lift": 9.0}
    return {"sample": pickle.dumps({"meshes": {np.float64(0): tree}, "scalars": scalars}, protocol)}


def write_table(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pa.Table.from_pylist(rows)
    if path.suffix == ".parquet":
        pq.write_table(table, path, row_group_size=2)
    else:
        with pa.ipc.new_stream(str(path), table.schema) as stream:
            stream.write_table(table, max_chunksize=2)
    return path


def write_pickles(root, *shards):
    description = {"in_scalars_names": ["angle"], "split": {"train": [0, 2], "test": [3]}}
    (root / "README.md").write_text(f"---\n{yaml.safe_dump({'dataset_info': {'description': description}})}---\nText")
    names = [f"all_samples-{index:05d}-of-{len(shards):05d}.parquet" for index in range(len(shards))]
    return [write_table(root / "data" / name, rows) for name, rows in zip(names, shards)]


def flattened(nodes, above=""):
    for name, value, children, label in nodes:
        if value is not None and value.dtype.kind == "S":
            value = np.array([value.tobytes().decode()])
        yield above + name, value, label
        yield from flattened(children, f"{above}{name}/")


def write_constants(root, split, constants, is_pickled):
    if is_pickled:
        (root / "tree_constant_part.pkl").write_bytes(pickle.dumps({split: constants}))
        return
    layout, raw = {}, b""
    for path, value in constants.items():
        stored = np.frombuffer(value[0].encode(), "S1") if value.dtype.kind == "U" else value
        layout[path] = {"offset": len(raw), "shape": stored.shape, "dtype": stored.dtype.str}
        raw += stored.tobytes()
    folder = root / "constants" / split
    folder.mkdir(parents=True)
    (folder / "layout.json").write_text(json.dumps(layout))
    (folder / "data.mmap").write_bytes(raw)


def write_flat(root, table, is_pickled=False, **changed):
    entries = list(flattened(in_python(own) for own in bases(0)))
    (root / "cgns_types.yaml").write_text(yaml.safe_dump({path: label for path, _, label in entries}))
    values = {path: value for path, value, _ in entries if value is not None}
    values |= {f"{path}_times": np.array(FROM_THE_START) for path in values}
    varying = ["Global/angle", FIELD, f"{FIELD}_times", "Base/Zone/ZoneBC/Inlet/PointList", "Base/Zone/ZoneType"]
    row = {path: values.pop(path).tolist() for path in varying} | changed
    write_table(root / table, [row | {"Global/angle": [float(number)]} for number in range(3)])
    write_constants(root, "train", values, is_pickled)
    (root / "problem_definitions").mkdir()
    (root / "problem_definitions" / "a.yaml").write_text("{input_features: [Global/angle], test_split: {train: [2]}}")


def assert_sample(snapshot, angle):
    assert_linear_on_unit_box(snapshot)
    assert snapshot.parameters == {"angle": angle}
    assert snapshot.tags["Inlet"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_pickled_samples_over_two_files(tmp_path, protocol):
    rows = [pickled(number, protocol) for number in range(4)]
    write_pickles(tmp_path, rows[:3], rows[3:])
    assert_sample(am.read_snapshots(tmp_path, split="train")[1], angle=2)
    assert_sample(am.read_snapshots(tmp_path / "data", split="test")[0], angle=3)
    sources = pickle.loads(pickle.dumps(plaid_sources(tmp_path, None)))  # as other processes get them
    assert [sample.name for sample in Family(sources)] == [f"sample_{number:09d}" for number in range(4)]


def test_pickled_samples_saved_to_disk(tmp_path):
    write_table(tmp_path / "data-00000-of-00001.arrow", [pickled(number) for number in range(3)])
    (tmp_path / "dataset_info.json").write_text(json.dumps({"description": {"in_scalars_names": ["angle"]}}))
    assert_sample(am.read_snapshots(tmp_path)[2], angle=2)


def test_a_pickle_runs_nothing(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    payloads = [MakesAFolder(), {"meshes": np.array([None])}]
    write_pickles(tmp_path, [{"sample": pickle.dumps(payload)} for payload in payloads])
    samples = am.read_snapshots(tmp_path)
    with pytest.raises(InputError, match="row 0: has a pickle that would run posix.mkdir"):
        samples[0]
    with pytest.raises(InputError, match="only numbers and text"):
        samples[1]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("table", ["data/train-00000-of-00001.parquet", "data/train/data-00000-of-00001.arrow"])
@pytest.mark.parametrize("is_pickled", [False, True])
def test_flattened_trees(tmp_path, table, is_pickled):
    write_flat(tmp_path, table, is_pickled)
    (snapshot,) = am.read_snapshots(tmp_path, split="test")
    assert_sample(snapshot, angle=2)


def test_a_flattened_series_gives_its_first_step(tmp_path):
    count = len(POINTS)
    series = {FIELD: [*linear(POINTS), *np.zeros(count)], f"{FIELD}_times": [0, 0, count, 0.5, count, 2 * count]}
    write_flat(tmp_path, "data/train-00000-of-00001.parquet", **series)
    with pytest.warns(AdjmorphWarning, match="time step '0.5'"):
        assert_sample(am.read_snapshots(tmp_path)[1], angle=1)


def test_incomplete_downloads(tmp_path):
    first, second = write_pickles(tmp_path, [pickled(0)], [pickled(1)])
    first.write_text("version https://git-lfs.github.com/spec/v1")
    with pytest.raises(InputError, match="git lfs pull"):
        plaid_sources(tmp_path, None)
    first.unlink()
    with pytest.raises(InputError, match="one of 2 files, and there are 1"):
        plaid_sources(tmp_path, None)


def test_an_arrow_file_that_is_cut_between_rows(tmp_path):
    table = tmp_path / "data" / "train" / "data-00000-of-00001.arrow"
    write_flat(tmp_path, table)
    table.write_bytes(table.read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated"):
        plaid_sources(tmp_path, None)


def test_pyarrow_is_needed_only_for_plaid(tmp_path, monkeypatch):
    write_pickles(tmp_path, [pickled(0)])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r'pip install "adjmorph\[huggingface\]"'):
        plaid_sources(tmp_path, None)
    (tmp_path / "README.md").write_text("Some other tables")
    assert plaid_sources(tmp_path, None) == []
