import h5py
import numpy as np
import pytest
from data.linear import linear
from scipy.io import netcdf_file
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader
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

from adjmorph import read_snapshots
from adjmorph.errors import InputError
from adjmorph.io.formats import exodus_files
from adjmorph.io.readers import is_mesh_file, read_contents, read_parts, read_times


def characters(names):
    return np.array(names, "S33").view("S1").reshape(len(names), 33)


def database(points, blocks, times=(), nodal=None, elemental=None, side_sets=None, node_sets=None):
    """Variables by name, each with its dimensions. Blocks are (name, type, rows), and a set's key is its name or id."""
    variables = {"time_whole": (["time_step"], np.array(times, float))}
    for axis, column in zip("xyz", points.T):
        variables[f"coord{axis}"] = (["num_nodes"], column)

    def listed(prefix, dimension, keys):
        ids = [key if isinstance(key, int) else 10 + index for index, key in enumerate(keys)]
        variables[f"{prefix}_prop1"] = ([dimension], np.array(ids))
        variables[f"{prefix}_status"] = ([dimension], np.ones(len(ids), int))
        names = [key if isinstance(key, str) else "" for key in keys]
        variables[f"{prefix}_names"] = ([dimension, "len_name"], characters(names))

    listed("eb", "num_el_blk", [name for name, _, _ in blocks])
    for k, (_, kind, rows) in enumerate(blocks, start=1):
        variables[f"connect{k}"] = ([f"num_el_in_blk{k}", f"num_nod_per_el{k}"], np.array(rows) + 1, kind)
    if side_sets:
        listed("ss", "num_side_sets", [*side_sets])
        for k, pairs in enumerate(side_sets.values(), start=1):
            variables[f"elem_ss{k}"], variables[f"side_ss{k}"] = (([f"num_side_ss{k}"], c) for c in np.array(pairs).T)
    if node_sets:
        listed("ns", "num_node_sets", [*node_sets])
        for k, nodes in enumerate(node_sets.values(), start=1):
            variables[f"node_ns{k}"] = ([f"num_nod_ns{k}"], np.array(nodes) + 1)
    if nodal:
        variables["name_nod_var"] = (["num_nod_var", "len_name"], characters([*nodal]))
        for k, values in enumerate(nodal.values(), start=1):
            variables[f"vals_nod_var{k}"] = (["time_step", "num_nodes"], np.add.outer(times, values))
    if elemental:
        variables["name_elem_var"] = (["num_elem_var", "len_name"], characters([*elemental]))
        for k, by_block in enumerate(elemental.values(), start=1):
            for b, values in enumerate(by_block, start=1):
                variables[f"vals_elem_var{k}eb{b}"] = (["time_step", f"num_el_in_blk{b}"], np.add.outer(times, values))
    return variables


def write(path, variables, version=2):
    """Version 4 is on HDF5."""
    if version == 4:
        with h5py.File(path, "w") as file:
            for name, (_, values, *kind) in variables.items():
                file[name] = values
                if kind:
                    file[name].attrs["elem_type"] = np.bytes_(kind[0])
        return path
    with netcdf_file(path, "w", version=version) as file:
        file.title, file.version, file.api_version = "a test", np.float32(5), np.float32(5)
        file.floating_point_word_size, file.file_size = 8, 1
        file.createDimension("time_step", None)
        file.createDimension("num_dim", sum(name.startswith("coord") for name in variables))
        file.createDimension("num_elem", sum(len(own[1]) for name, own in variables.items() if "connect" in name))
        for name, (dimensions, values, *kind) in variables.items():
            for dimension, size in zip(dimensions, values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, {"i": "i", "f": "d", "S": "c"}[values.dtype.kind], dimensions)
            if values.size:
                variable[:] = values
            if kind:
                variable.elem_type = kind[0]
    return path


