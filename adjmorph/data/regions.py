"""Which of a file's ways to divide its cells tells materials apart: the one across whose borders the fields break.

Blocks, markers and arrays of whole numbers also stand for processors, or for levels of refinement. A feature must be
free to cross those.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from adjmorph.data.cleaning.cutting import Sides
from adjmorph.data.grid import Grid
from adjmorph.data.losses import AGREE, JUMP, as_columns
from adjmorph.mesh.patches import SHARP
from adjmorph.mesh.simplex import SimplexMesh

MARKED = "region"  # the name that a file's markers or blocks go by, as an array
MOST_REGIONS = 32
RINGS = 3  # of cells on either side of a border. The first may share its break, and the others show what is usual
RAGGED = 0.05  # of a border's ridges: if more turn sharply each way, the cells do not follow it


def are_labels(values: np.ndarray) -> bool:
    """Whether they are a few whole numbers."""
    is_whole = values.ndim == 1 and np.array_equal(values, values.round()) and np.isfinite(values).all()
    return bool(is_whole and 1 < len(np.unique(values)) <= MOST_REGIONS)


def labels_of_markers(markers: Mapping[str, np.ndarray], cell_count: int) -> np.ndarray:
    """From the cells of each. Where a marker has a number and a name, the number counts."""
    labels = np.zeros(cell_count, int)
    for number, name in reversed(list(enumerate(sorted(markers), start=1))):
        labels[markers[name]] = int(name) if name.isdecimal() else number
    return labels


def _is_ragged(border: SimplexMesh) -> bool:
    """As a staircase is. The corners of a true body nearly all turn one way."""
    own, opposite = np.nonzero(border.neighbours >= 0)
    other = border.neighbours[own, opposite]
    middles = border.points[border.cells].mean(axis=1)
    is_sharp = np.einsum("fd,fd->f", border.normals[own], border.normals[other]) < np.cos(SHARP)
    is_convex = np.einsum("fd,fd->f", border.normals[own], middles[other] - middles[own]) < 0
    steps = min(np.sum(is_sharp & is_convex), np.sum(is_sharp & ~is_convex))
    return bool(steps > RAGGED * len(own))


class _Band:
    """The simplices near the borders, and those pairs of them that meet there or a little way off."""

    def __init__(self, grid: Grid, sides: Sides) -> None:
        self._grid = grid
        mesh = grid.mesh
        is_reached = np.isin(np.arange(len(mesh.points)), sides.facets(mesh))
        rings = np.full(len(mesh.cells), RINGS)
        for ring in range(RINGS):
            is_new = (rings == RINGS) & is_reached[mesh.cells].any(axis=1)
            rings[is_new] = ring
            is_reached[mesh.cells[is_new]] = True
        self._cells = np.flatnonzero(rings < RINGS)
        is_off = (rings > 0) & (rings < RINGS)
        # Within one of the user's cells, its own value does not change.
        is_pair = (
            (mesh.neighbours >= 0) & is_off[mesh.neighbours] & (grid.parents[mesh.neighbours] != grid.parents[:, None])
        )
        own, opposite = np.nonzero(is_pair & is_off[:, None])
        self._at_border = np.searchsorted(self._cells, [sides.cells, sides.across])
        self._off_border = np.searchsorted(self._cells, [own, mesh.neighbours[own, opposite]])

    def by_simplex(self, on_nodes: Sequence[np.ndarray], on_cells: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        """The value of each field on cells, and the gradient of each on nodes."""
        grid, cells = self._grid, self._cells
        yield from (values[grid.parents[cells]] for values in as_columns(on_cells))
        for values in as_columns(on_nodes):
            corners = grid.at_mesh_nodes(values)[grid.mesh.cells[cells]]
            yield np.einsum("ckd,ckv->cdv", grid.mesh.hat_gradients(cells), corners).reshape(len(cells), -1)

    def break_in(self, values: np.ndarray) -> float:
        """By how much they change more across the border than is usual, summed over it, as a share of their size."""
        at_border, off_border = (
            np.linalg.norm(values[first] - values[second], axis=1)
            for first, second in (self._at_border, self._off_border)
        )
        size = np.abs(values).max()
        if not (size and len(off_border)):
            return 0.0
        return float(np.sum((at_border - JUMP * off_border.mean()) / size - AGREE))


def breaking(
    grid: Grid, partitions: Mapping[str, np.ndarray], on_nodes: Sequence[np.ndarray], on_cells: Sequence[np.ndarray]
) -> str:
    """The name of that one of the `partitions` at which these fields jump or kink the most; or no name."""
    mesh = grid.mesh
    if mesh.is_embedded or mesh.dimension == 1:
        return ""
    breaks = {"": 0.0}
    for name in sorted(partitions):
        labels = partitions[name][grid.parents]
        sides = Sides.of(mesh, labels)
        outwards = sides.facets(mesh)[labels[sides.cells] < labels[sides.across]]
        if len(outwards) and not _is_ragged(SimplexMesh(mesh.points, outwards)):
            band = _Band(grid, sides)
            breaks[name] = max(map(band.break_in, band.by_simplex(on_nodes, on_cells)), default=0.0)
    return max(breaks, key=breaks.__getitem__)
