"""Tecplot's binary format 112, which its library has written since 2009: all the headers, then all the values."""

import math
import mmap
from collections.abc import Iterator

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.errors import InputError
from adjmorph.io.formats.tecplot.zones import NODES_PER_ELEMENT, ORDERED, POLYGON, POLYHEDRON, FaceMap, Stored, Zone

MAGIC = b"#!TDV112"
FILE_TYPES = ["FULL", "GRID", "SOLUTION"]
KINDS = [ORDERED, *NODES_PER_ELEMENT, POLYGON, POLYHEDRON]  # by the file's number for each
FACES_PER_ELEMENT = {"FELINESEG": 0, "FETRIANGLE": 3, "FEQUADRILATERAL": 4, "FETETRAHEDRON": 4, "FEBRICK": 6}
VALUE_TYPES = {1: "f4", 2: "f8", 3: "i4", 4: "i2", 5: "u1"}
NEIGHBOUR_WIDTHS = {0: 3, 2: 4}  # the numbers that join a face to one other, in the same zone and in another
# The markers with which records begin.
ZONE, END_OF_HEADERS, GEOMETRY, TEXT, LABELS, USER, SET_NOTE, VARIABLE_NOTE = 299, 357, 399, 499, 599, 699, 799, 899
TEXT_STYLE_BYTES = 104  # a text's position, font, box and colours
PENDING_STRAND = -2


def not_read(feature: str) -> InputError:
    return InputError(
        f"is a binary Tecplot file {feature}, which is not read; save it as ASCII (in Tecplot, File > Write Data), "
        "or have the solver write ASCII Tecplot or VTK"
    )


