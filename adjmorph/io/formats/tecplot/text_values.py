"""The values and connectivity of a zone in a Tecplot text file."""

from itertools import accumulate

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.io.formats.shared.numerals import check_last_number, numbers_in, whole
from adjmorph.io.formats.tecplot.zones import NODES_PER_ELEMENT, ORDERED, POLYGON, FaceMap, Stored, Zone

HEAD_BYTES = 2**16  # hold the lines of a zone's first nodes
NODES_TRIED = 3


class _Numbers:
    def __init__(self, numbers: np.ndarray, zone: Zone) -> None:
        self.rest = numbers
        self.name = zone.name

    def take(self, count: int) -> np.ndarray:
        if not 0 <= count <= len(self.rest):
            raise ValueError(f"the zone {self.name!r} has fewer values than it declares")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def integers(self, count: int) -> np.ndarray:
        return whole(self.take(count))


def _is_by_point(zone: Zone, text: bytes, width: int) -> bool:
    """Where a header is silent, old programs mean POINT and the manual says BLOCK. Points begin on new lines."""
    if zone.on_cells:
        return False
    if zone.is_by_point is not None:
        return zone.is_by_point
    lines = text[:HEAD_BYTES].replace(b",", b" ").splitlines()
    line_ends = set(accumulate(len(line.partition(b"#")[0].split()) for line in lines))
    return all(width * (node + 1) in line_ends for node in range(min(NODES_TRIED, zone.node_count)))


def _connectivity(zone: Zone, numbers: _Numbers) -> np.ndarray | FaceMap | None:
    if zone.kind == ORDERED or zone.shared_connectivity is not None:
        return None
    if zone.kind in NODES_PER_ELEMENT:
        width = NODES_PER_ELEMENT[zone.kind]
        return numbers.integers(zone.element_count * width).reshape(-1, width)
    if zone.kind == POLYGON:
        ends = numbers.integers(2 * zone.face_count)
        nodes = Runs.of_sizes(np.full(zone.face_count, 2), ends)
    else:
        sizes = numbers.integers(zone.face_count)
        nodes = Runs.of_sizes(sizes, numbers.integers(int(sizes.sum())))
    return FaceMap(nodes, numbers.integers(2 * zone.face_count).reshape(2, -1))


def stored_in_text(zone: Zone, text: bytes, variable_count: int) -> Stored:
    check_last_number(text)
    own = zone.own_variables(variable_count)
    value_count = sum(zone.value_count(variable) for variable in own)
    # Besides values, a face has a size and two cells that may be repeated, and an element up to eight nodes.
    most = value_count + 3 * zone.face_count + max(NODES_PER_ELEMENT.values()) * zone.element_count
    numbers = _Numbers(numbers_in(text, most), zone)
    if _is_by_point(zone, text, len(own)):
        columns = list(numbers.take(value_count).reshape(zone.node_count, len(own)).T)
    else:
        columns = [numbers.take(zone.value_count(variable)) for variable in own]
    connectivity = _connectivity(zone, numbers)
    if len(numbers.rest) and not zone.has_neighbours:
        raise ValueError(f"the zone {zone.name!r} has more values than it declares")
    values = {
        variable: column.astype(np.float32 if variable in zone.in_single_precision else float)
        for variable, column in zip(own, columns, strict=True)
    }
    return Stored(values, connectivity)
