"""What one CGNS zone may hold: coordinates, elements, solutions and boundary conditions."""

import numpy as np
import pytest
from data.linear import assert_linear_on_unit_box, linear
from families import grid
from vtkmodules.vtkCommonDataModel import vtkGenericCell
from writers import cgns as cg
from writers.boxes import tag_nodes

import adjmorph as am
from adjmorph.errors import InputError
from adjmorph.io.readers import read_contents

POINTS, QUADS = grid(4, 3, "quad")
CELLS = cg.section(cg.QUAD_4, QUADS)
EDGES = [[0, 1], [1, 2]]
RANKS = np.arange(len(QUADS), dtype=float)


@pytest.fixture
def read(tmp_path):
    def read_zones(*zones, dimension=2):
        return read_contents(cg.write_hdf5(tmp_path / "run.cgns", cg.base(*zones, dimension=dimension)))

    return read_zones


def as_snapshot(contents):
    return am.Snapshot(contents.points, contents.cells, contents.fields, cell_fields=contents.cell_fields)


def lattice(*counts):
    """The nodes of the unit box, with so many along i, j and k."""
    along_axes = np.meshgrid(*(np.linspace(0, 1, count) for count in counts[::-1]), indexing="ij")
    return np.stack(along_axes[::-1], axis=-1)


def linear_on(points):
    return linear(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])


@pytest.mark.parametrize("counts", [(5, 4), (5, 4, 3)])
def test_structured_blocks(read, counts):
    whole = lattice(*counts)
    halves = {"left": whole[..., :3, :], "right": whole[..., 2:, :]}
    zones = [cg.zone(own, cg.solution(u=linear_on(own)), name=name) for name, own in halves.items()]
    assert_linear_on_unit_box(as_snapshot(read(*zones, dimension=len(counts))), dimension=len(counts))


def test_a_structured_line(read):
    line = cg.zone(lattice(4))
    line.children[0] = cg.node("ZoneType", "ZoneType_t", "Structured")
    assert read(line, dimension=1).cells.nodes.tolist() == [0, 1, 1, 2, 2, 3]


def test_rind_planes_are_cut_off(read):
    points = lattice(5, 4, 3)
    in_cells = np.arange(24.0).reshape(2, 3, 4)
    planes = [(0, 1), (2, 0), (1, 3)]  # along k, j and i
    rind = cg.rind(1, 3, 2, 0, 0, 1)
    padded_grid = cg.coordinates(np.pad(points, [*planes, (0, 0)]), rind)
    on_nodes = cg.solution(rind, u=np.pad(linear_on(points), planes))
    on_cells = cg.solution(rind, cg.at("CellCenter"), name="Cells", p=np.pad(in_cells, planes))
    contents = read(cg.zone(points, on_nodes, on_cells, grid=padded_grid), dimension=3)
    assert_linear_on_unit_box(as_snapshot(contents), dimension=3)
    assert contents.cell_fields["p"].tolist() == list(range(24))


def test_ghost_elements_are_cut_off(read):
    with_ghosts = cg.section(cg.QUAD_4, QUADS, cg.rind(0, 2))
    contents = read(cg.zone(POINTS, with_ghosts, cg.solution(cg.at("CellCenter"), cg.rind(0, 2), p=RANKS)))
    assert contents.cells.nodes.tolist() == QUADS[:-2].ravel().tolist()
    assert contents.cell_fields["p"].tolist() == RANKS[:-2].tolist()


def test_data_conversion(read):
    conversion = cg.node("DataConversion", "DataConversion_t", [2.0, 5.0])
    stored = [cg.array(f"Coordinate{axis}", (own - 5) / 2, conversion) for axis, own in zip("XY", POINTS.T)]
    scaled_grid = cg.node("GridCoordinates", "GridCoordinates_t", None, *stored)
    field = cg.array("u", ((linear(POINTS) - 5) / 2).astype(np.float32), conversion)
    contents = read(cg.zone(POINTS, CELLS, cg.solution(field), grid=scaled_grid))
    assert_linear_on_unit_box(as_snapshot(contents))
    assert contents.fields["u"].dtype == np.float32


