import h5py
import numpy as np
import pytest
from data.linear import linear
from vtkmodules.vtkCommonDataModel import (
    vtkCompositeDataSet,
    vtkMultiBlockDataSet,
    vtkPartitionedDataSet,
    vtkPartitionedDataSetCollection,
)
from vtkmodules.vtkIOHDF import vtkHDFWriter
from writers import vtk
from writers.boxes import tag_nodes
from writers.vtk import add_array, image, measures, points_of, polygonal, unstructured

import adjmorph as am
from adjmorph.io.readers import is_mesh_file, read_contents, read_parts, read_times

SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def save(path, data, **settings):
    return vtk.save(path, data, vtkHDFWriter(), **settings)


def save_arrays(path, kind, arrays, times=(), **attributes):
    """As a solver does that writes the format itself."""
    with h5py.File(path, "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_(kind), **attributes)
        root.update(arrays)
        if times:
            root["Steps/Values"] = times
            root["Steps"].attrs["NSteps"] = len(times)
    return path


def halves():
    """Of the unit square, each with a column of the other's cells."""
    partitions = vtkPartitionedDataSet()
    for rank, marks in enumerate([[0, 0, 1], [1, 0, 0]]):
        half = image((rank, rank + 3, 0, 2, 0, 0))
        add_array(half.GetCellData(), "vtkGhostType", np.array(marks * 2, np.uint8))
        partitions.SetPartition(rank, unstructured(half))
    return partitions


def assert_linear(contents, measure=1):
    assert measures(contents).sum() == pytest.approx(measure)
    assert contents.fields["u"] == pytest.approx(linear(contents.points))
    assert not contents.notices


@pytest.mark.parametrize("make", [lambda: unstructured(image()), lambda: polygonal(SQUARE, Polys=[range(4)]), halves])
def test_single_data_sets(tmp_path, make):
    path = save(tmp_path / "a.vtkhdf", make())
    assert_linear(read_contents(path))
    assert read_times(path) == read_parts(path) == []


@pytest.mark.parametrize("is_external", [False, True])
@pytest.mark.parametrize("kind", [vtkMultiBlockDataSet, vtkPartitionedDataSetCollection])
def test_composites(tmp_path, kind, is_external):
    tree = kind()
    blocks = {"fluid": unstructured(image()), "wall": polygonal(SQUARE[:2], Lines=[[0, 1]])}
    for index, (name, block) in enumerate(blocks.items()):
        if kind is vtkMultiBlockDataSet:
            tree.SetBlock(index, block)
        else:
            tree.SetPartition(index, 0, block)
        tree.GetMetaData(index).Set(vtkCompositeDataSet.NAME(), name)
    path = save(tmp_path / "a.vtkhdf", tree, UseExternalComposite=is_external)
    contents = read_contents(path)
    assert_linear(contents)
    assert tag_nodes(contents) == {"wall": [0, 4]}
    assert set(read_parts(path)) == set(tmp_path.iterdir()) - {path}


def test_a_missing_partition_is_named(tmp_path):
    path = save(tmp_path / "a.vtkhdf", halves(), UseExternalPartitions=True)
    assert_linear(read_contents(path))
    part = read_parts(path)[-1]
    part.unlink()
    with pytest.raises(am.InputError, match=f"{part.name} is missing"):
        read_contents(path)


def test_an_image_in_time(tmp_path):
    values = linear(points_of(image((0, 4, 0, 2, 0, 1)))).reshape(2, 3, 5)
    arrays = {"PointData/u": [0 * values, values], "FieldData/lift": [1.0, 2.0]}
    geometry = {"Origin": [0.0, 0, 0], "Spacing": [0.25, 0.5, 1], "Direction": np.eye(3).ravel()}
    path = save_arrays(tmp_path / "a.hdf", "ImageData", arrays, [0.5, 2], WholeExtent=[0, 4, 0, 2, 0, 1], **geometry)
    assert read_times(path) == [0.5, 2]
    assert not read_contents(path, 0).fields["u"].any()
    last = read_contents(path)
    assert last.fields["u"] == pytest.approx(linear(last.points))
    assert "'lift'" in last.notices[0]


def growing_square():
    """Three steps, which share their cells but not their points."""
    points = np.vstack([SQUARE, 2 * SQUARE, 3 * SQUARE])
    return {
        "NumberOfPoints": [4],
        "NumberOfCells": [1],
        "NumberOfConnectivityIds": [4],
        "Points": points,
        "Types": np.array([9], np.uint8),
        "Offsets": [0, 4],
        "Connectivity": [0, 1, 2, 3],
        "PointData/u": linear(points),
        "Steps/PartOffsets": [0, 0, 0],
        "Steps/NumberOfParts": [1, 1, 1],
        "Steps/PointOffsets": [0, 4, 8],
        "Steps/CellOffsets": [0, 0, 0],
        "Steps/ConnectivityIdOffsets": [0, 0, 0],
        "Steps/PointDataOffsets/u": [0, 4, 8],
    }


def test_a_moving_mesh(tmp_path):
    path = save_arrays(tmp_path / "a.vtkhdf", "UnstructuredGrid", growing_square(), [0.1, 0.2, 0.4])
    assert read_times(path) == [0.1, 0.2, 0.4]
    for step, measure in [(0, 1), (1, 4), (None, 9)]:
        assert_linear(read_contents(path, step), measure)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"NumberOfPoints": [10**9]}, "1,000,000,000 nodes"),
        ({"NumberOfCells": [10**9]}, "1,000,000,000 cells"),
        ({"NumberOfPoints": [100]}, "truncated"),
        ({"Steps/PointOffsets": [0, 4, 11]}, "truncated"),
        ({"PointData/u": np.zeros(9)}, "truncated"),
    ],
)
def test_wrong_sizes_are_refused_quietly(tmp_path, capfd, changes, message):
    path = save_arrays(tmp_path / "a.vtkhdf", "UnstructuredGrid", growing_square() | changes, [0.1, 0.2, 0.4])
    with pytest.raises(am.InputError, match=message):
        read_contents(path)
    assert capfd.readouterr() == ("", "")


def test_a_huge_image_and_other_kinds_are_refused(tmp_path):
    with pytest.raises(am.InputError, match="1,000,000,000 nodes"):
        read_contents(save_arrays(tmp_path / "a.vtkhdf", "ImageData", {}, WholeExtent=[0, 999] * 3))
    with pytest.raises(am.InputError, match="holds a VTK HyperTreeGrid"):
        read_contents(save_arrays(tmp_path / "a.vtkhdf", "HyperTreeGrid", {}))


def test_a_truncated_file_is_refused_and_another_programs_passed_over(tmp_path, capfd):
    path = save(tmp_path / "a.vtkhdf", unstructured(image())).rename(tmp_path / "a.hdf")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(am.InputError, match="truncated"):
        read_contents(path)
    h5py.File(path, "w").close()
    assert not is_mesh_file(path)
    assert capfd.readouterr() == ("", "")
