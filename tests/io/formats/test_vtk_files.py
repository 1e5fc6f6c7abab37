import re

import numpy as np
import pytest
from data.linear import linear
from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkGenericCell
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from writers.vtk import (
    add_array,
    curvilinear,
    image,
    measures,
    points_of,
    polygonal,
    rectilinear,
    save,
    unstructured,
    with_linear_field,
)

import adjmorph as am
from adjmorph.data.cells import Cells
from adjmorph.io.readers import read_contents, read_parts

GRIDS = {".vti": lambda grid: grid, ".vtr": rectilinear, ".vts": curvilinear, ".vtu": unstructured}
KINDS = {".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid"}
ASCII, APPENDED = 0, 2  # modes of VTK's XML writers
BINARY_LEGACY = 2  # the type of file for the legacy writer
LEGACY_HEAD = "# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET "


def assert_linear(contents, measure=1):
    assert measures(contents).sum() == pytest.approx(measure)
    assert contents.fields["u"] == pytest.approx(linear(contents.points))
    assert not contents.notices


def assert_same_cells(cells, expected):
    for name in ("types", "offsets", "nodes"):
        assert getattr(cells, name).tolist() == getattr(expected, name).tolist()


@pytest.mark.parametrize("extent", [(1, 3, 0, 3, 2, 4), (0, 3, 0, 2, 0, 0), (0, 2, 1, 1, 0, 3), (0, 0, 0, 3, 0, 0)])
@pytest.mark.parametrize("suffix", [".vti", ".vtr", ".vts"])
def test_structured_grids_have_the_cells_that_vtk_gives_them_and_all_digits(tmp_path, suffix, extent):
    grid = GRIDS[suffix](image(extent, spacing=(1e-3, 2e-3, 3e-3), origin=(1e6, 0, 0)))
    contents = read_contents(save(tmp_path / f"a{suffix}", grid))
    assert contents.points == pytest.approx(points_of(grid), abs=1e-9, rel=0)
    assert_same_cells(contents.cells, Cells.from_vtk(unstructured(grid)))
    assert read_contents(tmp_path / f"a{suffix}").cells is contents.cells


@pytest.mark.parametrize(
    "body",
    [
        "STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nORIGIN 1000000 0 0\nSPACING 0.001 1 1",
        "RECTILINEAR_GRID\nDIMENSIONS 2 2 1\nX_COORDINATES 2 double\n1000000 1000000.001\n"
        "Y_COORDINATES 2 int\n0 1\nZ_COORDINATES 1 float\n0\n",
    ],
)
def test_legacy_grids_keep_all_digits(tmp_path, body):
    (tmp_path / "a.vtk").write_text(LEGACY_HEAD + body)
    assert am.read_snapshots(tmp_path)[0].measure == pytest.approx(0.001)


def test_an_image_is_turned_by_its_direction(tmp_path):
    grid = image((1, 5, 0, 2, 0, 0), origin=(3, 4, 0))
    grid.SetDirectionMatrix(0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1)
    assert_linear(read_contents(save(tmp_path / "a.vti", with_linear_field(grid))))


@pytest.mark.parametrize("others", [{}, {"Lines": [[0, 1], [1, 2, 3]], "Strips": [[0, 1, 3, 2]]}])
def test_polygonal_data_has_the_cells_that_vtk_gives_it(tmp_path, others):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [-1, 0.5, 0]]
    surface = polygonal(points, Polys=[[0, 1, 2, 3], [0, 3, 4], [0, 1, 2, 3, 4]], **others)
    assert_same_cells(read_contents(save(tmp_path / "a.vtp", surface)).cells, Cells.from_vtk(unstructured(surface)))


@pytest.mark.parametrize("suffix", [".vtu", ".vti", ".vtk"])
@pytest.mark.parametrize(
    ("name", "mark", "measure"),
    [
        ("vtkGhostType", 1, 0.75),
        ("vtkGhostType", 8, 0.75),
        ("vtkGhostType", 32, 0.75),
        ("vtkGhostType", 16, 1),
        ("vtkGhostLevels", 2, 0.75),
    ],
)
def test_ghost_cells_do_not_count(tmp_path, suffix, name, mark, measure):
    grid = image()
    add_array(grid.GetCellData(), name, np.array([0, 0, 0, mark] * 2, np.uint8))
    add_array(grid.GetCellData(), "column", np.array([0, 1, 2, 3] * 2))
    contents = read_contents(save(tmp_path / f"a{suffix}", unstructured(grid) if suffix == ".vtu" else grid))
    assert_linear(contents, measure)
    assert contents.points[:, 0].max() == measure
    assert list(contents.cell_fields) == ["column"]
    assert contents.cell_fields["column"] == pytest.approx(4 * contents.cells.means(contents.points[:, 0]) - 0.5)


