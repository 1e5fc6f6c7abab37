"""Small meshes of boxes, and checks on what a reader makes of them."""

import numpy as np
import pytest
from data.linear import linear

from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.io.readers import read_contents

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
CUBE = np.array([[*corner, z] for z in (0, 1) for corner in SQUARE])
CUBE_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def box(*counts):
    """The unit square or cube with so many cells along each axis: points, x fastest, and rows of corners."""
    axes = np.meshgrid(*(np.linspace(0, 1, count + 1) for count in counts), indexing="ij")
    points = np.column_stack([axis.ravel(order="F") for axis in axes])
    numbers = np.arange(len(points)).reshape(axes[0].shape, order="F")
    corners = (SQUARE if len(counts) == 2 else CUBE).astype(int)
    columns = [numbers[*map(slice, corner, corner + counts)].ravel(order="F") for corner in corners]
    return points, np.column_stack(columns)


def tag_nodes(contents):
    return {tag: np.unique(faces).tolist() for tag, faces in contents.tags.items()}


def snapshot_of(contents):
    return Snapshot(contents.points, contents.cells, contents.fields, cell_fields=contents.cell_fields)


def assert_linear(contents, measure=1.0, offset=0.0):
    """Where they are given, `u` is linear on the nodes and `c` at the cells' centres."""
    assert snapshot_of(contents).measure == pytest.approx(measure, rel=1e-5)
    assert "u" in contents.fields or "c" in contents.cell_fields
    exact = linear(contents.points) + offset
    if "u" in contents.fields:
        assert contents.fields["u"] == pytest.approx(exact, abs=1e-4)
    if "c" in contents.cell_fields:
        assert contents.cell_fields["c"] == pytest.approx(contents.cells.means(exact), abs=1e-4)


def assert_tag_is_side(contents, tag, axis, value):
    on_side = contents.points[contents.points[:, axis] == value]
    assert {*map(tuple, contents.points[tag_nodes(contents)[tag]])} == {*map(tuple, on_side)}


def assert_no_cut_is_silent(path, cut_file=None, count=60):
    """A file that is cut short is refused, or has a notice that the whole one has not. Only blanks may go unmissed."""
    cut_file = cut_file or path
    whole = cut_file.read_bytes()
    notices = {*read_contents(path).notices}
    end = len(whole.rstrip())
    for size in {*np.linspace(0, end - 1, count).astype(int), end - 2, end - 3}:
        cut_file.write_bytes(whole[:size])
        try:
            contents = read_contents(path)
        except InputError:
            continue
        assert {*contents.notices} - notices, f"{size} of {len(whole)} bytes"
    cut_file.write_bytes(whole)