@pytest.mark.parametrize(("axis", "order"), [("Z", [0, 1, 2]), ("X", [2, 0, 1]), ("Y", [1, 2, 0])])
def test_cylindrical_coordinates_in_degrees(read, axis, order):
    given = lattice(2, 3, 2) * [1, 90, 1] + [1, 0, 0]
    units = cg.names("Units", ["Kilogram", "Meter", "Second", "Kelvin", "Degree"])._replace(label="DimensionalUnits_t")
    contents = read(cg.zone(given, units, grid=cg.coordinates(given, axes=["R", "Theta", axis])), dimension=3)
    radius, angle, height = given.reshape(-1, 3).T
    expected = np.c_[radius * np.cos(np.radians(angle)), radius * np.sin(np.radians(angle)), height]
    assert contents.points == pytest.approx(expected[:, order])


@pytest.mark.parametrize("has_offsets", [False, True])
def test_a_mixed_section_with_boundary_elements(read, has_offsets):
    _, triangles = grid(4, 3)
    typed = [(cg.QUAD_4, QUADS[:2]), (cg.BAR_2, np.array(EDGES)), (cg.TRI_3, triangles[4:])]
    lists = [[code, *row + 1] for code, rows in typed for row in rows]
    everywhere = cg.solution(cg.at("CellCenter"), name="Cells", p=np.arange(12.0))
    mixed = cg.ragged(cg.MIXED, lists, has_offsets=has_offsets)
    contents = read(cg.zone(POINTS, mixed, cg.solution(u=linear(POINTS)), everywhere))
    assert_linear_on_unit_box(as_snapshot(contents))
    assert contents.cell_fields["p"].tolist() == [0, 1, *range(4, 12)]


def test_cell_fields_follow_the_numbers_of_the_elements(read):
    sections = [cg.section(cg.QUAD_4, QUADS[2:], first=5), cg.section(cg.QUAD_4, QUADS[:2], first=3)]
    edges = cg.section(cg.BAR_2, EDGES, name="inlet")
    flow = cg.solution(cg.at("CellCenter"), p=RANKS, with_edges=np.r_[-1, -1, RANKS])
    contents = read(cg.zone(POINTS, *sections, edges, flow))
    assert contents.cells.nodes.tolist() == QUADS.ravel().tolist()
    assert contents.cell_fields["p"].tolist() == contents.cell_fields["with_edges"].tolist() == RANKS.tolist()
    assert tag_nodes(contents)["inlet"] == [0, 1, 2]


# Each node after the corners, by the corners that it is the mean of, as CGNS's standard numbers them.
TETRAHEDRON = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], "12 23 31 14 24 34"
WEDGE = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]], "12 23 31 14 25 36 45 56 64 1254 2365 3146"
SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
HEXAHEDRON = (
    [*SQUARE, *np.add(SQUARE, [0, 0, 1])],
    "12 23 34 41 15 26 37 48 56 67 78 85 1234 1265 2376 3487 1485 5678 12345678",
)
CUBIC_SQUARE = SQUARE, "112 122 223 233 334 344 441 411 113 224 331 442"
QUARTIC_SQUARE = (
    SQUARE,
    "1112 12 1222 2223 23 2333 3334 34 3444 4441 41 4111 1113 1123 2224 2234 3331 3341 4442 4412 13",
)
CURVED = {
    "TETRA_10": (11, TETRAHEDRON),
    "PENTA_15": (15, WEDGE),
    "PENTA_18": (16, WEDGE),
    "HEXA_20": (18, HEXAHEDRON),
    "HEXA_27": (19, HEXAHEDRON),
    "QUAD_9": (9, (SQUARE, "12 23 34 41 13")),
    "TRI_10": (26, (TETRAHEDRON[0][:3], "112 122 223 233 331 311 123")),
    "QUAD_16": (28, CUBIC_SQUARE),
    "QUAD_25": (44, QUARTIC_SQUARE),
}


