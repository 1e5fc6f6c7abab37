"""Time series: which zones, grid and solutions belong to each step."""

from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.arrays import values
from adjmorph.io.formats.cgns.tree import Entry

NOTHING = {"Null", ""}  # what a step points at when it has no such entry
FIRST_GRID = "GridCoordinates"
GRID_POINTERS = "GridCoordinatesPointers"
SOLUTION_POINTERS = "FlowSolution*Pointers"  # some writers have one array for nodes and one for cells
LAST = -1


class ZoneState(NamedTuple):
    """A zone without the entries of other steps. `grid` and `solutions` are None if no pointers name them."""

    name: str
    zone: Entry
    grid: str | None
    solutions: list[str] | None


def _iterative_data(owner: Entry, label: str) -> Entry | None:
    """Found without opening the steps, which may be thousands, or each in a file of its own."""
    numbered_last = sorted(owner.names, key=lambda name: any(map(str.isdigit, name)))
    for name in numbered_last:
        with suppress(InputError):  # a broken link is refused by the step that needs it
            if owner[name].label == label:
                return owner[name]
    return None


def _pointers(zone: Entry) -> dict[str, list[str]]:
    """For the grid and the solutions, the name of each step's entry."""
    data = _iterative_data(zone, "ZoneIterativeData_t")
    if data is None:
        return {}
    names = [name for name in data.names if name == GRID_POINTERS or fnmatchcase(name, SOLUTION_POINTERS)]
    return {name: data[name].texts() for name in names if data[name].size}


def base_times(base: Entry) -> list[float]:
    """The time of each step, or else its iteration or its number; none unless pointers tell the steps apart."""
    data = _iterative_data(base, "BaseIterativeData_t")
    if data is not None and "ZonePointers" in data:
        count = int(data.integers()[0])
    else:
        zones = base.children("Zone_t").values()
        count = max((len(names) for zone in zones for names in _pointers(zone).values()), default=0)
    if count <= 1:
        return []
    for name in ("TimeValues", "IterationValues"):
        if data is not None and name in data:
            stated = values(data[name])
            if len(stated) < count and len(stated) != data.integers()[0]:
                raise ValueError(f"it has {len(stated)} {name} for {count} steps")
            return [float(time) for time in stated]
    return [float(step) for step in range(count)]


def zones_at(base: Entry, step: int) -> list[ZoneState]:
    """The zones of a step, or of the `LAST`."""
    data = _iterative_data(base, "BaseIterativeData_t")
    if data is None or "ZonePointers" not in data:
        return [_state(name, zone, step) for name, zone in base.children("Zone_t").items()]

    listed = [name.rpartition("/")[2] for name in data["ZonePointers"].texts()]
    width = len(listed) // int(data.integers()[0])
    names = [listed[start : start + width] for start in range(0, len(listed), width)][step]
    if "NumberOfZones" in data:
        names = names[: data["NumberOfZones"].integers()[step]]
    return [_state(name, _pointed_at(base, name), step) for name in names if name not in NOTHING]


def _pointed_at(owner: Entry, name: str) -> Entry:
    if name not in owner:
        raise InputError(f"has a step that points at {name!r}, which is not in the file")
    return owner[name]


def _state(name: str, zone: Entry, step: int) -> ZoneState:
    pointers = _pointers(zone)
    current = {}
    for kind, names in pointers.items():
        if step >= len(names):
            raise InputError(f"has {len(names)} {kind} in the zone {name!r}, and so none for step {step}")
        if names[step] not in NOTHING:
            _pointed_at(zone, names[step])
            current[kind] = names[step]
    of_other_steps = {other for names in pointers.values() for other in names} - {*current.values(), FIRST_GRID}

    grid = current.pop(GRID_POINTERS, FIRST_GRID) if GRID_POINTERS in pointers else None
    solutions = list(current.values()) if pointers.keys() - {GRID_POINTERS} else None
    return ZoneState(name, zone.without(of_other_steps), grid, solutions)
