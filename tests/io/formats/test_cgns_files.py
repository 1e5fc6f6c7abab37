"""Whole CGNS files: their two containers, links, bases and time series."""

from functools import partial

import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers import cgns as cg
from writers.boxes import tag_nodes

import adjmorph as am
from adjmorph.errors import InputError
from adjmorph.io.readers import read_contents, read_parts, read_times

POINTS, QUADS = grid(4, 3, "quad")
CELLS = cg.section(cg.QUAD_4, QUADS)
VALUES = linear(POINTS)
ONES = np.ones(len(POINTS))
CONTAINERS = {
    "hdf5": cg.write_hdf5,
    "adf": cg.write_adf,
    "adf-binary-pointers": partial(cg.write_adf, version="B", chunk_count=2),
    "adf-big-endian": partial(cg.write_adf, version="B", byte_order="big"),
}
in_each_container = pytest.mark.parametrize("write", CONTAINERS.values(), ids=CONTAINERS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.cgns"


def square(*children, **options):
    return cg.zone(POINTS, CELLS, *children, **options)


def timing(times, *children):
    return cg.node("Times", "BaseIterativeData_t", [len(times)], cg.array("TimeValues", times), *children)


def pointers(**names):
    return cg.node("Steps", "ZoneIterativeData_t", None, *(cg.names(*named) for named in names.items()))


@in_each_container
def test_a_plain_file(path, write):
    single = POINTS.astype(np.float32)
    write(path, cg.base(cg.zone(single, CELLS, cg.solution(u=VALUES.astype(np.float32))), timing([0.5])))
    (snapshot,) = am.read_snapshots(path)
    assert_linear_on_unit_box(snapshot)
    assert snapshot.points.dtype == snapshot.fields["u"].dtype == np.float32
    assert not snapshot.parameters
    assert not read_contents(path).notices
    assert not read_parts(path)


@in_each_container
def test_a_truncated_file_is_called_so(path, write):
    whole = write(path, cg.base(square(cg.solution(u=VALUES)))).read_bytes()
    for length in (0, 30, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            read_contents(path)


def test_a_declared_size_is_checked_before_reading(path):
    huge = cg.zone(POINTS.reshape(4, 3, 2))._replace(value=np.array([[10**5] * 2, [10**5 - 1] * 2, [0, 0]]))
    with pytest.raises(InputError, match="10,000,000,000 nodes"):
        read_contents(cg.write_hdf5(path, cg.base(huge)))


@in_each_container
def test_a_moving_mesh_pairs_each_grid_with_its_solutions(path, write):
    steps = range(1, 12)
    entries = [cg.solution(name="Fixed", wall_distance=ONES)]
    for step in steps:
        entries.append(cg.coordinates(step * POINTS, name=f"Grid{step}"))
        entries.append(cg.solution(name=f"Nodes{step}", u=step * ONES))
        entries.append(cg.solution(cg.at("CellCenter"), name=f"Cells{step}", p=np.full(len(QUADS), -step)))
    named = pointers(
        GridCoordinatesPointers=[f"Grid{step}" for step in steps],
        FlowSolutionPointers=[f"Nodes{step}" for step in steps],
        FlowSolutionCellPointers=[f"Cells{step}" for step in steps],
    )
    write(path, cg.base(square(*entries, named), timing([step / 2 for step in steps])))
    assert read_times(path) == [step / 2 for step in steps]
    for index, step in [(0, 1), (9, 10), (None, 11)]:
        contents = read_contents(path, index)
        assert contents.points == pytest.approx(step * POINTS)
        assert (contents.fields["u"][0], contents.cell_fields["p"][0]) == (step, -step)
        assert "wall_distance" in contents.fields
        assert not contents.notices


def test_a_step_without_a_solution_borrows_none(path):
    unpointed = [cg.solution(name=f"Extra{step}", k=ONES) for step in (1, 2)]
    named = pointers(FlowSolutionPointers=["Null", "Flow"])
    cg.write_hdf5(path, cg.base(square(cg.solution(u=VALUES), *unpointed, named), timing([0.0, 1.0])))
    first = read_contents(path, 0)
    assert not first.fields
    assert "'Extra1', 'Extra2'" in first.notices[0]


def test_a_remeshed_series_has_a_zone_for_each_step(path):
    zones = [cg.zone(scale * POINTS, CELLS, name=f"mesh{scale}") for scale in (1, 2)]
    listed = cg.names("ZonePointers", ["mesh1", "Null", "Base/mesh2", "Null"], width=65)
    listed = listed._replace(value=listed.value.reshape(2, 2, 65))
    cg.write_hdf5(path, cg.base(*zones, timing([1.0, 3.0], listed)))
    assert [(own.parameters["time"], round(own.measure)) for own in am.read_snapshots(path)] == [(1, 1), (3, 4)]


def test_solutions_without_pointers_are_not_mixed(path):
    later = cg.solution(name="Flow10", u=10 * ONES)
    earlier = cg.solution(name="Flow9", u=9 * ONES, old=ONES)
    cg.write_hdf5(path, cg.base(square(later, earlier, cg.solution(name="Turbulence", k=ONES))))
    contents = read_contents(path)
    assert list(contents.fields) == ["k", "u"]
    assert contents.fields["u"][0] == 10
    assert "leaves out the solution 'Flow9'" in contents.notices[0]


@in_each_container
def test_links_within_a_file_and_to_one_of_another_kind(path, write):
    mesh = cg.write_adf(path.with_name("mesh.cgns"), cg.base(square()))
    linked_grid = cg.Link("GridCoordinates", "mesh.cgns", "/Base/fluid/GridCoordinates")
    linked_cells = cg.Link("Cells", "mesh.cgns", "/Base/fluid/Elements_1")
    store = cg.node("Store", "UserDefinedData_t", None, cg.array("values", VALUES))
    flow = cg.solution(cg.Link("u", "", "/Base/Store/values"))
    write(path, cg.base(store, cg.zone(POINTS, linked_cells, flow, grid=linked_grid)))
    assert read_parts(path) == [mesh]
    (snapshot,) = am.read_snapshots(path.parent)
    assert_linear_on_unit_box(snapshot)

    mesh.unlink()
    with pytest.raises(InputError, match="link to '/Base/fluid/GridCoordinates' in 'mesh.cgns', but there is no file"):
        read_contents(path)


def test_a_run_that_lends_its_mesh_stays_a_sample(path):
    cg.write_hdf5(path.with_name("first.cgns"), cg.base(square(cg.solution(u=VALUES))))
    borrowed = cg.Link("GridCoordinates", "first.cgns", "/Base/fluid/GridCoordinates")
    cg.write_hdf5(path, cg.base(square(cg.solution(u=ONES), grid=borrowed)))
    assert len(am.read_snapshots(path.parent)) == 2


def test_a_step_needs_only_its_own_file(path):
    step = cg.write_hdf5(path.with_name("step1.cgns"), cg.base(square(cg.solution(u=VALUES))))
    links = [cg.Link(f"Flow{number}", f"step{number}.cgns", "/Base/fluid/Flow") for number in (1, 2)]
    cg.write_hdf5(path, cg.base(square(*links, pointers(FlowSolutionPointers=["Flow1", "Flow2"])), timing([1, 2])))
    assert read_parts(path) == [step]
    assert read_contents(path, 0).fields["u"] == pytest.approx(VALUES)
    with pytest.raises(InputError, match="step2.cgns"):
        read_contents(path, 1)


@pytest.mark.parametrize(("target", "message"), [("/Base/fluid/Flow", "back to itself"), ("/Base/x", "no such entry")])
def test_a_link_that_leads_nowhere(path, target, message):
    with pytest.raises(InputError, match=message):
        read_contents(cg.write_hdf5(path, cg.base(square(cg.Link("Flow", "", target)))))


def test_bases_side_by_side_and_one_on_the_boundary(path):
    right = cg.zone(POINTS + [1, 0], CELLS, cg.solution(u=linear(POINTS + [1, 0])))
    edge = cg.zone(POINTS[:3], cg.section(cg.BAR_2, [[0, 1], [1, 2]]), cg.solution(friction=ONES[:3]), name="inlet")
    bases = [cg.base(edge, name="edge", dimension=1), cg.base(square(cg.solution(u=VALUES))), cg.base(right, name="b")]
    contents = read_contents(cg.write_hdf5(path, *bases))
    assert len(contents.cells) == 2 * len(QUADS)
    assert contents.fields["u"] == pytest.approx(linear(contents.points))
    assert tag_nodes(contents)["inlet"] == [0, 1, 2]
    assert "'friction'" in contents.notices[0]


def test_two_bases_on_one_mesh_do_not_double_it(path):
    cg.write_hdf5(path, cg.base(square(cg.solution(u=VALUES))), cg.base(square(cg.solution(k=ONES)), name="More"))
    (snapshot,) = am.read_snapshots(path)
    assert_linear_on_unit_box(snapshot)
    assert snapshot.field_names == ["k", "u"]


def test_overset_zones_are_refused(path):
    holes = cg.node("Holes", "OversetHoles_t", None, cg.listing("PointList", [5]))
    holed = square(cg.node("ZoneGridConnectivity", "ZoneGridConnectivity_t", None, holes))
    assert "overset blanking" in read_contents(cg.write_hdf5(path, cg.base(holed))).notices[0]
    with pytest.raises(InputError, match="overset zones"):
        read_contents(cg.write_hdf5(path, cg.base(holed, square(name="near"))))
