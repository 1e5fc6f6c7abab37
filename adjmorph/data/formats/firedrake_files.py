"""Firedrake Functions and checkpoint files as arrays. Firedrake is imported only to convert one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from adjmorph.errors import InputError
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.requirements import require_firedrake

# Firedrake numbers the vertices of a box as a tensor product; VTK goes round each face.
CELLS = {
    "interval": ("line", [0, 1]),
    "triangle": ("triangle", [0, 1, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
HISTORY = "firedrake_timestepping_history_"


def mesh_arrays(mesh: Any) -> SimplexMesh:
    """A Firedrake mesh of straight simplices, with its own numbering of nodes, cells and each cell's vertices."""
    element, points = mesh.coordinates.ufl_element(), mesh.coordinates.dat.data_ro
    points = points.reshape(len(points), -1)
    cells = mesh.coordinates.function_space().cell_node_map().values
    if element.degree() != 1 or element.family() != "Lagrange" or cells.shape[1] != points.shape[1] + 1:
        raise InputError("the mesh must be of straight intervals, triangles or tetrahedra that fill their space")
    if mesh.comm.size > 1:
        raise InputError("the mesh must be whole on each rank: make it on Ensemble(COMM_WORLD, 1).comm")
    return SimplexMesh(points.copy(), cells.copy())


def function_arrays(functions: Any) -> dict[str, Any]:
    """The arguments of a `Snapshot`. Piecewise constants stay cell data; all else is taken at the vertices."""
    import firedrake as fd
    from pyadjoint import stop_annotating

    functions = functions if isinstance(functions, Mapping) else {functions.name(): functions}
    meshes = {function.function_space().mesh() for function in functions.values()}
    if len(meshes) != 1 or (mesh := meshes.pop()).comm.size > 1 or mesh.ufl_cell().cellname not in CELLS:
        raise InputError("the Functions of a snapshot must share one mesh, neither distributed nor extruded")

    def values(expression: Any, family: str, degree: int) -> np.ndarray:
        parts = [expression[index] for index in np.ndindex(expression.ufl_shape)]
        space = fd.VectorFunctionSpace(mesh, family, degree, dim=len(parts))
        return fd.Function(space).interpolate(fd.as_vector(parts)).dat.data_ro.reshape(-1, len(parts)).copy()

    with stop_annotating():
        vertices, (kind, order) = fd.FunctionSpace(mesh, "CG", 1), CELLS[mesh.ufl_cell().cellname]
        of_cells = fd.FunctionSpace(mesh, "DG", 0).cell_node_map().values[:, 0]
        constant = {name for name, f in functions.items() if f.ufl_element().embedded_superdegree == 0}
        return {
            "points": values(fd.SpatialCoordinate(mesh), "CG", 1),
            "cells": {kind: vertices.cell_node_map().values[:, order]},
            "fields": {name: values(f, "CG", 1) for name, f in functions.items() if name not in constant},
            "cell_fields": {name: values(functions[name], "DG", 0)[of_cells] for name in constant},
            "tags": {
                str(marker): vertices.boundary_nodes(int(marker)) for marker in mesh.exterior_facets.unique_markers
            },
        }


def _contents(path: Path) -> tuple[str, dict[str, list[tuple[int, float]]]]:
    """The name of a checkpoint's mesh, and the indices and times at which each of its Functions was saved."""
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        found: dict[str, dict[str, list[tuple[int, float]]]] = {}
        for name in names:
            parts = name.split("/")
            if len(parts) == 8 and parts[2:7:2] == [
                "firedrake_meshes",
                "firedrake_function_spaces",
                "firedrake_functions",
            ]:
                found.setdefault(parts[3], {})[parts[7]] = []
        if len(found) != 1:
            raise InputError(f"is not a Firedrake checkpoint with Functions on one mesh (it has {len(found)})")
        ((mesh, functions),) = found.items()
        for function in functions:
            history = {
                key.removeprefix(HISTORY): values
                for name in names
                if name.endswith(f"/{function}/firedrake_timestepping")
                for key, values in file[name].attrs.items()
            }
            indices = history.get("index", [])
            times = history.get("time", history.get("t", indices))
            functions[function] = [(int(index), float(time)) for index, time in zip(indices, times, strict=True)]
    return mesh, functions


def checkpoint_times(path: Path) -> list[float]:
    """The times of the saved steps, or their indices where no time was saved; none for a single state."""
    return [time for _, time in max(_contents(path)[1].values(), key=len)]


def read_checkpoint(path: Path, step: int = -1) -> dict[str, Any]:
    name, functions = _contents(path)
    require_firedrake(f"reading {path}")
    import firedrake as fd

    steps = max(functions.values(), key=len)
    index = steps[step][0] if steps else None
    with fd.CheckpointFile(str(path), "r", comm=fd.COMM_SELF) as file:
        mesh = file.load_mesh(name)
        return function_arrays(
            {
                field: file.load_function(mesh, field, idx=index if saved else None)
                for field, saved in functions.items()
                if not saved or index in dict(saved)
            }
        )
