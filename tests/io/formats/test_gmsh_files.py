import meshio
import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from writers.boxes import tag_nodes
from writers.msh import ENCODINGS, LINE, POINT, QUAD, TRIANGLE, Msh
from writers.simple import in_space

import adjmorph as am
from adjmorph.io.readers import read_contents, read_times

INLET = 7
SURFACE = 1
POINTS = np.array([[0, 0], [0.5, 0], [1, 0], [0, 1], [0.5, 1], [1, 1]])
QUADS = [[0, 1, 4, 3]]
TRIANGLES = [[1, 2, 5], [1, 5, 4]]
U = linear(POINTS)


def square(version="4.1", order=None, is_parametric=False):
    """The quadrilateral is in two groups, and so is the left side. The right side is in none."""
    blocks = [
        (2, QUAD, QUADS, [1, 2]),
        (2, TRIANGLE, TRIANGLES, [1]),
        (1, LINE, [[0, 3]], [INLET, 8]),
        (1, LINE, [[2, 5]], []),
        (0, POINT, [[5]], [8]),
    ]
    return Msh(version, order).names((1, INLET, "left side"), (2, INLET, "fluid")).mesh(POINTS, blocks, is_parametric)


def with_views(file):
    quads, triangles, left, *_ = file.element_tags
    file.view("u", file.node_tags, U)
    file.view("stress", file.node_tags, np.outer(U, np.arange(9)))
    file.view("c", [*quads, *triangles, *left], [1, 2, 3, 4], "ElementData")
    return file.view("e", [*quads, *triangles], [U[row] for row in QUADS + TRIANGLES], "ElementNodeData")


def test_physical_curves_are_tags(tmp_path):
    points, triangles = grid(3, 3)
    lines = [[0, 1], [1, 2]]
    groups = [[INLET] * len(lines), [SURFACE] * len(triangles)]
    mesh = meshio.Mesh(
        in_space(points),
        [("line", lines), ("triangle", triangles)],
        field_data={"inlet": [INLET, 1]},  # its number and dimension
        cell_data={"gmsh:physical": groups, "gmsh:geometrical": groups},
    )
    meshio.write(tmp_path / "a.msh", mesh, "gmsh22")
    (snapshot,) = am.read_snapshots(tmp_path)
    assert {tag: list(nodes) for tag, nodes in snapshot.tags.items()} == {"inlet": [0, 1, 2]}


@pytest.mark.parametrize("is_parametric", [False, True])
@pytest.mark.parametrize(("version", "order"), ENCODINGS)
def test_every_encoding(tmp_path, version, order, is_parametric):
    path = with_views(square(version, order, is_parametric)).save(tmp_path)
    contents = read_contents(path)
    assert not contents.notices and read_times(path) == []
    assert contents.points[:, :2].tolist() == POINTS.tolist()
    assert contents.cells.nodes.tolist() == sum(QUADS + TRIANGLES, [])
    assert contents.fields["u"].tolist() == contents.fields["e"].tolist() == U.tolist()
    assert contents.fields["stress"][:, 8] == pytest.approx(8 * U)
    assert contents.cell_fields["c"].tolist() == [1, 2, 3]
    tags = tag_nodes(contents)
    assert tags == {"left side": [0, 3], "8": [0, 3], "8_0d": [5]}
    assert_linear_on_unit_box(am.read_snapshots(path)[0])


@pytest.mark.parametrize("version", ["2.2", "4.0"])
def test_meshios_cell_data(tmp_path, version):
    groups = {name: [[1], [1, 1]] for name in ("gmsh:physical", "gmsh:geometrical")}
    cell_data = {"c": [[1.0], [2.0, 3.0]], **(groups if version == "2.2" else {})}
    mesh = meshio.Mesh(in_space(POINTS), [("line", [[0, 3]]), ("triangle", TRIANGLES)], cell_data=cell_data)
    meshio.gmsh.write(tmp_path / "a.msh", mesh, version)
    assert read_contents(tmp_path / "a.msh").cell_fields["c"].tolist() == [2, 3]


def test_windows_line_ends(tmp_path):
    file = with_views(square())
    file.data = file.data.replace(b"\n", b"\r\n")
    contents = read_contents(file.save(tmp_path))
    assert contents.fields["u"].tolist() == U.tolist() and "left side" in contents.tags


def test_a_view_may_name_either_copy_of_an_element(tmp_path):
    file = square("2.2")
    quads, triangles, *_ = file.element_tags
    file.view("c", [*(quads + 1), *triangles], [1, 2, 3], "ElementData")
    assert read_contents(file.save(tmp_path)).cell_fields["c"].tolist() == [1, 2, 3]


