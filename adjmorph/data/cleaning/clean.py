"""From cells on merged nodes to a conforming mesh of positive simplices."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.checks import check_fold, check_simplices, has_overlap
from adjmorph.data.cleaning.coning import split_by_faces
from adjmorph.data.cleaning.hanging_solids import conforming_solids
from adjmorph.data.cleaning.hanging_triangles import conforming_triangles
from adjmorph.data.cleaning.interfaces import has_open_interface, has_slit, may_have_cracks
from adjmorph.data.cleaning.merging import Merged, merge_pairs, seam_pairs
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.data.cleaning.solids import solids_of
from adjmorph.data.cleaning.splitting import Way, ways_to_split, without_collapsed
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import SimplexMesh

PASSED_OVER = "leaves out the values at {:,} nodes of its higher-order cells, which are split through fewer nodes"
SLIT = "has hanging nodes, or touches itself at a node; the sides that meet there are taken for a rim"
OPEN_INTERFACE = "has an interface whose two sides do not share their nodes; it is taken for a wall of no thickness"


class Task(NamedTuple):
    """The user's cells of the highest dimension, their `names`, and the relative rounding of the coordinates."""

    cells: Cells
    names: np.ndarray
    is_layer: bool
    precision: float


@dataclass(frozen=True)
class Clean:
    """A clean mesh. Its first nodes are the `merged` points that are `kept`, and the rest are `added`.

    `parents` are the user's numbers of the cells, and the other attributes are as in `Pieces`.
    """

    mesh: SimplexMesh
    merged: Merged
    kept: np.ndarray
    parents: np.ndarray
    added: sparse.csr_array | None
    follows_shape: bool
    notices: tuple[str, ...] = ()


def _as_mesh(merged: Merged, pieces: Pieces, task: Task) -> Clean:
    points, rows, added = merged.points, pieces.rows, pieces.added
    is_used = np.zeros(len(points) + (0 if added is None else added.shape[0]), bool)
    is_used[rows] = True
    kept = np.flatnonzero(is_used[: len(points)])
    if len(kept) < len(points):  # as some nodes of a higher-order cell may be
        points = points[kept]
        rows = (np.cumsum(is_used) - 1)[rows]
        added = None if added is None else added[:, kept]
    mesh = SimplexMesh(points if added is None else np.vstack([points, added @ points]), rows).oriented()
    parents = task.names[pieces.parents]
    check_simplices(mesh, parents, task.precision)
    return Clean(mesh, merged, kept, parents, added, pieces.follows_shape)


def _best_of(ways: list[Way], merged: Merged, cells: Cells, task: Task) -> Clean:
    """The first way with no overlap at all, or else the first with too little to matter."""
    overlapping = []
    errors = []
    for way in ways:
        try:
            clean = _as_mesh(merged, without_collapsed(way(), cells, task.names), task)
            if not has_overlap(clean.mesh):
                return clean
            check_fold(clean.mesh, clean.parents)
            overlapping.append(clean)
        except InputError as error:
            errors.append(error)
    if not overlapping:
        raise errors[-1]
    return overlapping[0]


def _renumbered(task: Task, merged: Merged) -> Cells:
    is_same = np.array_equal(merged.numbers, np.arange(len(merged.numbers)))
    return task.cells if is_same else task.cells.renumbered(merged.numbers)


def _split(merged: Merged, task: Task) -> Clean:
    cells = _renumbered(task, merged)
    return _best_of(ways_to_split(merged.points, cells, task.names, task.is_layer), merged, cells, task)


def _without_hanging_nodes(clean: Clean, task: Task) -> Clean:
    merged = clean.merged
    cells = _renumbered(task, merged)
    if clean.mesh.dimension == 3:
        solids = conforming_solids(merged.points, solids_of(merged.points, cells.corners_only(), task.names))
        if solids is None:
            return clean
        return _best_of([lambda: split_by_faces(merged.points, solids)], merged, cells, task)
    cut = conforming_triangles(clean.mesh, np.searchsorted(task.names, clean.parents))
    if cut is None:
        return clean
    pieces = Pieces(clean.kept[cut.rows], cut.parents, follows_shape=clean.follows_shape)
    return _best_of([lambda: pieces], merged, cells, task)


def clean_mesh(merged: Merged, task: Task, closes_seams: bool) -> Clean:
    """`merged.numbers` gives the merged point for each node that the task's cells name."""
    clean = _split(merged, task)
    if closes_seams and len(seams := seam_pairs(clean.mesh, len(clean.kept))):
        clean = _split(merge_pairs(merged, clean.kept[seams]), task)
    notices = []
    if clean.mesh.is_embedded:
        notices += [SLIT] if has_slit(clean.mesh) else []
    elif may_have_cracks(clean.mesh):
        clean = _without_hanging_nodes(clean, task)
        if may_have_cracks(clean.mesh) and has_open_interface(clean.mesh):
            notices.append(OPEN_INTERFACE)
    passed_over = len(clean.merged.points) - len(clean.kept)
    if passed_over:
        notices.append(PASSED_OVER.format(passed_over))
    return replace(clean, notices=tuple(notices))
