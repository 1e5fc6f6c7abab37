import json

import meshio
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers.simple import in_space, write_vtk_xml

import adjmorph as am

TRAIN = "airFoil2D_SST_31.5_-2.25_4.1_3.2_12.0"
TEST = "airFoil2D_SST_80.0_10.5_1.0_2.0_0.0_9.0"


def write_simulation(folder):
    folder.mkdir(parents=True)
    points, quads = grid(5, 5, "quad")
    raised = in_space(points) + [0, 0, 0.5]
    internal = meshio.Mesh(raised, [("quad", quads)], {"nut": linear(points)})
    meshio.write(folder / f"{folder.name}_internal.vtu", internal)
    aerofoil = am.Snapshot(raised[:3], [[0, 1], [1, 2]])
    write_vtk_xml(folder / f"{folder.name}_aerofoil.vtp", aerofoil)


def test_airfrans_layout(tmp_path):
    data_set = tmp_path / "Dataset"
    write_simulation(data_set / TRAIN)
    write_simulation(data_set / TEST)
    (data_set / "manifest.json").write_text(json.dumps({"scarce_train": [TRAIN], "full_test": [TEST]}))

    assert len(am.read_snapshots(tmp_path)) == 2
    (snapshot,) = am.read_snapshots(data_set, split="scarce_train")
    assert_linear_on_unit_box(snapshot, field="nut")
    assert snapshot.name == TRAIN
    assert snapshot.parameters == {"inlet_velocity": 31.5, "angle_of_attack": -2.25}
    assert list(snapshot.tags["aerofoil"]) == [0, 1, 2]
    with pytest.raises(am.InputError, match="its splits: scarce_train, full_test"):
        am.read_snapshots(tmp_path, split="train")
