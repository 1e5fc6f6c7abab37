"""What a Tecplot file says of a zone before its values."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Runs

ORDERED, POLYGON, POLYHEDRON = "ORDERED", "FEPOLYGON", "FEPOLYHEDRON"
NODES_PER_ELEMENT = {"FELINESEG": 2, "FETRIANGLE": 3, "FEQUADRILATERAL": 4, "FETETRAHEDRON": 4, "FEBRICK": 8}
DIMENSIONS = {
    "FELINESEG": 1,
    **dict.fromkeys(["FETRIANGLE", "FEQUADRILATERAL", POLYGON], 2),
    **dict.fromkeys(["FETETRAHEDRON", "FEBRICK", POLYHEDRON], 3),
}


@dataclass
class Zone:
    """Zones and variables are counted from 0.

    Attributes
    ----------
    shape
        The nodes along I, J and K; for finite elements, the one number of nodes.
    strand
        Names the zone through time. 0 marks one that stands at all times.
    shared
        The earlier zone that has the values of a variable, for those that this one does not repeat.
    span
        Where its values are in a text file.
    """

    name: str
    kind: str
    shape: list[int]
    element_count: int = 0
    face_count: int = 0
    time: float | None = None
    strand: int | None = None
    is_by_point: bool | None = None
    on_cells: set[int] = field(default_factory=set)
    in_single_precision: set[int] = field(default_factory=set)
    passive: set[int] = field(default_factory=set)
    shared: dict[int, int] = field(default_factory=dict)
    shared_connectivity: int | None = None
    has_neighbours: bool = False
    span: slice = field(default_factory=lambda: slice(0))

    @property
    def dimension(self) -> int:
        return sum(size > 1 for size in self.shape) if self.kind == ORDERED else DIMENSIONS[self.kind]

    @property
    def node_count(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_count(self) -> int:
        return math.prod(max(size - 1, 1) for size in self.shape) if self.kind == ORDERED else self.element_count

    def value_count(self, variable: int) -> int:
        return self.cell_count if variable in self.on_cells else self.node_count

    def check_sharing(self, index: int) -> None:
        sources = [*self.shared.values(), self.shared_connectivity]
        if not all(source is None or 0 <= source < index for source in sources):
            raise ValueError(f"the zone {self.name!r} shares with one that does not come before it")

    def own_variables(self, count: int) -> list[int]:
        return [variable for variable in range(count) if variable not in self.shared and variable not in self.passive]


class FaceMap(NamedTuple):
    """The nodes of each face, and a row for the cells on either side. All count from 1, and 0 or less is no cell."""

    nodes: Runs
    sides: np.ndarray


class Stored(NamedTuple):
    """What a zone has itself: values by variable, and rows of node numbers from 1 or a map of faces."""

    values: dict[int, np.ndarray]
    connectivity: np.ndarray | FaceMap | None
