"""The meshes and arrays of a single grid."""

import h5py
import meshio
import numpy as np
import pytest
from data.linear import linear
from writers.boxes import tag_nodes
from writers.xdmf import POINTS, TRIANGLES, attribute, element, geometry, grid, item, save, topology, words

import adjmorph as am
from adjmorph.data.cell_kinds import KINDS
from adjmorph.io.readers import read_contents, read_parts

U = linear(POINTS)
MESH = topology() + geometry()


def stored(text, shape, form="HDF", **attributes):
    return element("DataItem", f"\n  {text}\n", Dimensions=words(shape), Format=form, **attributes)


@pytest.mark.parametrize("form", ["XML", "HDF", "Binary"])
def test_meshios_mixed_mesh(tmp_path, form):
    blocks = [("line", [[0, 3]]), ("quad", [[0, 1, 4, 3]]), ("triangle", TRIANGLES[2:])]
    cell_data = {"gmsh:physical": [[7], [1], [1, 1]], "c": [[0.0], [1.0], [2.0, 3.0]]}
    mesh = meshio.Mesh(POINTS.astype("f4"), blocks, {"u": U}, cell_data)
    meshio.write(tmp_path / "a.xdmf", mesh, data_format=form)
    contents = read_contents(tmp_path / "a.xdmf")
    assert contents.points.dtype == np.float32 and contents.points.tolist() == POINTS.tolist()
    assert contents.cells.sizes.tolist() == [4, 3, 3] and contents.fields["u"].tolist() == U.tolist()
    assert {name: values.tolist() for name, values in contents.cell_fields.items()} == {"c": [1, 2, 3]}
    assert tag_nodes(contents)["7"] == [0, 3] and not contents.notices
    assert {tmp_path / "a.xdmf", *read_parts(tmp_path / "a.xdmf")} == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "kind"), [("Tri_6", "triangle6"), ("Quadrilateral_9", "quad9"), ("TETRAHEDRON_10", "tetra10")]
)
def test_quadratic_cells_counted_from_one(tmp_path, name, kind):
    nodes = np.arange(KINDS[kind].node_count)
    mesh = topology([nodes + 1], name, BaseOffset=1) + geometry(nodes, 2 * nodes, 3 * nodes, kind="X_Y_Z")
    contents = read_contents(save(tmp_path, grid(mesh)))
    assert contents.cells.types.tolist() == [KINDS[kind].vtk_type]
    assert contents.points[contents.cells.nodes].tolist() == np.outer(nodes, [1, 2, 3]).tolist()


def test_polygons(tmp_path):
    save(tmp_path, grid(topology([3, 5, 0, 1, 5, 4, 3, 4, 1, 2, 5], "Mixed"), geometry()))
    assert am.read_snapshots(tmp_path)[0].grid.cells.sizes.tolist() == [5, 3]


def test_polyhedra_among_other_cells(tmp_path):
    points = np.vstack([np.zeros(3), np.eye(3), [[0, 0, -1]]])
    polyhedron = [16, 4, 3, 0, 2, 1, 3, 0, 1, 3, 3, 1, 2, 3, 3, 0, 3, 2]
    mesh = topology([*polyhedron, 4, 0, 1, 3, 6, 0, 2, 1, 4], "Mixed") + geometry(points, kind="XYZ")
    path = save(tmp_path, grid(mesh, attribute("c", [1, 2, 3], "Cell")))
    contents = read_contents(path)
    assert contents.cells.types.tolist() == [42, 10] and contents.cell_fields["c"].tolist() == [1, 3]
    assert am.read_snapshots(path)[0].measure == pytest.approx(1 / 3)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", ["CoRectMesh", "RectMesh", "SMesh"])
def test_structured(tmp_path, kind, dimension):
    origin, spacing, counts = np.array([[1, 2, 3], [0.5, 2, 3], [5, 4, 3]])[:, :dimension]
    counts = counts.astype(int)
    points = origin + spacing * np.stack(np.indices(counts[::-1])[::-1], axis=-1)
    axes = [start + step * np.arange(count) for start, step, count in zip(origin, spacing, counts)]
    geometries = {
        "CoRectMesh": geometry(origin[::-1], spacing[::-1], kind="ORIGIN_" + "DXDYDZ"[: 2 * dimension]),
        "RectMesh": geometry(*axes, kind="VXVYVZ"[: 2 * dimension]),
        "SMesh": geometry(points, kind="XYZ"[:dimension]),
    }
    cells = element("Topology", TopologyType=f"{dimension}D{kind}", Dimensions=words(counts[::-1]))
    first_corners = points[(slice(-1),) * dimension]
    fields = attribute("x", points, AttributeType="Vector") + attribute("c", first_corners[..., 0], "Cell")
    (snapshot,) = am.read_snapshots(save(tmp_path, grid(cells, geometries[kind], fields)))
    assert snapshot.measure == pytest.approx(np.prod(spacing * (counts - 1)))
    assert snapshot.fields["x"] == pytest.approx(snapshot.points)
    assert snapshot.grid.cells.means(snapshot.points)[:, 0] == pytest.approx(snapshot.cell_fields["c"] + 0.25)


