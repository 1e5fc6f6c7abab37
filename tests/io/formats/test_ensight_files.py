import numpy as np
import pytest
from data.linear import linear
from writers.boxes import (
    CUBE,
    CUBE_FACES,
    SQUARE,
    assert_linear,
    assert_no_cut_is_silent,
    assert_tag_is_side,
    box,
    tag_nodes,
)
from writers.ensight import ENCODINGS, Rows, head, in_space, part, write, write_case

from adjmorph.errors import InputError
from adjmorph.io.readers import is_mesh_file, read_contents, read_parts, read_times

U, C = "scalar per node: u u.scl", "scalar per element: c c.scl"
TIMES = "TIME\ntime set: 1\nnumber of steps: 3\n{}\ntime values: 0.0\n0.5 2.0\n"


def two_halves(folder, encoding):
    """A square of two parts, with negative coordinates that touch in a text file, and an inlet."""
    points, quads = box(2, 2)
    left, right = points * [0.5, 1] - [1, 0], points * [0.5, 1] - [0.5, 0]
    triangles = quads[2:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    inlet = left[::3]
    geometry = [
        *head("given"),
        "extents",
        np.array([[-1.0, 0], [0, 1], [0, 0]]),
        *part(1, "left", left, True, quad4=quads),
        *part(2, "1", right, True, quad4=quads[:2], tria3=triangles, g_quad4=quads[:1]),
        *part(5, "inlet", inlet, True, bar2=[[0, 1], [1, 2]]),
        *part(6, "empty", left[:0]),
    ]
    write(folder / "mesh.geo", geometry, encoding, is_geometry=True)
    nodal = ["u", "part", 1, "coordinates", linear(left), "part", 2, "coordinates", linear(right)]
    write(folder / "u.scl", [*nodal, "part", 6, "coordinates"], encoding)
    vector = ["v", "part", 1, "coordinates", *in_space(left).T, "part", 2, "coordinates", *in_space(right).T]
    write(folder / "my v.vec", vector, encoding)
    cellular = ["c", "part", 1, "quad4", linear(left)[quads].mean(1), "part", 2]
    cellular += ["tria3", linear(right)[triangles].mean(1), "quad4", linear(right)[quads[:2]].mean(1), "g_quad4", 9.0]
    write(folder / "c.scl", cellular, encoding)
    return write_case(folder, U, C, 'vector per node: v "my v.vec"')


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_parts_are_joined_and_boundaries_are_tags(tmp_path, encoding):
    contents = read_contents(two_halves(tmp_path, encoding))
    assert_linear(contents)
    assert contents.fields["v"] == pytest.approx(contents.points)
    assert_tag_is_side(contents, "inlet", 0, -1)
    assert contents.points.dtype == (np.float64 if encoding == "text" else np.float32)
    assert (len(contents.cells), [*contents.cell_fields], [*contents.notices]) == (10, ["c"], [])


@pytest.mark.parametrize("encoding", ["text", "little", "fortran"])
@pytest.mark.parametrize("name", ["mesh.geo", "my v.vec"])
def test_a_truncated_file_is_never_silent(tmp_path, encoding, name):
    path = two_halves(tmp_path, encoding)
    assert_no_cut_is_silent(path, tmp_path / name, count=25)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ensight_6_has_one_list_of_nodes_with_ids(tmp_path, encoding):
    points, quads = box(2, 2)
    points = in_space(points) - 1
    ids = np.arange(len(points))[::-1] * 3 + 7

    def elements(keyword, rows):
        numbers = np.arange(len(rows)) + 1
        listed = [np.column_stack([numbers, ids[rows]])] if encoding == "text" else [numbers, ids[rows]]
        return [keyword, len(rows), *listed]

    rows = Rows([number, *point] for number, point in zip(ids.tolist(), points.tolist()))
    geometry = [*head("given"), "coordinates", len(points), *([rows] if encoding == "text" else [ids, points])]
    geometry += ["part 1", "low", *elements("quad4", quads[:2]), "part 2", "high", *elements("quad4", quads[2:])]
    geometry += ["part 3", "wall", *elements("bar2", np.array([[0, 1], [1, 2]]))]
    centres = linear(points)[quads].mean(1)
    write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True, is_gold=False)
    write(tmp_path / "u.scl", ["u", linear(points)], encoding)
    write(tmp_path / "v.vec", ["v", points], encoding)
    write(tmp_path / "c.scl", ["c", "part 1", "quad4", centres[:2], "part 2", "quad4", centres[2:]], encoding)
    contents = read_contents(write_case(tmp_path, U, C, "vector per node: v v.vec", kind="ensight"))
    assert_linear(contents)
    assert contents.points.tolist() == contents.fields["v"].tolist() == points.tolist()
    assert tag_nodes(contents)["wall"] == [0, 1, 2]
    assert ([*contents.cell_fields], [*contents.notices]) == (["c"], [])


