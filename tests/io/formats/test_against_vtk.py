"""A mistake that our writer and our reader share cancels out. So VTK reads the same files, or writes them."""

from dataclasses import replace

import numpy as np
import pytest
import vtk_readers
from vtkmodules.vtkCommonDataModel import vtkGenericCell
from vtkmodules.vtkIOParallel import vtkEnSightWriter
from writers import cgns as cg
from writers import ensight, fluent
from writers.boxes import CUBE, CUBE_FACES, box
from writers.vtk import add_array

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells
from adjmorph.io.formats.ensight.elements import ELEMENTS
from adjmorph.io.formats.vtk.data_sets import contents_of
from adjmorph.io.readers import read_contents

from . import test_tecplot_files as tecplot


def noise(*shape):
    """Numbers that six digits and single precision hold exactly, so that the two readings must be equal."""
    return np.random.default_rng(shape).integers(-999, 999, shape) / 8


def in_space(points):
    return ensight.in_space(np.asarray(points, float))


def outlines(contents):
    """Each cell's type and edges, by the places of their nodes. Readers may begin a cell at any corner."""
    places = [*map(tuple, in_space(contents.points))]
    grid = contents.cells.to_vtk(contents.points)

    def along(edge):
        nodes = [places[edge.GetPointId(index)] for index in range(edge.GetNumberOfPoints())]
        return *sorted(nodes[:2]), *nodes[2:]

    cells = (grid.GetCell(index) for index in range(len(contents.cells)))
    return [
        (cell.GetCellType(), {along(cell.GetEdge(index)) for index in range(cell.GetNumberOfEdges())} or along(cell))
        for cell in cells
    ]


def assert_same(ours, theirs, fields="", cell_fields=""):
    assert in_space(ours.points).tolist() == in_space(theirs.points).tolist()
    assert outlines(ours) == outlines(theirs)
    assert (sorted(ours.fields), sorted(ours.cell_fields)) == (sorted(fields.split()), sorted(cell_fields.split()))
    for own, other in [(ours.fields, theirs.fields), (ours.cell_fields, theirs.cell_fields)]:
        for name, values in own.items():
            assert values.tolist() == other[name].tolist(), name


def lone_cell(kind):
    cell = vtkGenericCell()
    cell.SetCellType(kind.vtk_type)
    return 8 * np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))


@pytest.mark.parametrize("options", [{}, {"version": "B", "chunk_count": 2}, {"version": "B", "byte_order": "big"}])
@pytest.mark.parametrize("is_structured", [False, True])
def test_adf(tmp_path, options, is_structured):
    """VTK reads it through the CGNS library. The file spans several of ADF's blocks."""
    points, cells = box(8, 4, 2)
    values, cell_values = noise(len(points)), noise(len(cells)).astype("f4")
    sections = [cg.section(cg.HEXA_8, cells)]
    if is_structured:
        points, values, cell_values = points.reshape(3, 5, 9, 3), values.reshape(3, 5, 9), cell_values.reshape(2, 4, 8)
        sections = []
    solutions = [cg.solution(u=values), cg.solution(cg.at("CellCenter"), name="Centres", c=cell_values)]
    path = cg.write_adf(tmp_path / "a.cgns", cg.base(cg.zone(points, *sections, *solutions), dimension=3), **options)
    assert_same(read_contents(path), vtk_readers.cgns(path), "u", "c")


@pytest.mark.parametrize("keyword", [*ELEMENTS][1:])
def test_ensight_elements(tmp_path, keyword):
    count = KINDS[ELEMENTS[keyword]].node_count
    elements = {keyword: [np.arange(count)]}
    geometry = [*ensight.head(), *ensight.part(1, "cell", noise(count, 3), **elements)]
    ensight.write(tmp_path / "mesh.geo", geometry, "little", is_geometry=True)
    path = ensight.write_case(tmp_path)
    assert_same(read_contents(path), vtk_readers.ensight(path))


@pytest.mark.parametrize("encoding", ensight.ENCODINGS)
def test_ensight_gold_parts_and_variables(tmp_path, encoding):
    points, cells = box(2, 2, 2)
    geometry = [
        *ensight.head("given"),
        *ensight.part(1, "a", points, True, hexa8=cells, tetra4=cells[:2, [0, 1, 3, 4]]),
    ]
    geometry += [*ensight.part(2, "b", CUBE + 2, True), "nfaced", 1, 100, 6, np.full(6, 4), np.array(CUBE_FACES) + 1]
    ensight.write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True)
    variables = []
    for name, shape, width in [("s", "scalar", 1), ("v", "vector", 3), ("t", "tensor symm", 6)]:
        on_nodes = [name, "part", 1, "coordinates", *noise(width, 27), "part", 2, "coordinates", *noise(width, 8)]
        on_cells = [name, "part", 1, "hexa8", *noise(width, 8), "tetra4", *noise(width, 2)]
        on_cells += ["part", 2, "nfaced", *noise(width, 1)]
        for place, items in {"node": on_nodes, "element": on_cells}.items():
            ensight.write(tmp_path / f"{name}{place[0]}", items, encoding)
            variables.append(f"{shape} per {place}: {name}{place[0]} {name}{place[0]}")
    path = ensight.write_case(tmp_path, *variables)
    assert_same(read_contents(path), vtk_readers.ensight(path), "sn vn tn", "se ve te")