def test_views_with_different_steps(tmp_path):
    file = square()
    file.view("constant", file.node_tags, U)
    for name, times in {"u": [0, 0.5, 1], "p": [0.5, 2]}.items():
        for step, time in enumerate(times):
            file.view(name, file.node_tags, U + time, step=step, time=time)
    path = file.save(tmp_path)
    assert read_times(path) == [0, 0.5, 1, 2]
    for step, (time, names) in enumerate([(0, "u"), (0.5, "up"), (1, "u"), (2, "p")]):
        contents = read_contents(path, step)
        assert set(contents.fields) == {"constant", *names}
        assert all(contents.fields[name] == pytest.approx(U + time) for name in names)
        assert len(contents.notices) == 2 - len(names)
    assert read_contents(path).notices == ("leaves out the view 'u': there are no values at this time",)


@pytest.mark.parametrize("counter", ["step", "time"])
def test_steps_with_only_a_number_or_only_a_time(tmp_path, counter):
    file = square()
    for value in (1, 3):
        file.view("u", file.node_tags, U * value, **{counter: value})
    path = file.save(tmp_path)
    assert read_times(path) == [1, 3]
    assert read_contents(path, 1).fields["u"] == pytest.approx(3 * U)


def test_appended_views_each_on_their_own_mesh(tmp_path):
    data = b""
    for step in range(2):
        file = Msh().mesh(POINTS * (1 + step), [(2, QUAD, QUADS, []), (2, TRIANGLE, TRIANGLES, [])])
        data += file.view("u", file.node_tags, U, step=step, time=step).data
    data += file.view("constant", file.node_tags, U).data[file.data.rindex(b"$NodeData") :]
    file = Msh("2.2").mesh(POINTS, [(2, QUAD, [[0, 2, 5, 3]], [])])
    file.data = data + file.view("coarse", file.node_tags, U).data
    with pytest.warns(am.AdjmorphWarning, match="'coarse': the values are on another mesh"):
        snapshots = list(am.read_snapshots(file.save(tmp_path)))
    assert [snapshot.measure for snapshot in snapshots] == pytest.approx([1, 4])
    assert snapshots[0].field_names == ["constant", "u"]


def test_a_repeated_mesh_counts_once(tmp_path):
    file = square()
    file.data += square().view("u", file.node_tags, U).data + square(order="<").view("p", file.node_tags, U).data
    contents = read_contents(file.save(tmp_path))
    assert (len(contents.cells), list(contents.fields), contents.notices) == (3, ["u", "p"], ())


def test_partial_views(tmp_path):
    file = square()
    quads, triangles, *_ = file.element_tags
    file.view("shared", file.node_tags[:4], U[:4]).view("shared", file.node_tags[3:], U[3:])
    file.view("a", file.node_tags[:4], U[:4]).view("b", quads, [1], "ElementData")
    file.view("c", triangles, U[TRIANGLES], "ElementNodeData")
    contents = read_contents(file.save(tmp_path))
    assert list(contents.fields) == ["shared"] and contents.fields["shared"].tolist() == U.tolist()
    assert contents.notices == ("leaves out the views 'a', 'b', 'c': only part of the mesh has values",)


def test_jumps_are_averaged(tmp_path):
    file = square()
    file.view("e", np.concatenate(file.element_tags[:2]), [[0] * 4, [3] * 3, [6] * 3], "ElementNodeData")
    contents = read_contents(file.save(tmp_path))
    assert contents.fields["e"].tolist() == [0, 3, 3, 0, 3, 4.5]
    assert "averaged" in contents.notices[0]


def test_values_that_are_coefficients_of_a_scheme(tmp_path):
    file = Msh().mesh(POINTS[[0, 2, 5, 3]], [(2, QUAD, [[0, 1, 2, 3]], [])])
    monomials = b'"m"\n1\n4\n2\n3 3\n1 0 0 0 1 0 0 0 1\n3 2\n0 0 1 0 0 1\n'  # 1, u and v
    file.section("InterpolationScheme", monomials)
    file.view("e", file.element_tags[0], [[5, 1, 2]], "ElementNodeData", scheme="m")
    file.view("unknown", file.element_tags[0], [[5, 1, 2]], "ElementNodeData")
    contents = read_contents(file.save(tmp_path))
    assert contents.fields["e"].tolist() == [2, 4, 8, 6]
    assert "'unknown'" in contents.notices[0]


def test_one_partition_without_its_ghosts(tmp_path):
    file = Msh().mesh(POINTS, [(2, QUAD, QUADS, []), (2, TRIANGLE, TRIANGLES, []), (1, LINE, [[0, 3]], [])])
    box = b"0 0 0 1 1 0"
    # Surface 2 holds the ghosts. Curve 3 is part of curve 9, and in the group 4.
    file.section("PartitionedEntities", b"2 1 2 1 0 1 1 0\n", b"3 1 9 1 1 %b 1 4 0\n1 2 9 1 1 %b 0 0" % (box, box))
    contents = read_contents(file.save(tmp_path))
    assert contents.cells.nodes.tolist() == QUADS[0] and tag_nodes(contents)["4"] == [0, 3]
    assert "only one partition" in contents.notices[0]