def test_a_blanked_node_takes_its_cells_along_and_a_shared_one_does_not(tmp_path):
    grid = curvilinear(image())
    add_array(grid.GetPointData(), "vtkGhostType", np.array([0, 2, 0, 0, 1] + [0] * 10, np.uint8))
    assert_linear(read_contents(save(tmp_path / "a.vts", grid)), 0.75)


def save_parallel(folder, suffix, overlap, with_ghosts):
    """The unit square in two pieces. A piece has wrong values in the cells that it marks as the other's."""
    kind = KINDS[suffix]
    pieces = ""
    for rank, (first, last) in enumerate([(0, 2 + overlap), (2 - overlap, 4)]):
        grid = GRIDS[suffix](image((first, last, 0, 2, 0, 0)))
        columns = np.tile(np.arange(first, last), 2)
        is_ghost = (columns // 2 != rank) & with_ghosts
        add_array(grid.GetCellData(), "column", np.where(is_ghost, -1.0, columns))
        if with_ghosts:
            add_array(grid.GetCellData(), "vtkGhostType", is_ghost.astype(np.uint8))
        save(folder / "pieces" / f"{rank}{suffix}", grid)
        extent = "" if suffix == ".vtu" else f'Extent="{first} {last} 0 2 0 0"'
        pieces += f'<Piece {extent} Source="pieces/{rank}{suffix}"/>'
    ghosts = '<PDataArray type="UInt8" Name="vtkGhostType"/>' if with_ghosts else ""
    coordinate = '<PDataArray type="Float64"/>'
    path = folder / f"a.p{suffix[1:]}"
    path.write_text(
        f'<VTKFile type="P{kind}"><P{kind} WholeExtent="0 4 0 2 0 0" Origin="0 0 0" Spacing="0.25 0.5 1">'
        '<PPointData><PDataArray type="Float64" Name="u"/></PPointData>'
        f'<PCellData><PDataArray type="Float64" Name="column"/>{ghosts}</PCellData>'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        f"<PCoordinates>{3 * coordinate}</PCoordinates>{pieces}</P{kind}></VTKFile>"
    )
    return path


@pytest.mark.parametrize(
    ("suffix", "overlap", "with_ghosts"),
    [(".vts", 1, False), *((suffix, overlap, overlap > 0) for suffix in GRIDS for overlap in (0, 1))],
)
def test_parallel_files_have_each_cell_once(tmp_path, suffix, overlap, with_ghosts):
    path = save_parallel(tmp_path, suffix, overlap, with_ghosts)
    contents = read_contents(path)
    assert_linear(contents)
    assert contents.cell_fields["column"] == pytest.approx(4 * contents.cells.means(contents.points[:, 0]) - 0.5)
    assert read_parts(path) == [tmp_path / "pieces" / f"{rank}{suffix}" for rank in (0, 1)]


@pytest.mark.parametrize("suffix", [".vtu", ".vts"])
def test_a_truncated_or_missing_piece_is_named(tmp_path, suffix):
    path = save_parallel(tmp_path, suffix, overlap=0, with_ghosts=False)
    piece = read_parts(path)[1]
    piece.write_bytes(piece.read_bytes()[:-60])
    with pytest.raises(am.InputError, match=f"1{suffix}: is truncated"):
        read_contents(path)
    piece.unlink()
    with pytest.raises(am.InputError, match=f"1{suffix} is missing"):
        read_contents(path)


@pytest.mark.parametrize(
    ("columns", "measure"), [([(0, 2), (2, 4)], 1), ([(0, 1), (2, 4)], 1), ([(1, 3)], 0.5), ([(0, 1), (3, 4)], 0.5)]
)
def test_a_structured_file_is_what_its_pieces_cover(tmp_path, columns, measure):
    pieces = ""
    for first, last in columns:
        values = " ".join(map(str, linear(points_of(image((first, last, 0, 2, 0, 0))))))
        array = f'<DataArray type="Float64" Name="u" format="ascii">{values}</DataArray>'
        pieces += f'<Piece Extent="{first} {last} 0 2 0 0"><PointData>{array}</PointData></Piece>'
    grid = f'<ImageData WholeExtent="0 4 0 2 0 0" Origin="0 0 0" Spacing="0.25 0.5 1">{pieces}</ImageData>'
    (tmp_path / "a.vti").write_text(f'<VTKFile type="ImageData">{grid}</VTKFile>')
    assert_linear(read_contents(tmp_path / "a.vti"), measure)


def test_a_file_of_several_steps_is_refused(tmp_path):
    path = save(tmp_path / "a.vti", image())
    path.write_text(path.read_text().replace("<ImageData", '<ImageData TimeValues="0 0.5 2"'))
    with pytest.raises(am.InputError, match="several time steps"):
        read_contents(path)


def test_of_two_arrays_with_one_name_the_first_is_read(tmp_path):
    path = save(tmp_path / "a.vti", image(), DataMode=ASCII)
    arrays = "".join(
        f'<DataArray type="Float64" Name="v" format="ascii">{value * 15}</DataArray>' for value in ("7 ", "8 ")
    )
    path.write_text(path.read_text().replace("<PointData>", f"<PointData>{arrays}"))
    contents = read_contents(path)
    assert contents.fields["u"] == pytest.approx(linear(contents.points))
    assert contents.fields["v"] == pytest.approx(7)
    assert "'v'" in contents.notices[0]


def cubic_cells(vtk_type):
    source = vtkCellTypeSource()
    source.SetCellType(vtk_type)
    source.SetCellOrder(3)
    source.SetOutputPrecision(1)
    source.Update()
    return with_linear_field(source.GetOutput())


@pytest.mark.parametrize("version", ["0.1", "2.2"])
@pytest.mark.parametrize("has_old_order", [False, True])
def test_lagrange_hexahedra_come_in_the_present_order_whatever_the_version_says(tmp_path, version, has_old_order):
    grid = cubic_cells(72)
    expected = Cells.from_vtk(grid)
    nodes = expected.nodes.copy()
    if has_old_order:
        nodes[28:32] = nodes[[30, 31, 28, 29]]
    path = save(tmp_path / "a.vtu", Cells(expected.types, expected.offsets, nodes).to_vtk(points_of(grid)))
    path.write_text(re.sub(r'(Grid" version=")[\d.]+', rf"\g<1>{version}", path.read_text()))
    assert_same_cells(read_contents(path).cells, expected)


@pytest.mark.parametrize("vtk_type", range(76, 81))
def test_bezier_cells_become_lagrange_cells_of_the_same_shape(tmp_path, vtk_type):
    straight = cubic_cells(vtk_type)
    # One cell, as the source leaves some of the control points between cells unmerged.
    random = np.random.default_rng(0)
    control_points = points_of(straight) + random.uniform(0, 0.1, (straight.GetNumberOfPoints(), 3))
    grid = with_linear_field(Cells.from_vtk(straight).take(np.array([0])).to_vtk(control_points))
    contents = read_contents(save(tmp_path / "a.vtu", grid))
    assert set(contents.cells.types) == {vtk_type - 7}
    assert contents.fields["u"] == pytest.approx(linear(contents.points))

    def somewhere(grid):
        cell = vtkGenericCell()
        grid.GetCell(0, cell)
        weights = np.zeros(cell.GetNumberOfPoints())
        cell.InterpolateFunctions([0.1, 0.2, 0.3 * (cell.GetCellDimension() - 2)], weights)
        return weights @ points_of(cell.GetPoints())

    assert somewhere(contents.cells.to_vtk(contents.points)) == pytest.approx(somewhere(grid))


def test_a_rational_bezier_arc_is_on_its_circle(tmp_path):
    arc = Cells(np.array([75], np.uint8), np.array([0, 3]), np.arange(3)).to_vtk(np.array([[1.0, 0], [0, 1], [1, 1]]))
    add_array(arc.GetPointData(), "RationalWeights", [1, 1, 0.5**0.5])
    contents = read_contents(save(tmp_path / "a.vtu", arc))
    assert np.linalg.norm(contents.points, axis=1) == pytest.approx(1)
    assert not contents.fields


def test_cells_of_mixed_degrees_keep_their_corners_with_a_notice(tmp_path):
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [0.5, 1]])
    grid = Cells(np.array([70], np.uint8), np.array([0, 6]), np.arange(6)).to_vtk(points)
    add_array(grid.GetCellData(), "HigherOrderDegrees", [[2, 1, 0]])
    contents = read_contents(save(tmp_path / "a.vtu", grid))
    assert measures(contents) == pytest.approx([1])
    assert "degree differs" in contents.notices[0]


