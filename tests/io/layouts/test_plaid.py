import shutil

import numpy as np
import pytest
import yaml
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers.simple import triangle_section, write_cgns

import adjmorph as am
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.io.family import Family
from adjmorph.io.layouts.plaid.sources import plaid_sources

SPLITS = ["train", "train", "test"]


def write_mesh(sample, split, solution_name, scalars=()):
    points, cells = grid(4, 4)
    write_cgns(
        sample / "meshes" / "mesh_000000000.cgns",
        points,
        sections=[triangle_section(cells)],
        fields={"Mach": linear(points)} if split == "train" else {},
        tags={"Inlet": np.arange(4)},
        scalars=scalars,
        solution_name=solution_name,
    )


def write_definition(folder, inputs):
    folder.mkdir()
    (folder / "problem_infos.yaml").write_text(inputs)
    (folder / "split.csv").write_text("train,0,1\ntest,2\n")


def write_before_version_1(root):
    for number, split in enumerate(SPLITS):
        sample = root / "dataset" / "samples" / f"sample_{number:09d}"
        write_mesh(sample, split, "PointData")
        (sample / "scalars.csv").write_text(f"angle,lift\n{number},9\n")
    write_definition(root / "problem_definition", "input_scalars: [angle]")


def write_since_version_1(root):
    for number, split in enumerate(SPLITS):
        sample = root / "data" / split / f"sample_{number:09d}"
        write_mesh(sample, split, "VertexFields", scalars={"angle": float(number), "lift": 9.0})
    write_definition(root / "problem_definitions", "input_features: [Global/angle]")


@pytest.mark.parametrize("write", [write_before_version_1, write_since_version_1])
def test_plaid_layouts(tmp_path, write):
    write(tmp_path)
    train = am.read_snapshots(tmp_path, split="train")
    (test,) = am.read_snapshots(tmp_path, split="test")
    assert_linear_on_unit_box(train[1], field="Mach")
    assert [snapshot.parameters for snapshot in train] == [{"angle": 0}, {"angle": 1}]
    assert test.parameters == {"angle": 2}
    assert list(test.tags["Inlet"]) == [0, 1, 2, 3]
    assert not test.fields
    assert len(am.read_snapshots(tmp_path)) == 3


@pytest.mark.parametrize("write", [write_before_version_1, write_since_version_1])
def test_output_scalars_are_kept_apart(tmp_path, write):
    write(tmp_path)
    first = am.read_snapshots(tmp_path)[0]
    assert first.scalars == {"lift": 9} and list(first.parameters) == ["angle"]


def write_problems(root, **definitions):
    write_since_version_1(root)
    for path in (root / "problem_definitions").iterdir():
        path.unlink()
    for name, definition in definitions.items():
        (root / "problem_definitions" / f"{name}.yaml").write_text(yaml.safe_dump(definition))


def parameters(root, split=None, problem=None):
    return [sample.parameters for sample in am.read_snapshots(root, split=split, problem=problem)]


FORWARD = {"input_features": ["Global/angle"], "output_features": ["Global/lift"]}
INVERSE = {"input_features": ["Global/lift"], "output_features": ["Global/angle"]}


def test_definitions_are_not_merged(tmp_path):
    write_problems(tmp_path, forward=FORWARD, inverse=INVERSE)
    assert parameters(tmp_path, "test", "forward") == [{"angle": 2}]
    assert parameters(tmp_path, "test", "inverse") == [{"lift": 9}]
    with pytest.raises(InputError, match="which scalars are inputs; choose one with --problem: forward, inverse"):
        plaid_sources(tmp_path, "train")
    with pytest.raises(InputError, match=r"no problem definition 'other' \(its definitions: forward, inverse\)"):
        plaid_sources(tmp_path, None, "other")


def test_a_field_among_the_inputs_does_not_make_its_namesake_one(tmp_path):
    listed = ["Global/angle", "Base_2_2/Zone/VertexFields/lift", {"type": "field", "name": "lift"}]
    write_problems(tmp_path, forward={"input_features": listed})
    assert parameters(tmp_path, "test") == [{"angle": 2}]


def test_a_definition_chooses_the_samples_of_its_splits(tmp_path):
    held_out = {**FORWARD, "train_split": {"train": [0]}, "test_split": {"train": [1], "test": "all"}}
    write_problems(tmp_path, held_out=held_out, whole={**FORWARD, "train_split": {"train": "all"}})
    assert parameters(tmp_path, "train", "held_out") == [{"angle": 0}]
    tested = plaid_sources(tmp_path, "test", "held_out")
    assert sorted(source.name for source in tested) == ["test-sample_000000002", "train-sample_000000001"]
    assert len(plaid_sources(tmp_path, None)) == 3
    with pytest.raises(InputError, match="disagree on the samples of the split 'train'"):
        plaid_sources(tmp_path, "train")


def test_a_definition_without_a_training_list_still_holds_out_its_test_samples(tmp_path):
    write_problems(tmp_path, held_out={**FORWARD, "test_split": {"train": [0]}})
    assert parameters(tmp_path, "train") == [{"angle": 1}]


def test_a_definition_chooses_among_samples_that_are_numbered_through(tmp_path):
    write_before_version_1(tmp_path)
    definition = {**FORWARD, "train_split": {"train": [1]}, "test_split": {"test": "all"}}
    (tmp_path / "problem_definition" / "problem_infos.yaml").write_text(yaml.safe_dump(definition))
    assert parameters(tmp_path, "train") == [{"angle": 1}]
    assert parameters(tmp_path / "dataset", "test") == [{"angle": 2}]


def test_further_time_steps_get_a_notice(tmp_path):
    write_since_version_1(tmp_path)
    (source,) = plaid_sources(tmp_path, "test")
    shutil.copy(source.path, source.path.with_name("mesh_000000001.cgns"))
    with pytest.warns(AdjmorphWarning, match="time step 'mesh_000000001.cgns'"):
        Family([source])[0]


def test_the_zarr_backend_is_named(tmp_path):
    sample = tmp_path / "data" / "train" / "sample_000000000"
    sample.mkdir(parents=True)
    (sample / "zarr.json").write_text("{}")
    with pytest.raises(InputError, match="zarr backend"):
        plaid_sources(tmp_path, None)
