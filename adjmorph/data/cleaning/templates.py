"""Splitting cells as VTK does, which depends only on the order of their nodes' numbers, and so leaves no cracks."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import Cells, Runs
from adjmorph.data.cleaning.pieces import Pieces
from adjmorph.errors import InputError
from adjmorph.runtime.threads import kernel, plain

LINEAR_TYPES = [8, 10, 11, 12, 13, 14]  # pixels, and the linear solids apart from polyhedra


def _with_vtk(points: np.ndarray, cells: Cells) -> Pieces:
    grid = cells.to_vtk(points)
    # Each piece inherits its cell's data, and so tells which cell it came from.
    grid.GetCellData().SetScalars(numpy_to_vtk(np.arange(len(cells)), deep=True))
    splitter = vtkDataSetTriangleFilter()
    splitter.SetInputData(grid)
    splitter.Update()
    split = splitter.GetOutput()

    pieces = Cells.from_vtk(split)
    simplex = SIMPLEX_OF_DIMENSION[cells.dimension]
    kept = np.flatnonzero(pieces.types == simplex.vtk_type)
    if not len(kept):
        raise InputError("its cells cannot be split into simplices")
    parents = vtk_to_numpy(split.GetCellData().GetScalars())
    return Pieces(pieces.rows(kept, simplex.node_count), parents[kept])


@kernel
def _order_keys(types: np.ndarray, offsets: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """For each cell of up to eight nodes, a number that tells its type, and how each two of its nodes compare."""
    keys = np.empty(len(types), np.int64)
    for cell in range(len(types)):
        key = 0
        for first in range(offsets[cell], offsets[cell + 1]):
            for second in range(offsets[cell], first):
                key = 3 * key + (nodes[first] > nodes[second]) + (nodes[first] >= nodes[second])
        keys[cell] = 256 * key + types[cell]
    return keys


@kernel
def _apply(cells: Runs, patterns: Runs, pattern_of_cell: np.ndarray, size: int) -> np.ndarray:
    """Each cell's nodes at the places that its pattern lists, one cell after another."""
    out = np.empty(size, np.int32)
    filled = 0
    for cell in range(len(pattern_of_cell)):
        pattern = pattern_of_cell[cell]
        for slot in range(patterns.offsets[pattern], patterns.offsets[pattern + 1]):
            out[filled] = cells.numbers[cells.offsets[cell] + patterns.numbers[slot]]
            filled += 1
    return out


def _models(keys: np.ndarray) -> np.ndarray:
    """For each cell, one with the same key that VTK splits alike: it lists the first of a kind in another order."""
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    later = np.delete(np.arange(len(keys)), firsts)[::-1]
    seconds = firsts.copy()
    seconds[kinds[later]] = later
    models = seconds[kinds]
    models[firsts] = firsts
    return models


def _by_examples(points: np.ndarray, cells: Cells) -> Pieces:
    """VTK splits a few examples, and the other cells follow those."""
    runs = Runs(plain(cells.offsets, np.int64), plain(cells.nodes, np.int64))
    models = _models(_order_keys(plain(cells.types, np.uint8), runs.offsets, runs.numbers))
    chosen = np.flatnonzero(np.bincount(models))
    examples = cells.take(chosen)
    split = _with_vtk(points, examples)

    most = examples.sizes.max()
    slots = examples.offsets[split.parents, None] + np.minimum(np.arange(most), examples.sizes[split.parents, None] - 1)
    places = (examples.nodes[slots][:, None, :] == split.rows[:, :, None]).argmax(axis=2)
    counts = np.bincount(split.parents, minlength=len(chosen))
    patterns = Runs.of_sizes(counts * places.shape[1], places.ravel())
    pattern_of_cell = np.searchsorted(chosen, models)
    parents = np.repeat(np.arange(len(cells)), counts[pattern_of_cell])
    rows = _apply(runs, patterns, pattern_of_cell, len(parents) * places.shape[1])
    return Pieces(rows.reshape(len(parents), -1), parents)


def split_with_vtk(points: np.ndarray, cells: Cells) -> Pieces:
    is_linear = np.isin(cells.types, LINEAR_TYPES).all()
    return _by_examples(points, cells) if is_linear else _with_vtk(points, cells)