@pytest.mark.parametrize("name", CURVED)
def test_curved_elements_have_their_nodes_where_vtk_expects_them(read, name):
    code, (corners, others) = CURVED[name]
    count = int(name.partition("_")[2])
    means = [np.mean([corners[int(digit) - 1] for digit in own], axis=0) for own in others.split()]
    points = np.array([*corners, *means])[:count]
    contents = read(cg.zone(points, cg.section(code, [range(count)])), dimension=3)
    cell = vtkGenericCell()
    contents.cells.to_vtk(points).GetCell(0, cell)
    assert points[contents.cells.nodes].ravel() == pytest.approx(cell.GetRepresentativeCell().GetParametricCoords())
    assert not contents.notices


def test_cubic_solids_keep_their_corners_with_a_notice(read):
    points = np.r_[TETRAHEDRON[0], np.full((16, 3), 0.2)]
    contents = read(cg.zone(points, cg.section(30, [range(20)])), dimension=3)
    assert contents.cells.nodes.tolist() == [0, 1, 2, 3]
    assert "corners of its TETRA_20" in contents.notices[0]


# The unit cube as two wedges, which share the last face.
CUBE = np.array(HEXAHEDRON[0], float)
FACES = [
    [1, 3, 2],
    [5, 6, 7],
    [1, 2, 6, 5],
    [2, 3, 7, 6],
    [1, 4, 3],
    [5, 7, 8],
    [3, 4, 8, 7],
    [4, 1, 5, 8],
    [1, 5, 7, 3],
]
PARENTS = np.array([[1, 1, 1, 1, 2, 2, 2, 2, 1], [0, 0, 0, 0, 0, 0, 0, 0, 2]])


def polyhedra(layout):
    if layout.startswith("parents"):
        numbers = PARENTS if layout == "parents from one" else np.where(PARENTS, PARENTS + len(FACES), 0)
        return [cg.ragged(cg.NGON, FACES, cg.array("ParentElements", numbers))]
    has_offsets = layout == "offsets"
    cells = cg.ragged(cg.NFACE, [[1, 2, 3, 4, 9], [5, 6, 7, 8, -9]], first=10, has_offsets=has_offsets)
    return [cells, cg.ragged(cg.NGON, FACES, has_offsets=has_offsets)]


@pytest.mark.parametrize("layout", ["offsets", "counts", "parents", "parents from one"])
def test_polyhedra(read, layout):
    floor = cg.conditions(floor=[cg.at("FaceCenter"), cg.listing("PointList", [1, 5])])
    flows = [cg.solution(u=linear(CUBE)), cg.solution(cg.at("CellCenter"), name="Cells", p=[1.0, 2.0])]
    contents = read(cg.zone(CUBE, *polyhedra(layout), *flows, floor), dimension=3)
    faces = contents.cells.faces
    assert sorted(faces.of_cells.numbers[5:]) == [4, 5, 6, 7, 8]
    assert (faces.nodes.numbers + 1).tolist() == np.concatenate(FACES).tolist()
    assert as_snapshot(contents).measure == pytest.approx(1)
    assert contents.cells.nodes.tolist() == [0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]
    assert contents.cell_fields["p"].tolist() == [1, 2]
    assert tag_nodes(contents)["floor"] == [0, 1, 2, 3]


def test_faces_without_cells_are_refused(read):
    with pytest.raises(InputError, match="neither NFACE_n nor ParentElements"):
        read(cg.zone(CUBE, cg.ragged(cg.NGON, FACES)), dimension=3)


def test_polygons_that_the_zone_counts_as_cells_are_a_surface(read):
    surface = cg.zone(CUBE, cg.ragged(cg.NGON, FACES[:-1]))._replace(value=np.array([[8], [8], [0]]))
    assert read(surface, dimension=3).dimension == 2


def test_polygons_by_their_nodes_or_their_edges(read):
    points = np.array([[0, 0], [1, 0], [1, 0.5], [1, 1], [0, 1]])
    by_nodes = [cg.ragged(cg.NGON, [[1, 2, 3], [1, 3, 4, 5]])]
    edges = cg.ragged(cg.NGON, [[1, 2], [3, 2], [1, 3], [4, 5], [3, 4], [1, 5]])
    by_edges = [edges, cg.ragged(cg.NFACE, [[1, 2, 3], [3, 4, 5, 6]], first=7)]
    for sections in (by_nodes, by_edges):
        contents = read(cg.zone(points, *sections, cg.solution(u=linear(points))))
        assert_linear_on_unit_box(as_snapshot(contents))
        assert not contents.tags


