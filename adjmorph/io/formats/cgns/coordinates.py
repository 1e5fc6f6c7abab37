"""The positions of a zone's nodes, from Cartesian, cylindrical or spherical coordinates."""

from collections.abc import Mapping, Sequence

import numpy as np

from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.arrays import core, rind_of, values
from adjmorph.io.formats.cgns.tree import Entry

PREFIX = "Coordinate"
CARTESIAN = "XYZ"
ANGLE = 4  # its place among the units: after mass, length, time and temperature


def coordinate_arrays(grid: Entry) -> dict[str, Entry]:
    """By the rest of their names, such as ``X`` or ``Theta``."""
    arrays = grid.children("DataArray_t").items()
    return {name.removeprefix(PREFIX): array for name, array in arrays if name.startswith(PREFIX) and array.size}


def points_of(grid: Entry, shape: tuple[int, ...], above: Sequence[Entry]) -> np.ndarray:
    """One row a node. `above` are the zone and its base, whose units hold where the grid states none."""
    arrays = coordinate_arrays(grid)
    rind = rind_of(grid, len(shape))
    columns = {}
    for name, array in arrays.items():
        column = core(values(array), shape, rind)
        if column is None:
            raise ValueError(f"{PREFIX}{name} has {array.size} values, which do not fit the size of its zone")
        is_in_degrees = name in ("Theta", "Phi") and _angle_unit([array, grid, *above]) == "Degree"
        columns[name] = np.radians(column) if is_in_degrees else column
    return np.column_stack(_cartesian(columns))


def _angle_unit(entries: Sequence[Entry]) -> str:
    for entry in entries:
        units = entry.first("DimensionalUnits_t")
        if units is not None:
            return units.texts()[ANGLE]
    return "Radian"


def _cartesian(columns: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    straight = [axis for axis in CARTESIAN if axis in columns]
    if len(straight) > 1 or (straight and len(columns) == 1):
        return [columns[axis] for axis in straight]
    given = set(columns) - set(straight)
    if given == {"R"} and straight:  # the half plane of a body of revolution
        return [columns[straight[0]], columns["R"]]
    if given == {"R", "Theta", "Phi"}:
        radius, polar, azimuth = columns["R"], columns["Theta"], columns["Phi"]
        from_axis = radius * np.sin(polar)
        return [from_axis * np.cos(azimuth), from_axis * np.sin(azimuth), radius * np.cos(polar)]
    if given == {"R", "Theta"}:
        around = [columns["R"] * np.cos(columns["Theta"]), columns["R"] * np.sin(columns["Theta"])]
        if not straight:
            return around
        # The two others follow the cylinder's axis in the cycle x, y, z.
        cycle = [columns[straight[0]], *around]
        axis = CARTESIAN.index(straight[0])
        return [cycle[(place - axis) % len(cycle)] for place in range(len(cycle))]
    names = ", ".join(PREFIX + name for name in columns)
    raise InputError(f"has the coordinates {names}, which give no position; write it with Cartesian coordinates")
