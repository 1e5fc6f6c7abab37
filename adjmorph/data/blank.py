"""A user's mesh with no data on it, as a model keeps it to predict on: in a file, and on other node positions."""

import copy

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.grid import Grid
from adjmorph.data.snapshot import Snapshot
from adjmorph.runtime.schema import Stored


def blank_state(snapshot: Snapshot) -> Stored:
    cells = snapshot.grid.cells
    return {
        "points": snapshot.points,
        "cells": (cells.types, cells.offsets, cells.nodes),
        "faces": cells.faces,
        "tags": list(snapshot.exact_tags.items()),
    }


def restore_blank(state: Stored, name: str, keeps: Keeps = NOTHING) -> Snapshot:
    faces = None if state["faces"] is None else Faces(*(Runs(*runs) for runs in state["faces"]))
    types, offsets, nodes = state["cells"]
    grid = Grid.of(state["points"], Cells(types, offsets, nodes, faces), keeps=keeps)
    return Snapshot(state["points"], grid, tags=dict(state["tags"]), name=name)


def displaced(snapshot: Snapshot, moves: np.ndarray, axes: tuple[int, ...]) -> Snapshot:
    """With the same data, once the nodes of its clean mesh have made these `moves` along the user's `axes`."""
    if not moves.any():
        return snapshot
    grid = snapshot.grid
    missing_columns = max(max(axes) + 1 - grid.points.shape[1], 0)
    points = np.pad(grid.points.astype(float), [(0, 0), (0, missing_columns)])
    points[:, list(axes)] += grid.at_user_nodes({"moves": moves})["moves"]
    other = copy.copy(snapshot)
    other.points = points
    other.grid = Grid.of(points, grid.cells, like=grid, keeps=grid.keeps)
    other.mesh = other.grid.mesh
    return other