def test_items_of_every_type(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["steps/u"] = np.outer([0, 1, 2], U).astype(">f4")
    (tmp_path / "u.bin").write_bytes(b"head" + U.astype(">f8").tobytes())
    (tmp_path / "u.txt").write_text(words(U))
    steps = stored("a.h5:/steps/u", [3, 6])
    reference = element("DataItem", "/Xdmf/Domain/DataItem[@Name='known']", Reference="XML")
    items = {
        "slab": element("DataItem", item([[1, 0], [1, 1], [1, 6]]), steps, ItemType="HyperSlab", Dimensions=6),
        "selected": stored("a.h5:steps/u|1 0:1 1:1 6:3 6", [6]),
        "picked": element("DataItem", item([[1, node] for node in range(6)]), steps, ItemType="Coordinates"),
        "binary": stored("u.bin", [6], "Binary", Endian="Big", Seek=4, Precision=8),
        "moved": stored(f"{tmp_path}/elsewhere/a.h5:/steps/u|1 0:1 1:1 6:3 6", [6]),
        "text": element("DataItem", element("xi:include", href="u.txt", parse="text"), Dimensions=6),
        "reference": reference,
        "sum": element("DataItem", reference, item(-U), ItemType="Function", Function="(3 * $0 + $1) / 2"),
        "chained": element("DataItem", item(U[:2]), item(U[2:]), ItemType="Function", Function="JOIN($0 ; $1)"),
        "vector": element("DataItem", reference, item(-U), ItemType="Function", Function="JOIN($0, $1, 0 * $1)"),
        "unknown": element("DataItem", reference, ItemType="Function", Function="WHERE($0)"),
    }
    path = save(tmp_path, item(U, Name="known"), grid(MESH, *(attribute(*pair) for pair in items.items())))
    contents = read_contents(path)
    fields = {name: values.tolist() for name, values in contents.fields.items()}
    assert fields.pop("vector") == np.outer(U, [1, -1, 0]).tolist()
    assert fields == {name: U.tolist() for name in items if name not in ("vector", "unknown")}
    assert contents.fields["slab"].dtype == np.float32
    assert "'unknown'" in contents.notices[0]
    assert {part.name for part in read_parts(path)} == {"a.h5", "u.bin", "u.txt"}


def test_an_included_file_finds_its_own_arrays(tmp_path):
    (tmp_path / "pieces").mkdir()
    with h5py.File(tmp_path / "pieces" / "b.h5", "w") as file:
        file["u"] = U
    piece = save(tmp_path / "pieces", grid(MESH, attribute("u", stored("b.h5:/u", [6]))), name="b.xmf")
    path = save(tmp_path, element("xi:include", href="pieces/b.xmf", xpointer="xpointer(//Xdmf/Domain/Grid)"))
    assert read_contents(path).fields["u"].tolist() == U.tolist()
    assert read_parts(path) == [piece, piece.with_suffix(".h5")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (grid(MESH, attribute("u", stored("gone.h5:/u", [6]))), "gone.h5, which is missing"),
        (element("xi:include", href="gone.xmf"), "gone.xmf, which is missing"),
        (element("xi:include", href="unserved://nothing"), "nothing is fetched"),
        ("&outside;", "external XML entity"),
        (grid(topology([range(64)], "Hexahedron_64"), geometry()), "hexahedron_64"),
        (grid(element("Topology", Type="3DCoRectMesh", Dimensions="1000 1000 1000"), geometry()), "1,000,000,000"),
        (grid(topology(), geometry(stored("gone.h5:/x", [10**9, 2]))), "1,000,000,000 nodes"),
        ("", "no mesh"),
    ],
    ids=range(8),
)
def test_sound_files_are_not_called_damaged(tmp_path, content, cause):
    (tmp_path / "outside.xml").write_text(grid(MESH))
    prologue = '<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" [<!ENTITY outside SYSTEM "outside.xml">]>'
    with pytest.raises(am.InputError, match=cause) as refusal:
        read_contents(save(tmp_path, content, prologue=prologue))
    assert "is truncated" not in str(refusal.value)


@pytest.mark.parametrize(
    "content",
    [
        grid(MESH, attribute("u", stored("cut.h5:/u", [6]))),
        grid(MESH, attribute("u", stored("cut.bin", [6], "Binary"))),
        grid(MESH, attribute("u", stored("1 2 3", [6], "XML"))),
        grid(topology([4, 0, 1, 4, 5, 1, 2], "Mixed"), geometry()),
        grid(topology(TRIANGLES + 1), geometry()),
        grid(topology(NumberOfElements=5), geometry()),
        grid(element("xi:include", xpointer="xpointer(/Xdmf/Domain/Grid)")),
        grid(MESH, attribute("u", element("DataItem", Reference="//Attribute/DataItem"))),
    ],
    ids=range(8),
)
def test_damaged_files(tmp_path, content, capfd):
    with h5py.File(tmp_path / "cut.h5", "w") as file:
        file["u"] = U
    (tmp_path / "cut.h5").write_bytes((tmp_path / "cut.h5").read_bytes()[:-8])
    (tmp_path / "cut.bin").write_bytes(bytes(20))
    with pytest.raises(am.InputError, match="is truncated"):
        read_contents(save(tmp_path, content))
    assert capfd.readouterr() == ("", "")
