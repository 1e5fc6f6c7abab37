"""The contents of a mesh that meshio has read."""

from collections import defaultdict

import meshio
import numpy as np

from adjmorph.data.cell_kinds import kind_named
from adjmorph.data.cells import Cells
from adjmorph.data.formats.contents import Contents

GMSH_PREFIX = "gmsh:"  # of the arrays in which meshio keeps Gmsh's own numbers, which are not fields


def contents_of(mesh: meshio.Mesh) -> Contents:
    """The blocks of highest dimension are the cells. Gmsh's physical groups on the others become tags."""
    dimensions = [kind_named(block.type).dimension for block in mesh.cells]
    highest = max(dimensions, default=0)
    kept = [index for index, dimension in enumerate(dimensions) if dimension == highest]
    tags = _physical_groups(mesh, dimensions, kept)
    blocks = [mesh.cells[index] for index in kept]
    cells = Cells.from_blocks((block.type, block.data) for block in blocks)
    fields = {name: values for name, values in mesh.point_data.items() if not name.startswith(GMSH_PREFIX)}
    cell_fields = {
        name: np.concatenate([by_block[index] for index in kept])
        for name, by_block in mesh.cell_data.items()
        if not name.startswith(GMSH_PREFIX)
    }
    return Contents(points=mesh.points, cells=cells, fields=fields, cell_fields=cell_fields, tags=tags)


def _physical_groups(mesh: meshio.Mesh, dimensions: list[int], kept: list[int]) -> dict[str, np.ndarray]:
    """The nodes of each group in the blocks that are not `kept`, by its name or else its number."""
    # meshio lists each named group as its number and its dimension.
    names = {tuple(group): name for name, group in mesh.field_data.items() if np.shape(group) == (2,)}
    group_rows = defaultdict(list)
    for index, group_of_cell in enumerate(mesh.cell_data.get("gmsh:physical", [])):
        if index in kept:
            continue
        is_grouped = group_of_cell != 0
        for number in np.unique(group_of_cell[is_grouped]):
            tag = names.get((number, dimensions[index]), str(number))
            group_rows[tag].append(mesh.cells[index].data[group_of_cell == number])
    return {tag: np.unique(np.concatenate(rows, axis=None)) for tag, rows in group_rows.items()}
