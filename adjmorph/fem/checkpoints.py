"""Loading the Functions of a Firedrake checkpoint file as arrays."""

from collections.abc import Mapping
from pathlib import Path

import firedrake as fd

from adjmorph.fem.snapshots import FunctionArrays, function_arrays


def load_functions(path: Path, mesh_name: str, indices: Mapping[str, int | None]) -> FunctionArrays:
    """Each named Function at its index in time; None for one that was saved without."""
    with fd.CheckpointFile(str(path), "r", comm=fd.COMM_SELF) as file:
        mesh = file.load_mesh(mesh_name)
        functions = {name: file.load_function(mesh, name, idx=index) for name, index in indices.items()}
        return function_arrays(functions)