@pytest.mark.parametrize("encoding", ["text", "little", "big"])
def test_ensight_6(tmp_path, encoding):
    points, cells = box(2, 2, 2)
    geometry = [*ensight.head(), "coordinates", len(points), points, "part 1", "box", "hexa8", len(cells), cells + 1]
    ensight.write(tmp_path / "mesh.geo", geometry, encoding, is_geometry=True, is_gold=False)

    def six_a_line(values):
        return [values[start : start + 6][None] for start in range(0, len(values), 6)]

    ensight.write(tmp_path / "v", ["v", *six_a_line(noise(3 * len(points)))], encoding)
    ensight.write(tmp_path / "c", ["c", "part 1", "hexa8", *six_a_line(noise(len(cells)))], encoding)
    path = ensight.write_case(tmp_path, "vector per node: v v", "scalar per element: c c", kind="ensight")
    assert_same(read_contents(path), vtk_readers.ensight(path), "v", "c")


@pytest.mark.parametrize("name", [*ELEMENTS.values()][1:])
def test_ensight_as_vtk_writes_it(tmp_path, name):
    points = lone_cell(KINDS[name])
    grid = Cells.from_blocks([(name, [np.arange(len(points))])]).to_vtk(points)
    add_array(grid.GetPointData(), "v", noise(len(points), 3))
    add_array(grid.GetCellData(), "t", noise(1, 6))
    writer = vtkEnSightWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "run.case"))
    writer.Write()
    writer.WriteCaseFile(1)
    (path,) = tmp_path.glob("*.case")
    given = contents_of(grid)
    renamed = replace(given, fields={"v_n": given.fields["v"]}, cell_fields={"t_c": given.cell_fields["t"]})
    assert_same(read_contents(path), renamed, "v_n", "t_c")


PLANE = [fluent.edges_of(own) for own in ([0, 1, 4, 3], [1, 2, 5], [1, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7])]
SOLIDS = [
    [*CUBE_FACES[1:], [0, 12, 1], [1, 12, 2], [2, 12, 3], [3, 12, 0]],
    [[4, 5, 8], [5, 6, 8], [7, 6, 5, 4], [6, 7, 8], [7, 4, 8]],
    [[5, 6, 2, 1], [2, 10, 9, 1], [1, 9, 5], [2, 6, 10], [5, 9, 10, 6]],
    [[8, 5, 4], [4, 5, 11], [5, 8, 11], [8, 4, 11]],
]
CORNERS = np.vstack([CUBE, [[0.5, 0.5, 2], [2, 0, 0], [2, 1, 0], [0.5, -1, 1], [0.5, 0.5, -1]]])
BRICKS = box(2, 2, 2)


@pytest.mark.parametrize(
    "points, cells",
    [(box(2, 2)[0], PLANE), (CORNERS, SOLIDS), (BRICKS[0], [[*row[CUBE_FACES]] for row in BRICKS[1]])],
    ids=["plane", "solids", "hexahedra"],
)
def test_fluent(tmp_path, points, cells):
    path = tmp_path / "run.cas.h5"
    fluent.write_case(path, points, cells, in_sections=False)
    fluent.write_data(tmp_path / "run.dat.h5", in_sections=False, SV_P=noise(len(cells)), SV_BF_V=noise(len(cells), 3))
    assert_same(read_contents(path), vtk_readers.fluent(path), cell_fields="SV_P SV_BF_V")


@pytest.mark.parametrize("packing", ["POINT", "BLOCK"])
@pytest.mark.parametrize("kind", ["ORDERED", "FETRIANGLE", "FEQUADRILATERAL", "FETETRAHEDRON", "FEBRICK"])
def test_tecplot(tmp_path, kind, packing):
    is_plane = kind in ("FETRIANGLE", "FEQUADRILATERAL")
    points, cells = box(4, 2) if is_plane else box(4, 2, 1)
    cells = cells[:, {"FETRIANGLE": [0, 1, 2], "FETETRAHEDRON": [0, 1, 3, 4]}.get(kind, slice(None))]
    names = [*"XYZ"[: points.shape[1]], "p"]
    sizes = "I=5, J=3, K=2" if kind == "ORDERED" else f"N={len(points)}, E={len(cells)}, ZONETYPE={kind}"
    zone = f'ZONE T="box", {sizes}, DATAPACKING={packing}'
    values = [np.column_stack([points, noise(len(points))])]
    if packing == "BLOCK":
        names.append("c")
        zone += f", VARLOCATION=([{len(names)}]=CELLCENTERED)"
        values = [values[0].T, noise(len(cells))]
    variables = "VARIABLES = " + ", ".join(f'"{name}"' for name in names)
    path = tecplot.write(tmp_path, variables, zone, *values, *([] if kind == "ORDERED" else [cells + 1]))
    assert_same(read_contents(path), vtk_readers.tecplot(path), "p", "c" if packing == "BLOCK" else "")


def test_tecplot_polyhedra(tmp_path):
    zone = (
        'ZONE T="cube", ZONETYPE=FEPOLYHEDRON, NODES=13, ELEMENTS=1, FACES=9, TOTALNUMFACENODES=32, DATAPACKING=BLOCK'
    )
    faces = SOLIDS[0]
    face_map = [[*map(len, faces)], np.concatenate(faces) + 1, [1] * len(faces), [0] * len(faces)]
    path = tecplot.write(tmp_path, 'VARIABLES = "X", "Y", "Z", "p"', zone, CORNERS.T, noise(len(CORNERS)), *face_map)
    assert_same(read_contents(path), vtk_readers.tecplot(path), "p")
