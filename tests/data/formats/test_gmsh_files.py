import meshio
from data.writers import in_space
from families import grid

import adjmorph as am

INLET = 7
SURFACE = 1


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