# The nodes of Gmsh's reference elements, in steps of one over the order.
HIGHER_ORDERS = {
    21: (2, "00 30 03 10 20 21 12 02 01 11"),
    36: (2, "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12"),
    11: (3, "000 200 020 002 100 110 010 001 011 101"),
    29: (3, "000 300 030 003 100 200 210 120 020 010 002 001 012 021 102 201 110 101 011 111"),
    13: (3, "000 200 020 002 202 022 100 010 001 110 201 021 102 012 112 101 011 111"),
    12: (3, "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122 "
            "110 101 011 211 121 112 111"),
}  # fmt: skip


@pytest.mark.parametrize("number", HIGHER_ORDERS)
def test_higher_orders_are_in_vtks_order(tmp_path, number):
    dimension, steps = HIGHER_ORDERS[number]
    points = np.array([list(word) for word in steps.split()], float)
    points /= points.max()
    file = Msh().mesh(points, [(dimension, number, [range(len(points))], [])])
    file.view("e", file.element_tags[0], [linear(points)], "ElementNodeData")
    contents = read_contents(file.save(tmp_path))
    cell = contents.cells.to_vtk(contents.points).GetCell(0)
    assert contents.points[contents.cells.nodes].ravel() == pytest.approx(cell.GetParametricCoords())
    assert contents.fields["e"] == pytest.approx(linear(points)) and not contents.notices


def test_incomplete_elements_are_read_through_their_corners(tmp_path):
    points = np.array([list(word) for word in HIGHER_ORDERS[21][1].split()[:9]], float)
    contents = read_contents(Msh().mesh(points, [(2, 20, [range(9)], [])]).save(tmp_path))
    assert contents.cells.nodes.tolist() == [0, 1, 2] and "corners" in contents.notices[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'(0 "grid")\n(2 3)\n', "Fluent mesh.*fluentMeshToFoam"),
        (b"MESH dimension 2 ElemType Triangle Nnode 3\n", "GiD"),
        (b"4 2 4\n0 0 1\n", "FreeFEM"),
        (b"$NOD\n0\n$ENDNOD\n", "version 1"),
        (Msh("3").data, "version 3"),
        (Msh().view("u", [1], [1]).data, "views but no mesh"),
        (Msh().mesh(POINTS, [(2, 34, QUADS, [])]).data, "type 34"),
        (Msh().section("Nodes", b"1 900000000 1 2").section("Elements", b"0 0 0 0").data, "900,000,000 nodes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sound_files_are_not_called_damaged(tmp_path, data, cause):
    (tmp_path / "a.msh").write_bytes(data)
    with pytest.raises(am.InputError, match=cause) as refusal:
        read_contents(tmp_path / "a.msh")
    assert "is truncated" not in str(refusal.value)


@pytest.mark.parametrize(("version", "order"), ENCODINGS)
def test_files_that_lack_bytes_are_refused(tmp_path, version, order):
    file = square(version, order)
    whole = file.view("u", file.node_tags, U).data
    last_view = whole.index(b"$NodeData")
    cuts = [*range(0, last_view - 1, 7), *range(last_view + 1, len(whole) - 1, 3)]
    damaged = [whole[:cut] for cut in cuts]
    for name in (b"Nodes", b"Elements", b"NodeData"):
        end = whole.index(b"\n$End" + name)
        damaged.append(whole[: end - 8] + whole[end:])
    for file.data in damaged:
        with pytest.raises(am.InputError, match="is truncated"):
            read_contents(file.save(tmp_path))


def test_values_that_meshio_prints_as_numpy_scalars(tmp_path):
    mesh = meshio.Mesh(in_space(POINTS), [("triangle", TRIANGLES)], {"u": U})
    with np.printoptions(legacy=False):
        meshio.gmsh.write(tmp_path / "a.msh", mesh, "4.1", binary=False)
    assert read_contents(tmp_path / "a.msh").fields["u"].tolist() == U.tolist()


def test_the_groups_that_meshio_keeps_as_a_view_are_tags(tmp_path):
    cells = [("line", [[0, 3], [2, 5], [0, 1]]), ("triangle", TRIANGLES)]
    cell_data = {"gmsh:physical": [[INLET, 8, 0], [SURFACE] * 2], "c": [[0.0] * 3, [1.0, 2.0]]}
    mesh = meshio.Mesh(in_space(POINTS), cells, cell_data=cell_data, field_data={"inlet": np.array([INLET, 1])})
    meshio.gmsh.write(tmp_path / "a.msh", mesh, "4.0", binary=False)
    contents = read_contents(tmp_path / "a.msh")
    assert {name: values.tolist() for name, values in contents.cell_fields.items()} == {"c": [1, 2]}
    assert tag_nodes(contents) == {"inlet": [0, 3], "8": [2, 5]}
