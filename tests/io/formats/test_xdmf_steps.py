"""How the grids of a file make up steps, pieces and tags."""

import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from writers.boxes import tag_nodes
from writers.xdmf import (
    POINTS,
    TRIANGLES,
    attribute,
    collection,
    element,
    geometry,
    grid,
    include,
    item,
    save,
    topology,
)

import adjmorph as am
from adjmorph.io.readers import read_contents, read_times

U = linear(POINTS)
MESH = topology() + geometry()
SHARED = include("/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry]")
SHARED_POINTS = include("/Xdmf/Domain/Grid/Geometry")
CARRIER = grid(MESH, Name="mesh", GridType="Uniform")


def series(name, times, mesh=SHARED):
    return collection("Temporal", *(grid(mesh, attribute(name, U + time), time=time) for time in times))


def test_each_step_has_its_own_mesh(tmp_path):
    meshes = [MESH, topology() + geometry(2 * POINTS), topology([[0, 2, 5, 3]], "Quadrilateral") + geometry(3 * POINTS)]
    save(tmp_path, collection("Temporal", *(grid(mesh, time=time / 2) for time, mesh in enumerate(meshes))))
    snapshots = list(am.read_snapshots(tmp_path))
    assert [snapshot.measure for snapshot in snapshots] == pytest.approx([1, 4, 9])
    assert [snapshot.parameters["time"] for snapshot in snapshots] == [0, 0.5, 1]


@pytest.mark.parametrize("mesh", [SHARED, MESH], ids=["shared", "rewritten"])
def test_functions_with_different_times(tmp_path, mesh):
    path = save(tmp_path, CARRIER, series("u", [0, 0.1 + 0.2, 1], mesh), series("p", [0.3, 2], mesh))
    assert read_times(path) == pytest.approx([0, 0.3, 1, 2])
    for step, (time, names) in enumerate([(0, "u"), (0.3, "up"), (1, "u"), (2, "p")]):
        contents = read_contents(path, step)
        assert set(contents.fields) == set(names) and len(contents.cells) == len(TRIANGLES)
        assert all(contents.fields[name] == pytest.approx(U + time) for name in names)
        assert len(contents.notices) == 2 - len(names)
    assert read_contents(path).notices == ("leaves out the field 'u': there are no values at this time",)


def test_functions_in_one_collection_and_grids_in_none(tmp_path):
    grids = [grid(MESH, attribute(name, U + time), time=time) for time in (1, 2) for name in "up"]
    for path in (save(tmp_path, collection("Temporal", *grids)), save(tmp_path, *grids, name="b.xmf")):
        assert read_times(path) == [1, 2]
        assert read_contents(path, 0).fields["p"] == pytest.approx(U + 1)


@pytest.mark.parametrize(("kind", "numbers"), [("List", [1, 1.5, 2]), ("HyperSlab", [1, 0.5, 3])])
def test_times_of_a_collection(tmp_path, kind, numbers):
    steps = [grid(MESH, attribute("u", U * step)) for step in range(3)]
    path = save(tmp_path, collection("Temporal", element("Time", item(numbers), TimeType=kind), *steps))
    assert read_times(path) == [1, 1.5, 2]
    assert read_contents(path, 1).fields["u"] == pytest.approx(U)


@pytest.mark.parametrize("scale", [1, 2], ids=["still", "moved"])
def test_marked_facets_and_cells(tmp_path, scale):
    facets = topology([[0, 3], [2, 5]], "PolyLine", NodesPerElement=2) + attribute("facets", [0, 4], "Cell")
    cells = topology(TRIANGLES[::-1]) + attribute("material", [4, 3, 2, 1], "Cell")
    some = topology(TRIANGLES[:1]) + attribute("some", [1], "Cell")
    marked = [grid(SHARED_POINTS, own) for own in (facets, cells, some)]
    contents = read_contents(save(tmp_path, CARRIER, *marked, series("u", [0], topology() + geometry(scale * POINTS))))
    assert contents.points.max() == scale
    assert tag_nodes(contents) == {"facets_0": [0, 3], "facets_4": [2, 5]}
    assert contents.cell_fields["material"].tolist() == [1, 2, 3, 4]
    assert contents.notices == ("leaves out the field 'some': only some cells have values",)


def test_facets_that_are_all_listed_are_not_all_marked(tmp_path):
    facets = topology([[0, 3], [1, 4], [2, 5]], "PolyLine") + attribute("f", [3, 0, 0], "Cell")
    points = element("Geometry", "/Xdmf/Domain/Grid/Geometry", Reference="XML")
    assert tag_nodes(read_contents(save(tmp_path, CARRIER, grid(points, facets)))) == {"f_3": [0, 3]}


