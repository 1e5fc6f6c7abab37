"""Tags from the numbers that mark cells of a lower dimension."""

from dataclasses import replace

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.msh.records import GMSH_GROUPS, GMSH_PREFIX
from adjmorph.io.formats.shared.same_cells import with_cells
from adjmorph.io.formats.vtk import ghosts

NOT_COUNTED = ghosts.DUPLICATE_CELL | ghosts.HIDDEN_CELL
LARGEST_MARKER = 2**31 - 2  # FEniCS fills what is not marked with the largest integer, or with 0


def faces_by_marker(cells: Cells, markers: np.ndarray, skips_zero: bool) -> dict[int, np.ndarray]:
    markers = markers.ravel()
    numbers = [int(number) for number in np.unique(markers) if 0 <= number <= LARGEST_MARKER]
    marked = [number for number in numbers if number or not skips_zero]
    return {number: cells.take(np.flatnonzero(markers == number)).as_faces() for number in marked}


def is_marker(values: np.ndarray) -> bool:
    return values.dtype.kind in "iub" and values.size == len(values)


def highest_cells(contents: Contents) -> Contents:
    """Without ghosts and cells of lower dimensions. Gmsh's physical groups on the latter become tags."""
    dimensions = contents.cells.dimensions()
    is_kept = dimensions == dimensions.max(initial=0)
    tags = dict(contents.tags)
    if GMSH_GROUPS in contents.cell_fields and not is_kept.all():
        lower = np.flatnonzero(~is_kept)
        groups = faces_by_marker(contents.cells.take(lower), contents.cell_fields[GMSH_GROUPS][lower], skips_zero=True)
        tags |= {str(number): faces for number, faces in groups.items()}
    if ghosts.FLAGS in contents.cell_fields:
        is_kept &= contents.cell_fields[ghosts.FLAGS].ravel().astype(int) & NOT_COUNTED == 0
    return with_cells(replace(contents, tags=tags), is_kept)


def without_bookkeeping(contents: Contents) -> Contents:
    fields, cell_fields = (
        {
            name: values[:, 0] if values.shape[1:] == (1,) else values
            for name, values in own.items()
            if name != ghosts.FLAGS and not name.startswith(GMSH_PREFIX)
        }
        for own in (contents.fields, contents.cell_fields)
    )
    return replace(contents, fields=fields, cell_fields=cell_fields)
