"""Gathering the fields of grids that have the same mesh, as where each function has a grid of its own."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.shared.same_cells import first_alike
from adjmorph.io.formats.xdmf.grids import add_field
from adjmorph.io.formats.xdmf.outline import Leaf


@dataclass
class Body:
    """A mesh with what all the grids on it hold. `first_points` are those that it had before it moved."""

    leaf: Leaf
    contents: Contents
    first_points: np.ndarray | None = None

    @property
    def field_names(self) -> set[str]:
        return {*self.contents.fields, *self.contents.cell_fields}

    def has_points(self, points: np.ndarray) -> bool:
        known = [own for own in (self.contents.points, self.first_points) if own is not None]
        return any(own is points or np.array_equal(own, points) for own in known)


def distinct(grids: Sequence[Body], movable: Container[Leaf]) -> list[Body]:
    """One body a mesh. A `movable` grid, which has no time, also belongs to a body that has only its cells."""
    bodies: list[Body] = []
    # With thousands of pieces, comparing every pair would be slow.
    by_ends: dict[tuple[float, ...], list[Body]] = defaultdict(list)
    for grid in grids:
        with_same_ends = by_ends[tuple(grid.contents.points[[0, -1]].ravel().tolist())]
        if any(_absorb(body, grid, may_have_moved=False) for body in with_same_ends):
            continue
        moving = [body for body in bodies if body.leaf not in movable] if grid.leaf in movable else []
        if not any(_absorb(body, grid, may_have_moved=True) for body in moving):
            bodies.append(grid)
            with_same_ends.append(grid)
    return bodies


def _absorb(body: Body, grid: Body, may_have_moved: bool) -> bool:
    """Add the grid's fields and tags to the body, if they are on its mesh."""
    own, other = body.contents, grid.contents
    is_in_place = body.has_points(other.points)
    if not is_in_place and not (may_have_moved and own.points.shape == other.points.shape):
        return False
    has_same_cells = np.array_equal(own.cells.nodes, other.cells.nodes) and len(own.cells) == len(other.cells)
    places = np.arange(len(own.cells))
    if not has_same_cells:
        # DOLFINx lists the cells that it marks anew, in any order, and perhaps not all of them.
        both = Cells.concatenate([own.cells, other.cells], [0, 0])
        places = first_alike(both)[len(own.cells) :]
        if (places >= len(own.cells)).any():
            return False
    if not is_in_place:
        body.first_points = other.points

    fields, cell_fields = dict(own.fields), dict(own.cell_fields)
    notices = list(other.notices)
    for name, values in other.fields.items():
        notices += add_field(fields, name, values)
    source = np.full(len(own.cells), -1)
    source[places] = np.arange(len(places))
    if (source < 0).any():
        notices += left_out("field", other.cell_fields, "only some cells have values")
    else:
        for name, values in other.cell_fields.items():
            notices += add_field(cell_fields, name, values[source])
    merged = replace(own, fields=fields, cell_fields=cell_fields, tags={**own.tags, **other.tags})
    body.contents = merged.with_notices(*notices)
    return True