@pytest.mark.parametrize("is_time_outside", [True, False])
def test_pieces_with_a_patch(tmp_path, is_time_outside):
    def piece(nodes, time):
        mesh = topology([[0, 1, 2, 3]], "Quadrilateral") + geometry(POINTS[nodes])
        return grid(mesh, attribute("u", U[nodes] * time), time=time)

    halves = [[0, 1, 4, 3], [1, 2, 5, 4]]
    if is_time_outside:
        trees = [grid(*(piece(half, time) for half in halves), GridType="Tree") for time in (0, 1)]
        whole = collection("Temporal", *trees)
    else:
        whole = collection("Spatial", *(collection("Temporal", piece(half, 0), piece(half, 1)) for half in halves))
    save(tmp_path, whole, grid(topology([[0, 1]], "Polyline"), geometry(POINTS[[2, 5]]), Name="outlet"))
    _, snapshot = am.read_snapshots(tmp_path)
    assert_linear_on_unit_box(snapshot)
    assert snapshot.points[snapshot.tags["outlet"], 0].tolist() == [1, 1]


def test_pieces_on_one_list_of_points(tmp_path):
    halves = [grid(topology(half), geometry(), attribute("u", U)) for half in np.split(TRIANGLES, 2)]
    contents = read_contents(save(tmp_path, collection("Spatial", *halves)))
    assert contents.points.tolist() == POINTS.tolist()
    assert contents.cells.nodes.tolist() == TRIANGLES.ravel().tolist()


def test_loose_grids_are_joined_unless_they_fill_one_domain(tmp_path):
    def quad(nodes, name):
        return grid(topology([[0, 1, 2, 3]], "Quadrilateral"), geometry(POINTS[nodes]), Name=name)

    halves = read_contents(save(tmp_path, quad([0, 1, 4, 3], "left"), quad([1, 2, 5, 4], "right")))
    assert len(halves.cells) == 2 and not halves.notices
    twice = read_contents(save(tmp_path, CARRIER, quad([0, 2, 5, 3], "coarse")))
    assert len(twice.cells) == len(TRIANGLES) and "'coarse'" in twice.notices[0]


def test_what_is_left_out_is_named(tmp_path):
    fields = [attribute("u", U), attribute("u", -U), attribute("flux", [1], "Face"), attribute("short", U[:4])]
    coarse = grid(topology([[0, 1, 2, 3]], "Quadrilateral"), geometry(POINTS[[0, 2, 5, 3]]), attribute("p", U[:4]))
    contents = read_contents(save(tmp_path, grid(MESH, *fields), coarse, grid(GridType="Subset", Name="portion")))
    assert list(contents.fields) == ["u"] and contents.fields["u"].tolist() == U.tolist()
    assert all(f"'{name}'" in " ".join(contents.notices) for name in ["u", "flux", "short", "p", "portion"])


def test_sets(tmp_path):
    sets = [
        element("Set", item([3, 0]), Name="inlet", SetType="Node"),
        element("Set", item([2]), item([1]), Name="outlet", SetType="Face"),
        element("Set", item([0, 1]), Name="steel", SetType="Cell"),
    ]
    contents = read_contents(save(tmp_path, grid(MESH, *sets)))
    assert tag_nodes(contents) == {"inlet": [0, 3], "outlet": [2, 5]}
    assert "'steel'" in contents.notices[0]


def checkpoint(family, degree, by_cell, cell="triangle"):
    """`by_cell` has each cell's values, one component after the other."""
    values = np.ravel(by_cell)
    numbers = np.arange(values.size)[::-1]
    offsets = np.arange(len(by_cell) + 1) * np.shape(by_cell)[1]
    arrays = [numbers, values[::-1], offsets, np.arange(len(by_cell))[::-1]]
    settings = {"ElementFamily": family, "ElementDegree": degree, "ElementCell": cell}
    return element("Attribute", *map(item, arrays), Name="u", ItemType="FiniteElementFunction", **settings)


AT_CORNERS = U[TRIANGLES]
QUADRATIC = np.c_[AT_CORNERS, np.zeros((4, 3))]


@pytest.mark.parametrize(
    ("family", "degree", "by_cell", "expected", "notice"),
    [
        ("CG", 1, AT_CORNERS, U, ""),
        ("DG", 1, np.c_[AT_CORNERS, -AT_CORNERS], np.c_[U, -U], ""),
        ("CG", 2, np.c_[QUADRATIC, -QUADRATIC], np.c_[U, -U], "only its values at the vertices"),
        ("DG", 1, np.repeat([[0], [0], [6], [6]], 3, axis=1), np.array([0, 4, 6, 0, 2, 6]), "averaged"),
        ("DG", 0, TRIANGLES[:, :2], TRIANGLES[:, :2], ""),
        ("RT", 1, AT_CORNERS, None, "RT elements"),
    ],
)
def test_checkpoints(tmp_path, family, degree, by_cell, expected, notice):
    contents = read_contents(save(tmp_path, grid(MESH, checkpoint(family, degree, by_cell))))
    assert (contents.fields if degree else contents.cell_fields).get("u") == pytest.approx(expected)
    assert len(contents.notices) == bool(notice) and notice in "".join(contents.notices)


def test_checkpoint_on_quadrilaterals(tmp_path):
    mesh = topology([[0, 1, 3, 2]], "Quadrilateral") + geometry(POINTS[[0, 2, 3, 5]])
    function = checkpoint("Q", 2, [[1, 2, 0, 3, 4, 0, 0, 0, 0]], "quadrilateral")
    assert read_contents(save(tmp_path, grid(mesh, function))).fields["u"].tolist() == [1, 2, 3, 4]