@pytest.mark.parametrize("encoding", ["little", "big"])
@pytest.mark.parametrize("count", [256, 65536])
def test_a_node_count_that_is_small_in_both_byte_orders(tmp_path, encoding, count):
    points = np.resize(in_space(SQUARE), (count, 3))
    geometry = [*head(), "coordinates", count, points, "part 1", "square", "quad4", 1, np.arange(1, 5)]
    write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True)
    assert np.array_equal(read_contents(write_case(tmp_path, kind="ensight")).points, points)


@pytest.mark.parametrize("encoding", ["text", "big"])
@pytest.mark.parametrize("kind", ["curvilinear", "rectilinear", "uniform", "iblanked", "with_ghost", "range"])
def test_blocks(tmp_path, encoding, kind):
    points, cells = box(4, 2, 3)
    shape = np.array([[5, 3, 4]])
    block = {
        "curvilinear": [shape, *points.T],
        "rectilinear": [shape, *(np.unique(axis) for axis in points.T)],
        "uniform": [shape, np.zeros(3), 1 / (shape[0] - 1)],
        "iblanked": [shape, *points.T, (points[:, 0] < 1).astype(int)],
        "with_ghost": [shape, *points.T, "ghost_flags", (points[cells, 0].max(1) == 1).astype(int)],
        "range": [shape + 9, np.array([[2, 6, 1, 3, 3, 6]]), *points.T, "node_ids", np.arange(len(points))],
    }[kind]
    write(tmp_path / "mesh.geo", [*head(), "part", 1, "box", f"block {kind}", *block], encoding, is_geometry=True)
    write(tmp_path / "u.scl", ["u", "part", 1, "block", linear(points)], encoding)
    write(tmp_path / "c.scl", ["c", "part", 1, "block", linear(points)[cells].mean(1)], encoding)
    assert_linear(read_contents(write_case(tmp_path, U, C)), 0.75 if kind in ("iblanked", "with_ghost") else 1)


@pytest.mark.parametrize("encoding", ["text", "little"])
def test_polyhedra_and_polygons(tmp_path, encoding):
    geometry = [*head(), *part(1, "cube", CUBE), "nfaced", 1, 6, np.full(6, 4), np.array(CUBE_FACES) + 1]
    geometry += [*part(2, "floor", SQUARE), "nsided", 1, 4, np.array([[1, 2, 3, 4]])]
    write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True)
    write(tmp_path / "c.scl", ["c", "part", 1, "nfaced", linear(CUBE).mean()], encoding)
    contents = read_contents(write_case(tmp_path, C))
    assert_linear(contents)
    assert_tag_is_side(contents, "floor", 2, 0)


def test_cells_that_two_parts_have_count_once(tmp_path):
    points, quads = box(2, 2)
    geometry = [*head(), *part(1, "corner", points[::-1], quad4=8 - quads[:1]), *part(2, "all", points, quad4=quads)]
    write(tmp_path / "mesh.geo", geometry)
    write(tmp_path / "u.scl", ["u", "part", 2, "coordinates", linear(points)])
    contents = read_contents(write_case(tmp_path, U))
    assert_linear(contents)
    assert len(contents.points) == len(points)
    assert "'corner'" in contents.notices[0]


