import numpy as np
import pytest
from data.linear import linear
from writers.boxes import CUBE, CUBE_FACES, SQUARE, assert_linear, assert_no_cut_is_silent, assert_tag_is_side, box

from adjmorph.errors import InputError
from adjmorph.io.readers import is_mesh_file, read_contents, read_times

POINTS, QUADS = box(3, 2)
TABLE = np.column_stack([POINTS, linear(POINTS)])
CENTRES = linear(POINTS)[QUADS].mean(axis=1)
XYU = 'VARIABLES = "x", "y", "u"'


def lines(rows, separator=" "):
    return "\n".join(separator.join(f"{x:.9e}" if isinstance(x, float) else f"{x}" for x in row) for row in rows)


def write(folder, *pieces):
    path = folder / "flow.dat"
    texts = [piece if isinstance(piece, str) else lines(np.atleast_2d(piece).tolist()) for piece in pieces]
    path.write_text("\n".join(texts) + "\n")
    return path


@pytest.mark.parametrize(
    "pieces",
    [
        ['TITLE = "a ZONE"', XYU, "ZONE NODES= 12, ELEMENTS= 6, DATAPACKING=POINT, ZONETYPE=FEQUADRILATERAL", TABLE],
        ["# written by\n#\n", 'Variables="x", "y", "u"', 'zone t="" f=feblock, n=12, e=6, et=quadrilateral', TABLE.T],
        ["VARIABLES = X Y u ZONE I=12 J=6 F=FEPOINT ET=QUAD", lines(TABLE.tolist(), ",").replace("e", "D")],
        ['VARIABLES = "CoordinateX"\n"CoordinateY"\n"u"', 'DATASETAUXDATA Common.Speed="1"', 'ZONE T="a, \\"b\\""']
        + [" STRANDID=0, SOLUTIONTIME=0\n Nodes=12, Elements=6, ZONETYPE=FEQuadrilateral\n DATAPACKING=BLOCK"]
        + [' AUXDATA Time="1"\n DT=(DOUBLE DOUBLE DOUBLE )', TABLE.T],
        ['VARIABLES = "u", "y [m]", "x [m]"', "ZONE N=12,E=6,F=FEPOINT,ET=QUADRILATERAL", TABLE[:, ::-1]],
        ["VARIABLES = 'x', 'y', 'u'", "ZONE N=12 E=6 ZONETYPE=FEQUADRILATERAL", TABLE.T],
    ],
)
def test_the_headers_of_various_programs(tmp_path, pieces):
    path = write(tmp_path, *pieces, QUADS + 1, 'TEXT X=1, Y=2, T="note"')
    contents = read_contents(path)
    assert_linear(contents)
    assert contents.points == pytest.approx(POINTS, abs=1e-9)
    assert ([*contents.fields], [*contents.notices], read_times(path)) == (["u"], [], [])


@pytest.mark.parametrize("counts", [(3, 2), (2, 3, 4)])
def test_ordered_zones(tmp_path, counts):
    points, cells = box(*counts)
    names = " ".join("xyz"[: len(counts)])
    sizes = ", ".join(f"{index}={count + 1}" for index, count in zip("IJK", counts))
    table = np.column_stack([points, linear(points)])
    assert_linear(read_contents(write(tmp_path, f"VARIABLES = {names} u", f"ZONE {sizes}", table)))
    header = f"ZONE {sizes}, DATAPACKING=BLOCK, VARLOCATION=([{len(counts) + 2}]=CELLCENTERED)"
    path = write(
        tmp_path, f"VARIABLES = {names} u c k", header, table.T, table[cells, -1].mean(1), f"{len(points) - 1}*2.5, 1"
    )
    contents = read_contents(path)
    assert_linear(contents)
    assert ([*contents.cell_fields], contents.fields["k"][-2:].tolist()) == (["c"], [2.5, 1])


def test_zones_are_joined_and_curves_beside_them_are_tags(tmp_path):
    beside = POINTS + [1, 0]
    pieces = [
        'ZONE T="inlet" I=3',
        TABLE[::4],
        "ZONE I=4 J=3",
        TABLE,
        "ZONE I=4 J=1 K=3",
        np.c_[beside, linear(beside)],
    ]
    pieces += ['ZONE T="probe" N=2 E=1 ZONETYPE=FELINESEG F=POINT', ".1 .1 0\n.2 .2 0\n1 2"]
    contents = read_contents(write(tmp_path, XYU, *pieces))
    assert_linear(contents, measure=2)
    assert_tag_is_side(contents, "inlet", 0, 0)
    assert "'probe'" in contents.notices[0]


