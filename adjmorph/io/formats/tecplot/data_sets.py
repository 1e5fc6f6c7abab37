"""A Tecplot file's zones at one time, as one sample."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.formats.shared.same_cells import without_repeated_cells
from adjmorph.io.formats.tecplot.elements import cells_of
from adjmorph.io.formats.tecplot.zones import FaceMap, Stored, Zone

# x, CoordinateX, x-coordinate, "x [m]", X(mm), x/c or x_m; but not x-velocity.
COORDINATE = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?|grid)[ _:-]*)?([xyz])(?:[ _-]*(?:coord(?:inate)?|pos(?:ition)?))?"
    r"\s*(?:[\[(].*[\])]|[/,]\s*\w+|[ _](?:[mc]?m|in|ft))?",
    re.IGNORECASE,
)


@dataclass
class DataSet:
    """`load` reads what the zone of some index stores itself, which is done only for those that a step needs."""

    variables: list[str]
    zones: list[Zone]
    load: Callable[[int], Stored]
    _loaded: dict[int, Stored] = field(default_factory=dict)

    def _strands(self) -> dict[int | None, list[int]]:
        """The zones that have a time, by strand."""
        timed = {index: zone for index, zone in enumerate(self.zones) if zone.time is not None}
        has_strands = any(zone.strand != 0 for zone in timed.values())
        strands = defaultdict(list)
        for index, zone in timed.items():
            if zone.strand != 0 or not has_strands:
                strands[zone.strand].append(index)
        return strands

    def _time(self, index: int) -> float:
        return self.zones[index].time or 0.0

    def times(self) -> list[float]:
        return sorted({self._time(index) for strand in self._strands().values() for index in strand})

    def _zones_at(self, time: float) -> tuple[list[int], list[str]]:
        """As in Tecplot, a strand lasts from its first time to its last, and each zone until the next.

        The notice is for strands that have other times. SU2 begins one at each step, and those are not missed.
        """
        absent: set[int] = set()
        missed = []
        for strand in self._strands().values():
            own_times = {self._time(index) for index in strand}
            lasts = min(own_times) <= time <= max(own_times)
            current = max(own for own in own_times if own <= time) if lasts else None
            absent.update(index for index in strand if self._time(index) != current)
            if not lasts and len(own_times) > 1:
                missed.append(self.zones[strand[-1]].name)
        present = [index for index in range(len(self.zones)) if index not in absent]
        return present, left_out("zone", missed, f"there are no values at the time {time:g}")

    def _stored(self, index: int) -> Stored:
        if index not in self._loaded:
            check_size(self.zones[index].node_count, self.zones[index].cell_count)
            self._loaded[index] = self.load(index)
        return self._loaded[index]

    def _owner(self, index: int, variable: int) -> int:
        while variable in self.zones[index].shared:
            index = self.zones[index].shared[variable]
        return index

    def _connectivity(self, index: int) -> np.ndarray | FaceMap | None:
        while (source := self.zones[index].shared_connectivity) is not None:
            index = source
        return self._stored(index).connectivity

    def _coordinates(self, dimension: int) -> tuple[list[int], list[str]]:
        """The variables that are coordinates, and a notice if their names do not say so."""
        by_axis: dict[str, int] = {}
        for variable, name in enumerate(self.variables):
            if match := COORDINATE.fullmatch(name):
                by_axis.setdefault(match[1].lower(), variable)
        # Coordinates stand together. Further on, z may be an adjoint or a mixture fraction.
        if dimension < len(by_axis) == 3 and by_axis["z"] > max(by_axis["x"], by_axis["y"]) + 1:
            name = self.variables[by_axis["z"]]
            notice = f"has the variable {name!r} apart from the other coordinates, so it is taken for a field"
            return [by_axis["x"], by_axis["y"]], [notice]
        if len(by_axis) >= dimension:
            return [by_axis[axis] for axis in sorted(by_axis)], []
        if len(self.variables) < dimension:
            raise InputError("does not name its coordinates; begin it with a line such as VARIABLES = x, y, pressure")
        names = ", ".join(map(repr, self.variables[:dimension]))
        return list(range(dimension)), [f"has no variables named as coordinates, so {names} are taken for them"]

    def _contents(self, index: int, coordinates: list[int]) -> Contents:
        zone = self.zones[index]
        on_nodes, on_cells = {}, {}
        for variable in range(len(self.variables)):
            owner = self._owner(index, variable)
            if variable in self.zones[owner].passive:
                continue
            values = self._stored(owner).values[variable]
            if variable in self.zones[owner].on_cells:
                on_cells[variable], count = values, zone.cell_count
            else:
                on_nodes[variable], count = values, zone.node_count
            if len(values) != count:
                raise ValueError(f"the zone {zone.name!r} shares values with one of another size")
        if on_cells.keys() & coordinates:
            raise InputError(f"has the coordinates of the zone {zone.name!r} at cell centres; export them at the nodes")
        zeros = np.zeros(zone.node_count, np.float32)  # what a passive variable stands for
        points = np.column_stack([on_nodes.pop(variable, zeros) for variable in coordinates])
        return Contents(
            points=points,
            cells=cells_of(zone, self._connectivity(index), points),
            fields={self._name(variable): values for variable, values in on_nodes.items()},
            cell_fields={self._name(variable): values for variable, values in on_cells.items()},
        )

    def _name(self, variable: int) -> str:
        name = self.variables[variable]
        return name if name and self.variables.index(name) == variable else f"{name or 'V'}_{variable + 1}"

    def at(self, time: float) -> Contents:
        present, of_time = self._zones_at(time)
        sized = [index for index in present if self.zones[index].node_count and self.zones[index].cell_count]
        unsized = [self.zones[index].name for index in sorted({*present} - {*sized})]
        dimension = max((self.zones[index].dimension for index in sized), default=0)
        if dimension < 2:
            raise InputError("has no zone with a number of surface or volume elements, or with I and J")
        coordinates, notices = self._coordinates(dimension)
        check_size(sum(self.zones[index].node_count for index in sized))
        parts = [Part(self.zones[index].name, self._contents(index, coordinates)) for index in sized]
        distinct = without_repeated_cells(parts)
        notices += left_out("zone", unsized, "the header gives no size")
        return joined(distinct.parts).with_notices(*of_time, *notices, *distinct.notices)