@pytest.mark.parametrize("suffix", [".vti", ".vtk"])
def test_text_and_field_data_get_a_notice_unless_they_are_bookkeeping(tmp_path, suffix):
    grid = image()
    add_array(grid.GetFieldData(), "TimeValue", [3.0])
    assert_linear(read_contents(save(tmp_path / f"a{suffix}", grid)))

    add_array(grid.GetFieldData(), "lift", [0.4])
    materials = vtkStringArray()
    materials.SetName("material")
    for _ in range(grid.GetNumberOfCells()):
        materials.InsertNextValue("steel")
    grid.GetCellData().AddArray(materials)
    text, field_data = read_contents(save(tmp_path / f"a{suffix}", grid)).notices
    assert "'material'" in text and "'lift'" in field_data and "TimeValue" not in field_data


def xml(kind, inside, attributes=""):
    return f'<VTKFile type="{kind}"><{kind} {attributes}>{inside}</{kind}></VTKFile>'


HUGE_EXTENT = 'Extent="0 999 0 999 0 999"'
WIDE_ARRAY = '<PointData><DataArray type="Float64" Name="u" NumberOfComponents="2000000000"/></PointData>'
TOO_LARGE = [
    ("a.vti", xml("ImageData", f"<Piece {HUGE_EXTENT}/>", f"Whole{HUGE_EXTENT}"), "1,000,000,000 nodes"),
    ("a.pvti", xml("PImageData", f'<Piece {HUGE_EXTENT} Source="b.vti"/>'), "1,000,000,000 nodes"),
    ("a.vtu", xml("UnstructuredGrid", '<Piece NumberOfPoints="4" NumberOfCells="900000000"/>'), "900,000,000 cells"),
    ("a.vtp", xml("PolyData", '<Piece NumberOfPoints="4" NumberOfPolys="900000000"/>'), "900,000,000 cells"),
    ("a.vtu", xml("UnstructuredGrid", f'{" " * 9000}<Piece NumberOfPoints="15000000"/>' * 2), "30,000,000 nodes"),
    ("a.vtu", xml("UnstructuredGrid", f'<Piece NumberOfPoints="9000">{WIDE_ARRAY}</Piece>'), "GB of memory"),
    ("a.vtk", LEGACY_HEAD + "STRUCTURED_POINTS\ndimensions 1000 1000 1000\n", "1,000,000,000 nodes"),
    ("a.vtk", LEGACY_HEAD + "POLYDATA\nPOINTS 1 float\n0 0 0\nPOLYGONS 900000000 4\n", "900,000,000 cells"),
    ("a.vtk", LEGACY_HEAD + "POLYDATA\nFIELD f 1\nu 9 2000000000 double\n1\n", "declares 18,000,000,000 values"),
]