@pytest.mark.parametrize(
    "nodes, vtk_type, measure",
    [
        ([1, 2, 4, 4, 5, 5, 5, 5], 10, 1 / 6),
        ([1, 2, 4, 5, 5, 5, 5, 5], 10, 1 / 6),
        ([1, 2, 3, 4, 5, 5, 5, 5], 14, 1 / 3),
        ([1, 2, 3, 3, 5, 6, 7, 7], 13, 1 / 2),
        ([1, 2, 2, 3, 5, 6, 6, 7], 13, 1 / 2),
        ([1, 2, 3, 4, 5, 5, 8, 8], 13, 1 / 2),
    ],
)
def test_bricks_with_repeated_nodes_are_simpler_solids(tmp_path, nodes, vtk_type, measure):
    points = np.vstack([CUBE, CUBE + 2])
    header = "VARIABLES = x y z u\nZONE N=16 E=2 F=FEPOINT ET=BRICK"
    contents = read_contents(write(tmp_path, header, np.c_[points, linear(points)], nodes, np.arange(9, 17)))
    assert contents.cells.types.tolist() == [vtk_type, 12]
    assert_linear(contents, 1 + measure)


def test_polygons_and_polyhedra(tmp_path):
    header = "ZONE ZONETYPE=FEPOLYGON NODES=4 ELEMENTS=2 FACES=5 DATAPACKING=BLOCK"
    faces = "# face nodes\n1 2 2 3 3 4 4 1 1 3\n# left\n1 1 2 2 2\n# right\n4*0 1"
    assert_linear(read_contents(write(tmp_path, XYU, header, SQUARE.T, linear(SQUARE), faces)))
    header = "VARIABLES = x y z u\nZONE ZONETYPE=FEPOLYHEDRON NODES=8 ELEMENTS=1 FACES=6 TOTALNUMFACENODES=24"
    path = write(tmp_path, header, CUBE.T, linear(CUBE), "6*4", np.array(CUBE_FACES) + 1, "6*1 6*0")
    assert_linear(read_contents(path))


@pytest.mark.parametrize("strand", ["STRANDID=1,", "STRANDID=0,", ""])
@pytest.mark.parametrize("sharing", ["VARSHARELIST=([1-2]=1) CONNECTIVITYSHAREZONE=1", "D=(1,2,FECONNECT)"])
def test_steps_share_their_mesh(tmp_path, strand, sharing):
    header = f"ZONE N=12 E=6 F=FEBLOCK ET=QUADRILATERAL {strand} SOLUTIONTIME="
    pieces = [XYU, f"{header}0", TABLE.T, QUADS + 1]
    for time in (0.5, 2):
        pieces += [f"{header}{time} {sharing}", TABLE[:, 2] + time]
    path = write(tmp_path, *pieces, 'ZONE T="inlet" I=3', TABLE[::4])
    assert read_times(path) == [0, 0.5, 2]
    assert_linear(read_contents(path, 1), offset=0.5)
    assert_linear(read_contents(path), offset=2)
    assert_tag_is_side(read_contents(path), "inlet", 0, 0)


def test_a_passive_variable_has_no_values(tmp_path):
    path = write(tmp_path, "VARIABLES = \\\n x [m], y [m], p, q, u", "ZONE I=4 J=3 PASSIVEVARLIST=[3,4]", TABLE)
    contents = read_contents(path)
    assert_linear(contents)
    assert [*contents.fields] == ["u"]


def test_of_zones_on_one_mesh_without_times_the_last_is_read(tmp_path):
    pieces = ['ZONE T="early" I=4 J=3', TABLE, XYU, 'ZONE T="late" I=4 J=3', TABLE + [0, 0, 1]]
    contents = read_contents(write(tmp_path, XYU, *pieces))
    assert_linear(contents, offset=1)
    assert "'early'" in contents.notices[0]


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"0.1 0.2\n0.2 0.3\n",
        b"# Time Cd Cl\n1 2 3\n",
        b'(0 "fluent")\n(4 (60 0 0 1 2 4 4 4 8 4 4))',
        np.array([535532, 5, 100, 0, 0], "i4").tobytes(),
        b'TITLE = "history"\nVARIABLES = \\\n"Iter","CL"\nZONE T= "Convergence history"\n0, 0.1\n1, 0.2\n',
        b'VARIABLES = "x", "cp"\n0 1\n1 2\n',
        b'VARIABLES = "x", "y"\nZONE I=2\n0 1\n1 2\nZONE N=2 E=1 ZONETYPE=FELINESEG\n0 1 1 2\n1 2\n',
    ],
)
def test_other_files_and_curves_are_no_meshes(tmp_path, data):
    (tmp_path / "history.dat").write_bytes(data)
    assert not is_mesh_file(tmp_path / "history.dat")


