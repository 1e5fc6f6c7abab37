import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from data.writers import triangle_section, write_cgns
from families import grid

import adjmorph as am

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