def square(times=(0, 0.5, 2), count=2):
    points, quads = box(count, count)
    triangles = quads[count:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    centres = [linear(points)[rows].mean(1) for rows in (quads[:count], triangles)]
    return database(
        points,
        [("low", "QUAD4", quads[:count]), (7, "TRI3", triangles), ("floor", "BAR2", quads[:count, :2])],
        times,
        nodal={"u": linear(points), "disp_x": points[:, 0], "disp_y": points[:, 1]},
        elemental={"c": centres, "only_low": centres[:1]},
        side_sets={"left": [[1, 4], [4, 3]], 1: [[2, 2], [5, 2]]},
        node_sets={"left": [0, 3, 6], 1: [8], 2: [4]},
    )


@pytest.mark.parametrize("version", [1, 2, 4])
def test_blocks_sets_and_steps(tmp_path, version):
    variables = square() | {"name_glo_var": (["num_glo_var", "len_name"], characters(["energy"]))}
    path = write(tmp_path / "out.e", variables, version)
    assert read_times(path) == [0, 0.5, 2]
    assert_linear(read_contents(path, 1), offset=0.5)
    contents = read_contents(path)
    assert_linear(contents, offset=2)
    assert [*contents.cell_fields] == ["c", "only_low"]
    assert contents.fields["disp"] == pytest.approx(contents.points + 2)
    assert tag_nodes(contents) == {
        "left": [0, 3, 6],
        "1": [2, 5, 8],
        "nodeset_1": [8],
        "2": [4],
        "floor": [0, 1, 2],
    }
    assert "'energy'" in contents.notices[0]
    assert contents.notices[1] == "has no values of 'only_low' in the element blocks 'block_7', which are given 0"


def with_globals(variables, **histories):
    return variables | {
        "name_glo_var": (["num_glo_var", "len_name"], characters([*histories])),
        "vals_glo_var": (["time_step", "num_glo_var"], np.array([*histories.values()], float).T),
    }


def test_variables_of_one_block_and_global_ones_are_as_vtk_reads_them(tmp_path):
    truth_table = (["num_el_blk", "num_elem_var"], np.array([[1, 1], [1, 0], [0, 0]]))
    variables = with_globals(square(), energy=[3, 4, 5], mass=[6, 7, 8]) | {"elem_var_tab": truth_table}
    path = write(tmp_path / "out.e", variables)
    reader = vtkExodusIIReader(file_name=str(path))
    reader.UpdateInformation()
    for kind in (reader.ELEM_BLOCK, reader.GLOBAL):
        reader.SetAllArrayStatus(kind, 1)
    reader.UpdateTimeStep(0.5)
    blocks = [reader.GetOutput().GetBlock(0).GetBlock(index) for index in range(3)]
    (low,) = [block for block in blocks if block.GetCellData().HasArray("only_low")]
    contents = read_contents(path, 1)
    assert contents.cell_fields["only_low"].tolist() == [*low.cell_data["only_low"], 0, 0, 0, 0]
    assert contents.scalars == {name: low.field_data[name][1] for name in ("energy", "mass")}


def test_a_piece_without_the_block_of_a_variable_holds_zeros(tmp_path):
    points, quads = box(1, 1)
    for piece, values in enumerate([[[3]], []]):
        elemental = {"strain": values, "nowhere": []}
        variables = database(points + [piece, 0], [(piece + 1, "QUAD", quads)], [0], elemental=elemental)
        write(tmp_path / f"out.e.2.{piece}", with_globals(variables, energy=[4]))
    contents = read_contents(tmp_path / "out.e.2.0")
    assert {name: values.tolist() for name, values in contents.cell_fields.items()} == {"strain": [3, 0]}
    assert contents.scalars == {"energy": 4}
    assert "'block_2'" in contents.notices[0] and "'nowhere'" in contents.notices[1]


def test_a_table_of_results_is_laid_over_the_global_variables(tmp_path):
    points, quads = box(1, 1)
    write(tmp_path / "a.e", with_globals(database(points, [(1, "QUAD", quads)], [0, 1]), energy=[3, 4], mass=[5, 6]))
    assert [sample.scalars["energy"] for sample in read_snapshots(tmp_path, steps="all")] == [3, 4]
    (tmp_path / "results.csv").write_text("file,lift,Mass\na,1,2\n")
    assert dict(read_snapshots(tmp_path, steps="last")[0].scalars) == {"lift": 1, "Mass": 2, "energy": 4}


@pytest.mark.parametrize("version", [1, 4])
def test_a_truncated_file_is_refused(tmp_path, version):
    assert_no_cut_is_silent(write(tmp_path / "out.exo", square(), version))


@pytest.mark.parametrize(
    "kind, count",
    [("HEX", 8), ("HEX20", 20), ("HEX27", 27), ("TETRA10", 10), ("WEDGE", 6), ("WEDGE15", 15), ("PYRAMID13", 13)]
    + [("QUAD9", 9), ("TRI6", 6)],
)
def test_nodes_and_sides_are_as_vtk_reads_them(tmp_path, kind, count):
    points = np.random.default_rng(0).random((count, 2 if kind[:3] in ("QUA", "TRI") else 3))
    side_count = {"HEX": 6, "TET": 4, "WED": 5, "PYR": 5, "QUA": 4, "TRI": 3}[kind[:3]]
    sides = {side: [[1, side]] for side in range(1, side_count + 1)}
    path = write(tmp_path / "mesh.g", database(points, [(1, kind, [range(count)])], side_sets=sides))
    contents = read_contents(path)
    reader = vtkExodusIIReader(file_name=str(path))
    reader.UpdateInformation()
    for index in range(side_count):
        reader.SetObjectStatus(reader.SIDE_SET, index, 1)
    reader.Update()

    def nodes_of(grid):
        own = vtk_to_numpy(grid.GetCell(0).GetPoints().GetData())[:, None, : points.shape[1]]
        return abs(own - points).sum(axis=2).argmin(axis=1).tolist()

    whole = reader.GetOutput().GetBlock(0).GetBlock(0)
    assert (contents.cells.types[0], contents.cells.nodes.tolist()) == (whole.GetCellType(0), nodes_of(whole))
    for side in sides:
        assert tag_nodes(contents)[str(side)] == sorted(nodes_of(reader.GetOutput().GetBlock(4).GetBlock(side - 1)))
    assert (read_times(path), [*contents.notices]) == ([], [])


@pytest.mark.parametrize(
    "kind, side, nodes",
    [("TRI3", 1, [0, 1]), ("TRI3", 2, [1, 2]), ("TRI3", 3, [0, 1]), ("TRI3", 4, [1, 2]), ("TRISHELL3", 1, [0, 1, 2])],
)
def test_triangles_in_space_have_the_sides_of_shells_or_their_own(tmp_path, kind, side, nodes):
    variables = database(CUBE[:4], [(1, kind, [[0, 1, 2], [0, 2, 3]])], side_sets={"wall": [[1, side]]})
    assert tag_nodes(read_contents(write(tmp_path / "mesh.g", variables)))["wall"] == nodes


def test_shells_beside_solids(tmp_path):
    points = np.vstack([CUBE, [[2, 0, 0], [2, 1, 0]]])
    blocks = [("skin", "SHELL4", [[4, 5, 6, 7]]), ("fin", "SHELL4", [[1, 8, 9, 2]]), ("solid", "HEX8", [range(8)])]
    variables = database(points, blocks, [0], {"u": linear(points)}, side_sets={"rim": [[1, 3]], "front": [[3, 1]]})
    contents = read_contents(write(tmp_path / "out.e", variables))
    assert_linear(contents)
    assert tag_nodes(contents) == {
        "skin": [4, 5, 6, 7],
        "rim": [4, 5],
        "front": [0, 1, 4, 5],
    }
    assert "'fin'" in contents.notices[0]


def test_polyhedra_and_polygons(tmp_path):
    variables = database(CUBE, [(1, "", [[0]])], [0], {"u": linear(CUBE)}, side_sets={"top": [[1, 2]]})
    del variables["connect1"]
    arrays = {"fa_prop1": [1], "fbepecnt1": [4] * 6, "fbconn1": np.ravel(CUBE_FACES) + 1}
    arrays |= {"ebepecnt1": [6], "facconn1": np.arange(1, 7)}
    contents = read_contents(write(tmp_path / "a.e", variables | {k: ([k], np.array(v)) for k, v in arrays.items()}))
    assert_linear(contents)
    assert_tag_is_side(contents, "top", 2, 1)

    variables = database(SQUARE, [(1, "", [[0]])], [0], {"u": linear(SQUARE)}, side_sets={"left": [[1, 4]]})
    variables |= {"connect1": (["all"], np.arange(1, 5), "NSIDED"), "ebepecnt1": (["one"], np.array([4]))}
    contents = read_contents(write(tmp_path / "b.e", variables))
    assert_linear(contents)
    assert_tag_is_side(contents, "left", 0, 0)


def test_a_run_goes_on_in_the_files_of_its_later_meshes(tmp_path):
    path = write(tmp_path / "out.e", square([0, 1]))
    later = [write(tmp_path / f"out.e-s00{k}", square([k], count=k + 1)) for k in (2, 3)]
    write(tmp_path / "out.exo", square([9]))
    assert (read_times(path), read_parts(path)) == ([0, 1, 2, 3], later)
    assert [len(read_contents(path, step).points) for step in range(4)] == [9, 9, 16, 25]
    assert_linear(read_contents(path), offset=3)


def test_the_pieces_of_a_decomposed_run_are_one_mesh(tmp_path):
    points, quads = box(2, 2)
    pieces = []
    for piece, rows in enumerate([quads[2:], quads[:2]]):
        nodes, own_rows = np.unique(rows, return_inverse=True)
        own = points[nodes]
        variables = database(own, [(1, "QUAD", own_rows)], [0], {"u": linear(own)}, side_sets={"left": [[1, 4]]})
        pieces.append(write(tmp_path / f"out.e.2.{piece}", variables | {"node_num_map": (["num_nodes"], nodes + 1)}))
    assert [exodus_files.parts(piece) for piece in pieces] == [pieces[1:], []]
    contents = exodus_files.read(pieces[0])
    assert_linear(contents)
    assert contents.points.tolist() == points.tolist()
    assert tag_nodes(contents)["left"] == [0, 3, 6]
    pieces[1].unlink()
    with pytest.raises(InputError, match="out.e.2.1 is missing"):
        exodus_files.read(pieces[0])


def test_a_job_log_is_no_mesh(tmp_path):
    (tmp_path / "job.e").write_text("warning: out of time\n")
    assert not is_mesh_file(tmp_path / "job.e")


def test_a_few_components_of_a_tensor_are_no_vector(tmp_path):
    points, quads = box(1, 1)
    variables = database(points, [(1, "QUAD4", quads)], [0], elemental={"stress_xx": [[1]], "stress_xy": [[2]]})
    fields = read_contents(write(tmp_path / "out.e", variables)).cell_fields
    assert {name: values.tolist() for name, values in fields.items()} == {"stress_xx": [1], "stress_xy": [2]}