@pytest.mark.parametrize(
    "text, message",
    [
        (f"{XYU}\nZONE I=1000 J=1000 K=1000\n1000000000*0", "1,000,000,000 nodes"),
        (f"{XYU}\nZONE I=2 J=2\n99999999999*0", "damaged"),
        (f"{XYU}\nZONE I=2 J=2 F=POINT\n" + "0 " * 13, "more values"),
        (f"{XYU}\nZONE N=4 E=1 ZONETYPE=FEMIXED", "FEMIXED"),
        ("FILETYPE = SOLUTION\nVARIABLES = u\nZONE I=2 J=2\n4*0", "without its grid"),
        ("#!SZPLT 105", "SZL format.*save it as ASCII"),
        ("#!TDV75 ", "version 75.*save it as ASCII"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_contents(write(tmp_path, text))


def binary(folder, order, is_ordered):
    """Two steps of `u` and `c`, of which the second shares the mesh."""

    def numbers(dtype, *values):
        return np.hstack(values).astype(order + dtype).tobytes()

    def string(text):
        return numbers("i4", [*text.encode(), 0])

    note = string("name") + numbers("i4", 0) + string("value")
    data = b"#!TDV112" + numbers("i4", 1, 0) + string("title") + numbers("i4", 4) + b"".join(map(string, "xyuc"))
    for time in (0, 2):
        data += numbers("f4", 299) + string("zone") + numbers("i4", -1, 0) + numbers("f8", time)
        sizes = [4, 3, 1] if is_ordered else [12, 6, 0, 0, 0]
        data += numbers("i4", -1, 0 if is_ordered else 3, 1, [0, 0, 0, 1], 0, 0, sizes, 1) + note + numbers("i4", 0)
    data += numbers("f4", 799) + note + numbers("f4", 357)
    centres = np.pad(CENTRES.reshape(2, 3), [(0, 0), (0, 1)]).ravel() if is_ordered else CENTRES
    data += numbers("f4", 299) + numbers("i4", [2, 2, 1, 1], 0, 0, -1) + numbers("f8", np.zeros(8), *POINTS.T)
    data += numbers("f4", TABLE[:, 2], centres) + (b"" if is_ordered else numbers("i4", *QUADS))
    data += numbers("f4", 299) + numbers("i4", [2, 2, 1, 1], 0, 1, [0, 0, -1, -1], -1 if is_ordered else 0)
    data += numbers("f8", np.zeros(4)) + numbers("f4", TABLE[:, 2] + 2, centres + 2)
    (folder / "flow.plt").write_bytes(data)
    return folder / "flow.plt"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("is_ordered", [True, False])
def test_binary_files(tmp_path, order, is_ordered):
    path = binary(tmp_path, order, is_ordered)
    assert read_times(path) == [0, 2]
    assert_linear(read_contents(path, 0))
    contents = read_contents(path)
    assert_linear(contents, offset=2)
    assert (contents.points.dtype, contents.cell_fields["c"].dtype) == (np.float64, np.float32)


def test_a_truncated_file_is_refused(tmp_path):
    assert_no_cut_is_silent(write(tmp_path, XYU, "ZONE I=4 J=3", TABLE))
    in_columns = "\n".join("".join(f"{node:8d}" for node in row) for row in QUADS + 1)
    assert_no_cut_is_silent(write(tmp_path, XYU, "ZONE N=12 E=6 F=FEPOINT ET=QUADRILATERAL", TABLE, in_columns))
    assert_no_cut_is_silent(binary(tmp_path, "<", is_ordered=False))


def test_a_z_apart_from_the_coordinates_is_a_field(tmp_path):
    path = write(tmp_path, 'VARIABLES = "x", "y", "u", "Z"', "ZONE I=4 J=3", np.c_[TABLE, TABLE[:, 2]])
    contents = read_contents(path)
    assert_linear(contents)
    assert contents.fields["Z"] == pytest.approx(TABLE[:, 2])
    assert "'Z'" in contents.notices[0]


def test_a_strand_that_has_ended_gets_a_notice(tmp_path):
    pieces = [XYU]
    for strand, name, times in [(1, "fluid", [0, 1, 2]), (2, "solid", [0, 1]), (3, "once", [0])]:
        points = POINTS + [strand - 1, 0]
        for time in times:
            pieces += [f"ZONE T={name} I=4 J=3 STRANDID={strand} SOLUTIONTIME={time}", np.c_[points, linear(points)]]
    path = write(tmp_path, *pieces)
    assert_linear(read_contents(path, 1), measure=2)
    assert_linear(read_contents(path))
    assert read_contents(path).notices == ("leaves out the zone 'solid': there are no values at the time 2",)
