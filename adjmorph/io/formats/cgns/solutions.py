"""The fields of a zone, from those of its solutions that belong to one state."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from adjmorph.io.formats.cgns.arrays import core, rind_of, values
from adjmorph.io.formats.cgns.topology import Topology, listing_of
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.io.formats.contents import left_out

NOT_FIELDS = {"OriginalIds", "GlobalPointIds"}  # PLAID's bookkeeping
NUMBER = r"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"


@dataclass
class Fields:
    on_nodes: dict[str, np.ndarray] = field(default_factory=dict)
    on_cells: dict[str, np.ndarray] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def arrays_of(owner: Entry) -> dict[str, Entry]:
    arrays = owner.children("DataArray_t").items()
    return {name: array for name, array in arrays if name not in NOT_FIELDS and array.size}


def fields_of(zone: Entry, topology: Topology, current: Collection[str] | None) -> Fields:
    """`current` names the solutions that the step points at; it is None in a zone without such pointers."""
    solutions = zone.children("FlowSolution_t")
    fields = Fields()
    usable = {}
    for name, solution in solutions.items():
        reason = _why_unusable(solution, topology)
        if reason:
            fields.notices += left_out("field", arrays_of(solution), f"in {name!r} {reason}")
        else:
            usable[name] = solution
    chosen = _of_one_state(usable, current)
    for name in chosen:
        _add(fields, usable[name], topology)
    others = [name for name in usable if name not in chosen]
    read = ", ".join(repr(name) for name in chosen) or "none"
    fields.notices += left_out("solution", others, f"no pointers tell the time of each; it reads {read}")
    return fields


def _why_unusable(solution: Entry, topology: Topology) -> str:
    location = solution.location
    # The faces of a surface are its cells, but some writers of planar meshes mean edges; the size then tells.
    cell_locations = ("CellCenter", {1: "EdgeCenter", 2: "FaceCenter"}.get(topology.dimension))
    if location != "Vertex" and location not in cell_locations:
        return f"the values are at {location}, not on nodes or cells"
    listing = listing_of(solution)
    if listing is None:
        return ""
    places = topology.places(listing)
    count = np.prod(topology.node_shape) if location == "Vertex" else len(topology.cells)
    if places is None or np.count_nonzero(np.bincount(places[places >= 0])) != count:
        return "only a part of the zone has values"
    return ""


def _oldest_first(names: list[str]) -> list[str]:
    """By the numbers in the names if they differ in nothing else; or else as in the file, with initial states first."""
    groups: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda name: "init" not in name.lower()):
        groups.setdefault(re.sub(NUMBER, "", name), []).append(name)
    return [name for group in groups.values() for name in sorted(group, key=_numbers_in)]


def _numbers_in(name: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, name)]


def _of_one_state(solutions: Mapping[str, Entry], current: Collection[str] | None) -> list[str]:
    """Two solutions with the same field in the same place are of different states, and only one of them is read."""
    held = {name: {(own.location, array) for array in arrays_of(own)} for name, own in solutions.items()}
    chosen = [name for name in solutions if name in (current or ())]
    for name in reversed(_oldest_first([name for name in solutions if name not in chosen])):
        # Within a series, a solution that no step points at can only be read if it is the same at all times.
        rivals = chosen if current is None else [other for other in solutions if other != name]
        if not any(held[name] & held[rival] for rival in rivals):
            chosen.append(name)
    return chosen


def _add(fields: Fields, solution: Entry, topology: Topology) -> None:
    is_on_nodes = solution.location == "Vertex"
    listing = listing_of(solution)
    places = None if listing is None else topology.places(listing)
    rind = rind_of(solution, len(topology.node_shape))
    misfits = []
    for name, array in arrays_of(solution).items():
        flat = values(array)
        if flat.dtype.kind not in "fiub":
            fields.notices += left_out("field", [name], "the values are not real numbers")
            continue
        if places is not None:
            column = _in_order(flat, places)
        elif is_on_nodes:
            column = core(flat, topology.node_shape, rind)
        else:
            column = topology.cell_values(flat, rind)
        if column is None:
            misfits.append(name)
        else:
            (fields.on_nodes if is_on_nodes else fields.on_cells)[name] = column
    things = "nodes" if is_on_nodes else "cells"
    fields.notices += left_out("field", misfits, f"the number of values is not that of the zone's {things}")


def _in_order(flat: np.ndarray, places: np.ndarray) -> np.ndarray | None:
    """Values that are listed with their places, and leave none out."""
    if len(flat) != len(places):
        return None
    is_wanted = places >= 0
    ordered = np.empty(places.max() + 1, flat.dtype)
    ordered[places[is_wanted]] = flat[is_wanted]
    return ordered