@pytest.mark.parametrize(
    "place",
    [
        [cg.listing("PointList", [1, 2, 3])],
        [cg.listing("PointRange", [1, 3])],
        [cg.listing("ElementList", [7, 8])],
        [cg.listing("ElementRange", [7, 8])],
        [cg.at("EdgeCenter"), cg.listing("PointRange", [7, 8])],
        [cg.at("FaceCenter"), cg.listing("PointList", [8, 7])],
    ],
)
def test_unstructured_boundary_conditions(read, place):
    named = cg.conditions(bc1=[*place, cg.node("FamilyName", "FamilyName_t", "inlet")])
    contents = read(cg.zone(POINTS, CELLS, cg.section(cg.BAR_2, EDGES, first=7), named))
    assert tag_nodes(contents) == {"bc1": [0, 1, 2], "inlet": [0, 1, 2]}


@pytest.mark.parametrize(
    ("location", "name", "indices", "axis", "side"),
    [
        ("Vertex", "PointRange", [[5, 4, 3], [5, 1, 1]], 0, 1),
        ("IFaceCenter", "PointRange", [[5, 1, 1], [5, 3, 2]], 0, 1),
        ("JFaceCenter", "PointRange", [[1, 1, 1], [4, 1, 2]], 1, 0),
        ("KFaceCenter", "PointList", [[i, j, 3] for i in range(1, 5) for j in range(1, 4)], 2, 1),
        ("FaceCenter", "PointRange", [[1, 4, 1], [4, 4, 2]], 1, 1),
        ("CellCenter", "PointRange", [[4, 1, 1], [4, 3, 2]], 0, 1),
    ],
)
def test_structured_boundary_conditions(read, location, name, indices, axis, side):
    named = cg.conditions(wall=[cg.at(location), cg.listing(name, indices)])
    contents = read(cg.zone(lattice(5, 4, 3), named), dimension=3)
    assert tag_nodes(contents)["wall"] == np.flatnonzero(contents.points[:, axis] == side).tolist()


def test_a_listed_solution_that_covers_the_zone_is_read(read):
    listed = cg.solution(cg.at("CellCenter"), cg.listing("PointList", [6, 5, 4, 3, 2, 1]), p=RANKS[::-1])
    assert read(cg.zone(POINTS, CELLS, listed)).cell_fields["p"].tolist() == RANKS.tolist()


@pytest.mark.parametrize(
    "entry",
    [
        cg.solution(cg.listing("PointRange", [1, 3]), lost=np.ones(3)),
        cg.solution(cg.at("EdgeCenter"), lost=RANKS),
        cg.solution(lost=np.ones(5)),
        cg.node("Probe", "ZoneSubRegion_t", None, cg.listing("PointList", [1]), cg.array("lost", [1.0])),
        cg.node("Residuals", "DiscreteData_t", None, cg.array("lost", RANKS)),
        cg.node("lost", "RigidGridMotion_t", "ConstantRate"),
        cg.coordinates(2 * POINTS, name="lost"),
        cg.conditions(lost=[cg.listing("ElementRange", [70, 71])]),
    ],
)
def test_what_is_left_out_is_named(read, entry):
    contents = read(cg.zone(POINTS, CELLS, entry))
    (notice,) = contents.notices
    assert "'lost'" in notice
    assert not contents.fields and not contents.cell_fields and not contents.tags


def test_a_polygon_of_two_loops_is_refused(read):
    triangle = np.array([[0, 1], [1, 2], [2, 0]])
    edges = cg.section(cg.BAR_2, np.vstack([triangle, triangle + 3]))
    points = np.array([[0.0, 0], [4, 0], [0, 4], [1, 1], [2, 1], [1, 2]])
    with pytest.raises(InputError, match="more than one loop"):
        read(cg.zone(points, edges, cg.ragged(cg.NFACE, [np.arange(1, 7)], first=7)))
