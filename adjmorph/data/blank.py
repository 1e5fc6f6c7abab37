"""A user's mesh with no data on it, as a model keeps it to predict on: in a file, and on other node positions."""

import copy

import numpy as np

from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.grid import Grid
from adjmorph.data.snapshot import Snapshot
from adjmorph.runtime.schema import Stored


def blank_state(snapshot: Snapshot, keeps: Keeps = NOTHING) -> Stored:
    cells = snapshot.grid.cells
    return {
        "points": snapshot.points,
        "cells": (cells.types, cells.offsets, cells.nodes),
        "faces": cells.faces,
        "tags": list(snapshot.exact_tags.items()),
        "labels": np.asarray(snapshot.labels(keeps.interfaces), float) if keeps.interfaces else None,
    }


def restore_blank(state: Stored, name: str, keeps: Keeps = NOTHING) -> Snapshot:
    faces = None if state["faces"] is None else Faces(*(Runs(*runs) for runs in state["faces"]))
    types, offsets, nodes = state["cells"]
    grid = Grid.of(state["points"], Cells(types, offsets, nodes, faces), keeps=keeps, labels=state["labels"])
    regions = {keeps.interfaces: state["labels"]} if keeps.interfaces else {}
    return Snapshot(state["points"], grid, cell_fields=regions, tags=dict(state["tags"]), name=name)


def displaced(snapshot: Snapshot, moves: np.ndarray, axes: tuple[int, ...]) -> Snapshot:
    """With the same data, once the nodes of its clean mesh have made these `moves` along the user's `axes`."""
    if not moves.any():
        return snapshot
    return with_moved_points(snapshot, snapshot.grid.at_user_nodes({"moves": moves})["moves"], axes)


def with_moved_points(snapshot: Snapshot, moves: np.ndarray, axes: tuple[int, ...]) -> Snapshot:
    """Likewise, for the `moves` of the user's own nodes."""
    grid = snapshot.grid
    missing_columns = max(max(axes) + 1 - grid.points.shape[1], 0)
    points = np.pad(grid.points.astype(float), [(0, 0), (0, missing_columns)])
    points[:, list(axes)] += moves
    other = copy.copy(snapshot)
    other.points = points
    other.grid = Grid.of(points, grid.cells, like=grid, keeps=grid.keeps, labels=grid.labels)
    other.mesh = other.grid.mesh
    return other