@pytest.mark.parametrize(("name", "text", "message"), TOO_LARGE, ids=range(len(TOO_LARGE)))
def test_declared_sizes_are_checked_first(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(am.InputError, match=message):
        read_contents(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"), [("a.vtu", xml("Table", "")), ("a.vtk", LEGACY_HEAD + "MULTIBLOCK\nCHILDREN 0\n")]
)
def test_other_kinds_of_data_set_are_named(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(am.InputError, match="holds a VTK (Table|MULTIBLOCK)"):
        read_contents(tmp_path / name)


def test_a_legacy_file_cut_within_its_last_array_is_never_read_silently(tmp_path, capfd):
    grid = image((0, 2, 0, 1, 0, 0))
    grid.GetPointData().RemoveArray("u")
    add_array(grid.GetPointData(), "v", np.full(6, 0.123456))
    grid.GetPointData().SetActiveScalars("v")
    path = save(tmp_path / "a.vtk", grid)
    whole = path.read_bytes().rstrip()
    last_number = whole.rindex(b" ") + 1
    for end in range(whole.index(b"SCALARS") + 3, last_number + 1):
        path.write_bytes(whole[:end])
        with pytest.raises(am.InputError, match="truncated"):
            read_contents(path)
    path.write_bytes(whole[:-2])
    assert "may be truncated" in read_contents(path).notices[0]
    path.write_bytes(whole)
    assert not read_contents(path).notices
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("is_encoded", [False, True])
@pytest.mark.parametrize("compressor", [vtkIOXML.vtkXMLWriter.NONE, vtkIOXML.vtkXMLWriter.ZLIB])
def test_appended_data_needs_all_its_bytes_but_no_closing_tags(tmp_path, capfd, is_encoded, compressor):
    settings = {"DataMode": APPENDED, "EncodeAppendedData": is_encoded, "CompressorType": compressor}
    path = save(tmp_path / "a.vtu", unstructured(image()), **settings)
    whole = path.read_bytes().split(b"\n  </AppendedData>")[0]
    path.write_bytes(whole)
    assert_linear(read_contents(path))
    for end in range(len(whole) - 1, 0, -23):
        path.write_bytes(whole[:end])
        with pytest.raises(am.InputError, match="truncated"):
            read_contents(path)
    assert capfd.readouterr() == ("", "")


def text_array(name, values, components=1):
    return (
        f'<DataArray type="Float64" Name="{name}" NumberOfComponents="{components}" format="ascii">{values}</DataArray>'
    )


def save_triangle(path, values, after=""):
    """With empty lists of cells right after its field, as some writers have them."""
    points = f"<Points>{text_array('points', '0 0 0 1 0 0 0 1 0', components=3)}</Points>"
    lists = ""
    for tag, nodes, offsets in [("Verts", "", ""), ("Lines", "", ""), ("Polys", "0 1 2", "3")]:
        lists += f"<{tag}>{text_array('connectivity', nodes)}{text_array('offsets', offsets)}</{tag}>"
    inside = f"{points}<PointData>{text_array('u', values)}</PointData>{lists.replace('Float', 'Int')}"
    path.write_text(xml("PolyData", f'<Piece NumberOfPoints="3" NumberOfPolys="1">{inside}</Piece>') + after)
    return path


def test_a_sound_file_in_an_unusual_form_gets_no_notice(tmp_path):
    contents = read_contents(save_triangle(tmp_path / "a.vtp", "1e-2-2.5 3", after=f"<!-- {'log ' * 99} -->"))
    assert contents.fields["u"].tolist() == [0.01, -2.5, 3]
    assert not contents.notices


@pytest.mark.parametrize("values", ["1 0 2 0 3 0", "1 1.5-100 3"])
def test_more_numbers_than_declared_get_a_notice(tmp_path, values):
    (notice,) = read_contents(save_triangle(tmp_path / "a.vtp", values)).notices
    assert "'u': there are more numbers than declared" in notice


def test_nodes_that_resampling_missed_get_a_notice(tmp_path):
    grid = image()
    add_array(grid.GetPointData(), "vtkValidPointMask", np.ones(15, np.int8))
    assert_linear(read_contents(save(tmp_path / "a.vti", grid)))

    add_array(grid.GetPointData(), "vtkValidPointMask", np.arange(15, dtype=np.int8).clip(max=1))
    contents = read_contents(save(tmp_path / "a.vti", grid))
    assert list(contents.fields) == ["u"]
    assert "outside the resampled mesh" in contents.notices[0]


def test_a_legacy_array_that_is_saved_twice_gets_a_notice(tmp_path):
    grid = "STRUCTURED_POINTS\nDIMENSIONS 2 1 1\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    on_cells = "CELL_DATA 1\nFIELD f 1\nv 1 1 int\n7\n"
    on_nodes = "POINT_DATA 2\nSCALARS u int\nLOOKUP_TABLE default\n1 2\nFIELD f 2\nu 1 2 int\n3 4\nv 1 2 int\n5 6\n"
    like_headings = "FIELD f 1\nw 4 2 float\n" + 2 * "nan 0 0 nan\n"
    (tmp_path / "a.vtk").write_text(LEGACY_HEAD + grid + on_cells + on_nodes + like_headings)
    contents = read_contents(tmp_path / "a.vtk")
    assert contents.fields["u"].tolist() == [3, 4]
    assert contents.notices == ("leaves out the earlier array 'u': a later one has that name",)


@pytest.mark.parametrize("version", [42, 51])
def test_sizes_are_found_beyond_the_binary_values_that_are_skipped(tmp_path, version):
    grid = unstructured(image())
    grid.GetPointData().SetActiveScalars("u")
    add_array(grid.GetPointData(), "v", np.ones((15, 3)))
    path = save(tmp_path / "a.vtk", grid, FileType=BINARY_LEGACY, FileVersion=version)
    assert_linear(read_contents(path))
    path.write_bytes(path.read_bytes().replace(b"\nv 3 15 ", b"\nv 3 1500000000 "))
    with pytest.raises(am.InputError, match=r"declares 4,500,000,\d+ values"):
        read_contents(path)
