"""Reading Firedrake's checkpoint files. h5py lists what one holds; Firedrake is imported only to load that."""

from pathlib import Path
from typing import NamedTuple

import h5py

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.requirements import require_firedrake

HISTORY_PREFIX = "firedrake_timestepping_history_"


class SavedStep(NamedTuple):
    """The number under which a Function was saved, and its time."""

    number: int
    time: float


class Listing(NamedTuple):
    """The name of a checkpoint's mesh, and the steps at which each of its Functions was saved."""

    mesh_name: str
    histories: dict[str, list[SavedStep]]

    @property
    def steps(self) -> list[SavedStep]:
        """Those of the Function that was saved most often."""
        return max(self.histories.values(), key=len)

    def indices_at(self, step: int) -> dict[str, int | None]:
        """The index of each Function that the step has; None for one that was saved once for all steps."""
        indices: dict[str, int | None] = {}
        for name, history in self.histories.items():
            if not history:
                indices[name] = None
                continue
            wanted = self.steps[step].number
            if any(saved.number == wanted for saved in history):
                indices[name] = wanted
        return indices


def recognises(path: Path) -> bool:
    """Fluent's data and mesh files are the only others that are known by their names alone."""
    return not path.name.lower().endswith((".dat.h5", ".msh.h5"))


def times(path: Path) -> list[float]:
    """The times of the saved steps, or their indices where no time was saved; none for a single state."""
    return [step.time for step in _listing(path).steps]


@keeping_float_state()
def read(path: Path, step: int = -1) -> Contents:
    listing = _listing(path)
    require_firedrake(f"reading {path}")
    from adjmorph.fem.checkpoints import load_functions

    arrays = load_functions(path, listing.mesh_name, listing.indices_at(step))
    return Contents(
        points=arrays.points,
        cells=Cells.from_blocks(arrays.cells.items()),
        fields=arrays.fields,
        cell_fields=arrays.cell_fields,
        tags=arrays.tags,
        regions=arrays.regions,
    )


def _listing(path: Path) -> Listing:
    with h5py.File(path) as file:
        entries: list[str] = []
        file.visit(entries.append)
        by_mesh = _functions_by_mesh(entries)
        if len(by_mesh) != 1:
            raise InputError(f"is not a Firedrake checkpoint with Functions on one mesh (it has {len(by_mesh)})")
        mesh_name, functions = by_mesh.popitem()
        histories = {function: _history(file, entries, function) for function in functions}
    return Listing(mesh_name, histories)


def _functions_by_mesh(entries: list[str]) -> dict[str, list[str]]:
    """The names of the Functions on each mesh, from the paths of all that a file holds."""
    by_mesh: dict[str, list[str]] = {}
    for entry in entries:
        match entry.split("/"):
            case [_, _, "firedrake_meshes", mesh, "firedrake_function_spaces", _, "firedrake_functions", function]:
                by_mesh.setdefault(mesh, []).append(function)
    return by_mesh


def _history(file: h5py.File, entries: list[str], function: str) -> list[SavedStep]:
    records = {}
    for entry in entries:
        if entry.endswith(f"/{function}/firedrake_timestepping"):
            for key, values in file[entry].attrs.items():
                records[key.removeprefix(HISTORY_PREFIX)] = values
    indices = records.get("index", [])
    # Whoever saves a step names what is recorded with it.
    saved_times = records.get("time", records.get("t", indices))
    return [SavedStep(int(index), float(time)) for index, time in zip(indices, saved_times, strict=True)]