def test_undefined_values_and_constants_get_notices_and_tensors_are_in_vtks_order(tmp_path):
    write(tmp_path / "mesh.geo", [*head(), *part(1, "square", SQUARE, quad4=[[0, 1, 2, 3]])])
    order = np.array([3, 1, 0, 2])
    write(tmp_path / "u.scl", ["u", "part", 1, "coordinates partial", 4, order + 1, linear(SQUARE)[order]])
    write(tmp_path / "a", ["a", "part", 1, "coordinates undef", -1e30, np.array([1, 2, -1e30, 3])])
    write(tmp_path / "b", ["b", "part", 1, "coordinates partial", 1, 2, 5.0])
    write(tmp_path / "s", ["s", "part", 1, "quad4", np.array([11.0, 22, 33, 12, 13, 23])])
    others = ["scalar per node: a a", "scalar per node: b b", "tensor symm per element: s s"]
    others += ["constant per case: Re 100", "complex scalar per node: z u.scl u.scl 50."]
    contents = read_contents(write_case(tmp_path, U, *others))
    assert_linear(contents)
    assert [*contents.fields] == ["u", "z_r", "z_i"]
    assert contents.cell_fields["s"].tolist() == [[11, 22, 33, 12, 23, 13]]
    assert "'a', 'b'" in contents.notices[0] and "'Re'" in contents.notices[1]


@pytest.mark.parametrize("numbers", ["filename numbers: 2\n7 12", "filename start number: 2\nfilename increment: 5"])
@pytest.mark.parametrize("only_coordinates", [False, True])
def test_a_mesh_that_changes(tmp_path, numbers, only_coordinates):
    for step, number in enumerate([2, 7, 12]):
        points = SQUARE * [step + 1, 1]
        elements = {} if only_coordinates and step else {"quad4": [[0, 1, 2, 3]]}
        write(tmp_path / f"mesh{number:03d}", [*head(), *part(1, "square", points, **elements)])
        write(tmp_path / f"u{number:02d}", ["u", "part", 1, "coordinates", linear(points) + step])
    model = "1 mesh***" + " change_coords_only" * only_coordinates
    path = write_case(tmp_path, "scalar per node: 1 u u**", model=model, rest=TIMES.format(numbers))
    assert read_times(path) == [0, 0.5, 2]
    assert {*read_parts(path)} == {*tmp_path.iterdir()} - {path}
    assert_linear(read_contents(path, 1), measure=2, offset=1)
    assert_linear(read_contents(path), measure=3, offset=2)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_all_steps_in_one_file(tmp_path, encoding):
    geometry, values = [], []
    for step in range(3):
        points = SQUARE * [step + 1, 1]
        geometry += ["BEGIN TIME STEP", *head(), *part(1, "square", points, quad4=[[0, 1, 2, 3]]), "END TIME STEP"]
        values += ["BEGIN TIME STEP", "u", "part", 1, "coordinates", linear(points) + step, "END TIME STEP"]
    write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True)
    write(tmp_path / "u.scl", values, encoding)
    rest = TIMES.format("") + "FILE\nfile set: 1\nnumber of steps: 3"
    path = write_case(tmp_path, "scalar per node: 1 1 u u.scl", model="1 1 mesh.geo", rest=rest)
    for step in range(3):
        assert_linear(read_contents(path, step), measure=step + 1, offset=step)


def test_refusals(tmp_path):
    path = write_case(tmp_path)
    with pytest.raises(InputError, match="needs the file .*mesh.geo"):
        read_contents(path)
    write(tmp_path / "mesh.geo", [*head(), "part", 1, "box", "block uniform", np.array([[1000] * 3]), np.ones(6)])
    with pytest.raises(InputError, match="1,000,000,000 nodes"):
        read_contents(path)
    path.write_text("solver: simple\n")
    assert not is_mesh_file(path)


def test_time_sets_with_different_digits_share_their_steps(tmp_path):
    points, quads = box(1, 1)
    write(tmp_path / "mesh.geo", [*head(), *part(1, "fluid", points, quad4=quads)])
    for step in range(2):
        write(tmp_path / f"u{step}", ["u", "part", 1, "coordinates", linear(points) + step])
    listed = {1: "0.1333333333 0.2666666667", 2: "1.33333e-01 2.66667e-01"}
    sets = [f"time set: {number}\nnumber of steps: 2\ntime values: {times}" for number, times in listed.items()]
    variables = ["scalar per node: 1 u u*", "scalar per node: 2 v u*"]
    path = write_case(tmp_path, *variables, rest="\n".join(["TIME", *sets]))
    assert read_times(path) == [0.1333333333, 0.2666666667]
    contents = read_contents(path)
    assert_linear(contents, offset=1)
    assert contents.fields["v"].tolist() == contents.fields["u"].tolist()