class Binary:
    """Walks through a file. Its arrays look into the file, so that a zone costs nothing until it is asked for."""

    def __init__(self, data: mmap.mmap) -> None:
        self.data = data
        self.position = len(MAGIC)
        self.order = "<" if data[self.position] else ">"  # the first number is 1
        self._trailing: list[int] = []  # for each zone, the numbers on neighbours that follow its connectivity
        self._face_node_counts: list[int] = []
        self._integer()
        self.file_type = FILE_TYPES[self._integer()]
        self._string()
        self.variables = [self._string() for _ in range(self._integer())]

    def _array(self, dtype: str, count: int) -> np.ndarray:
        start = self.position
        self.position += np.dtype(dtype).itemsize * count
        if not start <= self.position <= len(self.data):
            raise ValueError("it ends before its values do")
        return np.frombuffer(self.data, self.order + dtype, count, start)

    def _integers(self, count: int) -> list[int]:
        return self._array("i4", count).tolist()

    def _integer(self) -> int:
        return self._integers(1)[0]

    def _marker(self) -> float:
        return float(self._array("f4", 1)[0])

    def _string(self) -> str:
        """Each byte of it takes a whole number."""
        return bytes(code % 256 for code in iter(self._integer, 0)).decode(errors="replace").strip()

    def _note(self) -> None:
        self._string()
        self._integer()
        self._string()

    def _by_variable(self, default: int) -> dict[int, int]:
        """A list that may be absent, without the entries that are as they would be then."""
        settings = self._integers(len(self.variables)) if self._integer() else []
        return {variable: setting for variable, setting in enumerate(settings) if setting != default}

    def _zone(self, index: int) -> Zone:
        name = self._string() or f"zone_{index + 1}"
        _parent, strand = self._integers(2)
        time = float(self._array("f8", 1)[0])
        _colour, kind = self._integers(2)
        if kind >= len(KINDS):
            raise not_read("with mixed or curved elements")
        zone = Zone(name, KINDS[kind], shape=[], time=time, strand=None if strand == PENDING_STRAND else strand + 1)
        zone.on_cells = set(self._by_variable(default=0))
        has_all_neighbours, trailing = self._integers(2)
        if trailing:
            mode, *_ = self._integers(1 if zone.kind == ORDERED else 2)
            if mode not in NEIGHBOUR_WIDTHS:
                raise not_read("with faces that have several neighbours")
            trailing *= NEIGHBOUR_WIDTHS[mode]

        zone.shape = self._integers(3 if zone.kind == ORDERED else 1)
        face_node_count = 0
        if zone.kind in (POLYGON, POLYHEDRON):
            zone.face_count, face_node_count, _, connections = self._integers(4)
            if connections:
                raise not_read("with polyhedral zones that name each other's cells")
        if zone.kind != ORDERED:
            zone.element_count, *_unused = self._integers(4)
        while self._integer():
            self._note()
        if has_all_neighbours:
            trailing += zone.element_count * FACES_PER_ELEMENT.get(zone.kind, 0)
        self._trailing.append(trailing)
        self._face_node_counts.append(face_node_count)
        return zone

    def _skip(self, marker: float) -> None:
        """Pass over a record that only annotates the data."""
        if marker == SET_NOTE:
            self._note()
        elif marker == VARIABLE_NOTE:
            self._integer()
            self._note()
        elif marker == TEXT:
            self._array("u1", TEXT_STYLE_BYTES)
            self._note()
        elif marker in (LABELS, USER):
            for _ in range(self._integer() if marker == LABELS else 1):
                self._string()
        elif marker == GEOMETRY:
            raise not_read("with drawn shapes")
        else:
            raise ValueError("it has a record of no known kind")

    def zones(self) -> Iterator[Zone]:
        while (marker := self._marker()) != END_OF_HEADERS:
            if marker == ZONE:
                yield self._zone(len(self._trailing))
            else:
                self._skip(marker)

    def _values(self, zone: Zone, variable: int, dtype: str) -> np.ndarray:
        if zone.kind != ORDERED or variable not in zone.on_cells:
            return self._array(dtype, zone.value_count(variable))
        # Each row of cells is padded to the length of a row of nodes, along all but the last index.
        *inner, last = [size for size in zone.shape if size > 1] or [2]
        shape = [last - 1, *reversed(inner)]
        padded = self._array(dtype, math.prod(shape)).reshape(shape)
        return padded[:, *(slice(-1) for _ in inner)]

    def _connectivity(self, zone: Zone, face_node_count: int) -> np.ndarray | FaceMap | None:
        if zone.kind == ORDERED:
            return None
        if zone.kind in NODES_PER_ELEMENT:
            width = NODES_PER_ELEMENT[zone.kind]
            return self._array("i4", zone.element_count * width).reshape(-1, width)
        offsets = None if zone.kind == POLYGON else self._array("i4", zone.face_count + 1)
        nodes = self._array("i4", 2 * zone.face_count if offsets is None else face_node_count)
        sides = self._array("i4", 2 * zone.face_count).reshape(2, -1)
        return FaceMap(Runs(np.arange(0, len(nodes) + 1, 2) if offsets is None else offsets, nodes), sides)

    def _stored(self, index: int, zone: Zone) -> Stored:
        if self._marker() != ZONE:
            raise ValueError(f"the values of the zone {zone.name!r} are not where they are due")
        types = self._integers(len(self.variables))
        zone.passive = set(self._by_variable(default=0))
        zone.shared = self._by_variable(default=-1)
        source = self._integer()
        zone.shared_connectivity = None if source < 0 else source
        zone.check_sharing(index)
        own = zone.own_variables(len(self.variables))
        if any(types[variable] not in VALUE_TYPES for variable in own):
            raise not_read("with a variable of single bits")
        self._array("f8", 2 * len(own))  # the least and the greatest value of each
        values = {variable: self._values(zone, variable, VALUE_TYPES[types[variable]]) for variable in own}
        if zone.shared_connectivity is not None:
            return Stored(values, None)
        connectivity = self._connectivity(zone, self._face_node_counts[index])
        self._array("i4", self._trailing[index])
        return Stored(values, connectivity)

    def stored(self, zones: list[Zone]) -> list[Stored]:
        """What follows the headers, which also completes the zones with what they share."""
        return [self._stored(index, zone) for index, zone in enumerate(zones)]


def loaded(stored: Stored) -> Stored:
    """Copied out of the file, with nodes and cells counted from 1 as in a text file."""
    values = {variable: own.astype(own.dtype.newbyteorder("=")).ravel() for variable, own in stored.values.items()}
    if isinstance(stored.connectivity, FaceMap):
        (offsets, nodes), sides = stored.connectivity
        return Stored(values, FaceMap(Runs(offsets.astype(np.int64), nodes + 1), sides + 1))
    return Stored(values, None if stored.connectivity is None else stored.connectivity + 1)
