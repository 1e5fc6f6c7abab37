"""One zone at one step: its mesh, fields and tags, and notices of what else it holds."""

import math

from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.arrays import rind_of
from adjmorph.io.formats.cgns.conditions import boundary_fields, tags_of
from adjmorph.io.formats.cgns.coordinates import coordinate_arrays, points_of
from adjmorph.io.formats.cgns.sections import element_count
from adjmorph.io.formats.cgns.solutions import Fields, arrays_of, fields_of
from adjmorph.io.formats.cgns.steps import FIRST_GRID, ZoneState
from adjmorph.io.formats.cgns.structured import Structured
from adjmorph.io.formats.cgns.topology import Topology
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.io.formats.cgns.unstructured import Unstructured
from adjmorph.io.formats.contents import Contents, left_out

SIZE_ROWS = 3  # a zone's array counts its nodes, its cells and its boundary nodes, along each axis
BLANKING_FIELDS = {"iblank", "celln"}  # zero where an overset solver has cut a hole


class Zone:
    """Making one reads only sizes, so that those of all zones can be checked before any is read."""

    def __init__(self, state: ZoneState, base: Entry) -> None:
        self.name = state.name
        self.entry = state.zone
        self._state = state
        self._base = base
        self._grids = {
            name: grid for name, grid in self.entry.children("GridCoordinates_t").items() if coordinate_arrays(grid)
        }
        self._grid_name = state.grid or (FIRST_GRID if FIRST_GRID in self._grids else next(iter(self._grids), ""))
        if self._grid_name not in self._grids:
            raise InputError(f"has no coordinates in the zone {self.name!r}; write the grid with it, or a link to it")
        self._grid = self._grids[self._grid_name]
        self._sections = {name: own for name, own in self.entry.children("Elements_t").items() if element_count(own)}
        self._node_shape = self._declared_shape()
        zone_type = self.entry.text_of("ZoneType_t")
        self._is_structured = zone_type == "Structured" or len(self._node_shape) > 1

    def _declared_shape(self) -> tuple[int, ...]:
        sizes = self.entry.integers()
        if len(sizes):
            return tuple(sizes.reshape(SIZE_ROWS, -1)[0, ::-1].tolist())
        stored = next(iter(coordinate_arrays(self._grid).values())).shape or ()
        return tuple(count - sum(planes) for count, planes in zip(stored, rind_of(self._grid, len(stored))))

    @property
    def node_count(self) -> int:
        return math.prod(self._node_shape)

    @property
    def element_count(self) -> int:
        if self._is_structured:
            return math.prod(max(count - 1, 1) for count in self._node_shape)
        return sum(element_count(section) for section in self._sections.values())

    @property
    def is_overset(self) -> bool:
        for group in self.entry.children("ZoneGridConnectivity_t").values():
            joints = group.children("GridConnectivity_t").values()
            if group.children("OversetHoles_t") or any(_is_overset(joint) for joint in joints):
                return True
        return False

    def read(self) -> Contents:
        points = points_of(self._grid, self._node_shape, above=[self.entry, self._base])
        topology: Topology
        if self._is_structured:
            topology = Structured(self._node_shape)
        else:
            topology = Unstructured(self._sections, self.node_count, self._least_dimension())
        fields = fields_of(self.entry, topology, self._state.solutions)
        tags, tag_notices = tags_of(self.entry, topology)
        return Contents(
            points=points,
            cells=topology.cells,
            fields=fields.on_nodes,
            cell_fields=fields.on_cells,
            tags=tags,
            notices=[*topology.notices, *fields.notices, *tag_notices, *self._notices(), *self._blanking(fields)],
        )

    def _least_dimension(self) -> int:
        """That of the base, unless the zone counts all its elements as cells, as a surface among volumes does."""
        cell_counts = self.entry.integers()[1:2].tolist()
        return 0 if cell_counts == [self.element_count] else cell_dimension(self._base)

    def _notices(self) -> list[str]:
        def arrays_in(label: str) -> list[str]:
            return [name for owner in self.entry.children(label).values() for name in arrays_of(owner)]

        other_grids = [name for name in self._grids if name != self._grid_name]
        if self._state.grid is not None:  # the first grid of a moving mesh is its state at rest
            other_grids = [name for name in other_grids if name != FIRST_GRID]
        return [
            *left_out("grid", other_grids, f"no pointers tell the time of each; it reads {self._grid_name!r}"),
            *left_out("field", arrays_in("ZoneSubRegion_t"), "only a part of the zone has values"),
            *left_out("field", boundary_fields(self.entry), "the values are those of a boundary condition"),
            *left_out("array", arrays_in("DiscreteData_t"), "DiscreteData is not a solution"),
            *left_out("rigid motion", self.entry.children("RigidGridMotion_t"), "the grid is read where it is stored"),
        ]

    def _blanking(self, fields: Fields) -> list[str]:
        named = [*fields.on_nodes.items(), *fields.on_cells.items()]
        has_holes = any(name.lower() in BLANKING_FIELDS and not column.all() for name, column in named)
        if has_holes or self.is_overset:
            return ["leaves out its overset blanking: cells in holes count as any other"]
        return []


def _is_overset(joint: Entry) -> bool:
    return joint.text_of("GridConnectivityType_t") == "Overset"


def cell_dimension(base: Entry) -> int:
    return int(base.integers()[0])
