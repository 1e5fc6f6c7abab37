import pytest
from data.linear import linear
from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet, vtkPartitionedDataSetCollection
from vtkmodules.vtkIOParallelXML import vtkXMLPartitionedDataSetCollectionWriter
from writers.boxes import tag_nodes
from writers.vtk import add_array, image, measures, polygonal, save, unstructured

import adjmorph as am
from adjmorph.io.readers import read_contents, read_parts

LEFT, RIGHT = (0, 2, 0, 2, 0, 0), (2, 4, 0, 2, 0, 0)


def inlet():
    return polygonal([[0, 0, 0], [0, 0.5, 0], [0, 1, 0]], Lines=[[0, 1], [1, 2]])


def save_tree(path, inside):
    kind = "vtkMultiBlockDataSet"
    time = "<FieldData><DataArray type='Float32' Name='TimeValue'>0</DataArray></FieldData>"
    path.write_text(f'<VTKFile type="{kind}" version="1.0"><{kind}>{inside}</{kind}>{time}</VTKFile>')
    return path


def assert_square_with_inlet(contents):
    assert measures(contents).sum() == pytest.approx(1)
    assert contents.fields["u"] == pytest.approx(linear(contents.points))
    assert list(contents.tags) == ["inlet"]
    assert contents.points[tag_nodes(contents)["inlet"], :2].tolist() == [[0, 0], [0, 0.5], [0, 1]]


def test_zones_are_joined_and_boundaries_become_tags(tmp_path):
    files = [
        save(tmp_path / "run" / "left.vtu", unstructured(image(LEFT))),
        save(tmp_path / "run" / "inlet.vtp", inlet()),
        save(tmp_path / "run" / "right.vti", image(RIGHT)),
    ]
    nested = save_tree(tmp_path / "run" / "zone.vtm", '<DataSet file="right.vti"/>')
    path = save_tree(
        tmp_path / "run.vtm",
        '<Block name="Zone 0"><Block name="Internal"><DataSet name="Internal" file="run/left.vtu"/></Block>'
        '<Block name="Boundary"><DataSet name="inlet" file="run\\inlet.vtp"/><DataSet name="empty"/></Block></Block>'
        '<DataSet name="Zone 1" file="run/zone.vtm"/>',
    )
    contents = read_contents(path)
    assert_square_with_inlet(contents)
    assert not contents.notices
    assert set(read_parts(path)) == {*files, nested}


def test_a_collection_of_partitions_as_vtk_writes_it(tmp_path):
    collection = vtkPartitionedDataSetCollection()
    collection.SetPartition(0, 0, image(LEFT))
    collection.SetPartition(0, 1, image(RIGHT))
    collection.SetPartition(1, 0, inlet())
    collection.GetMetaData(1).Set(vtkCompositeDataSet.NAME(), "inlet")
    writer = vtkXMLPartitionedDataSetCollectionWriter()
    writer.SetInputData(collection)
    writer.SetFileName(str(tmp_path / "a.vtpc"))
    writer.Write()
    assert_square_with_inlet(read_contents(tmp_path / "a.vtpc"))


def test_what_is_no_part_of_the_mesh_gets_a_notice(tmp_path):
    wall = inlet()
    add_array(wall.GetPointData(), "friction", [1.0, 2, 3])
    save(tmp_path / "wall.vtp", wall)
    save(tmp_path / "probes.vtp", polygonal([[0.1, 0.1, 0]]))
    save(tmp_path / "inside.vti", image())
    blocks = '<DataSet name="inlet" file="wall.vtp"/><DataSet file="wall.vtp"/><DataSet file="probes.vtp"/>'
    contents = read_contents(save_tree(tmp_path / "a.vtm", f'<DataSet file="inside.vti"/>{blocks}'))
    assert_square_with_inlet(contents)
    for words in ("'friction'", "a tag needs a name", "'probes.vtp'"):
        assert any(words in notice for notice in contents.notices)


def test_a_missing_or_damaged_block_is_named(tmp_path):
    path = save_tree(tmp_path / "a.vtm", '<DataSet file="inside.vtu"/>')
    assert read_parts(path) == [tmp_path / "inside.vtu"]
    with pytest.raises(am.InputError, match="a.vtm: its part .*inside.vtu is missing"):
        read_contents(path)
    (tmp_path / "inside.vtu").touch()
    with pytest.raises(am.InputError, match="a.vtm: .*inside.vtu: is truncated"):
        read_contents(path)


def test_the_limit_is_on_all_blocks_together(tmp_path):
    for name in "bc":
        piece = '<Piece NumberOfPoints="15000000"/>'
        (tmp_path / f"{name}.vtp").write_text(f'<VTKFile type="PolyData"><PolyData>{piece}</PolyData></VTKFile>')
    with pytest.raises(am.InputError, match="30,000,000 nodes"):
        read_contents(save_tree(tmp_path / "a.vtm", '<DataSet file="b.vtp"/><DataSet file="c.vtp"/>'))


def test_a_tree_that_refers_to_itself_is_refused(tmp_path):
    with pytest.raises(am.InputError, match="one of its own blocks"):
        read_contents(save_tree(tmp_path / "a.vtm", '<DataSet file="a.vtm"/>'))


def test_on_threads_only_the_damaged_sample_is_refused(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("ADJMORPH_THREADS", "4")
    for number in range(8):
        block = save(tmp_path / "blocks" / f"{number}.vt{'ik'[number % 2]}", image(origin=(number, 0, 0)))
        save_tree(tmp_path / f"{number}.vtm", f'<DataSet file="blocks/{block.name}"/>')
    damaged = tmp_path / "blocks" / "6.vti"
    damaged.write_text(damaged.read_text().replace("Float64", "Flat64"))
    samples = iter(am.read_snapshots(tmp_path))
    for number in range(6):
        sample = next(samples)
        assert sample.points[0, 0] == number
        assert sample.fields["u"] == pytest.approx(linear(sample.points))
    with pytest.raises(am.InputError, match=r"6\.vti: is truncated, damaged"):
        next(samples)
    assert not capfd.readouterr().err
