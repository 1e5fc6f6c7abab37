"""Reading CGNS on HDF5."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.data.formats.cgns_elements import Block, section_blocks, structured_block
from adjmorph.data.formats.cgns_tree import DATA, children, data, location
from adjmorph.data.formats.contents import Contents
from adjmorph.errors import InputError

COORDINATES = ("CoordinateX", "CoordinateY", "CoordinateZ")
NOT_FIELDS = {"OriginalIds", "GlobalPointIds"}
SCALARS_BASE = "Global"  # where PLAID keeps a sample's scalars


@dataclass(frozen=True)
class Zone:
    """One part of a mesh, with its own numbering of nodes. `blocks` are its elements of the highest dimension."""

    points: np.ndarray
    blocks: list[Block]
    fields: dict[str, np.ndarray]
    cell_fields: dict[str, np.ndarray]
    tags: dict[str, np.ndarray]


def read(path: Path) -> Contents:
    """The zones of the base of highest dimension, joined; PLAID's ``Global`` base gives the parameters."""
    with h5py.File(path) as file:
        bases = children(file, "CGNSBase_t")
        parameters = {}
        if SCALARS_BASE in bases:
            parameters = _scalars(bases.pop(SCALARS_BASE))
        zones = []
        if bases:
            base = max(bases.values(), key=_cell_dimension)
            zones = [_zone(entry) for entry in children(base, "Zone_t").values()]
    if not zones:
        raise InputError("has no CGNS zone")
    return _joined(zones, parameters)


def _cell_dimension(base: h5py.Group) -> int:
    return data(base)[0]


def _scalars(base: h5py.Group) -> dict[str, float]:
    """The arrays that hold a single number. Those of single bytes are text."""
    arrays = {name: data(entry) for name, entry in children(base, "DataArray_t").items()}
    return {name: array[0] for name, array in arrays.items() if array.size == 1 and array.itemsize > 1}


def _zone(zone: h5py.Group) -> Zone:
    first_grid = next(iter(children(zone, "GridCoordinates_t").values()))
    coordinates = children(first_grid, "DataArray_t")
    points = np.column_stack([data(coordinates[name]) for name in COORDINATES if name in coordinates])

    sections = children(zone, "Elements_t").values()
    blocks = [block for section in sections for block in section_blocks(section)]
    lattice = np.arange(len(points))
    if not blocks:
        lattice = lattice.reshape(coordinates["CoordinateX"][DATA].shape)
        blocks = [structured_block(lattice)]
    # Cell fields follow the elements' numbers, whatever the order of the sections.
    blocks.sort(key=lambda block: block.elements[0])
    dimension = max(block.kind.dimension for block in blocks)

    fields = _fields_by_location(zone)
    return Zone(
        points=points,
        blocks=[block for block in blocks if block.kind.dimension == dimension],
        fields=fields["Vertex"],
        cell_fields=fields["CellCenter"],
        tags=_tags(zone, blocks, lattice),
    )


def _fields_by_location(zone: h5py.Group) -> defaultdict[str, dict[str, np.ndarray]]:
    fields: defaultdict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for solution in children(zone, "FlowSolution_t").values():
        entries = children(solution, "DataArray_t")
        arrays = {name: data(entry) for name, entry in entries.items() if name not in NOT_FIELDS and DATA in entry}
        fields[location(solution)].update(arrays)
    return fields


def _tags(zone: h5py.Group, blocks: Sequence[Block], lattice: np.ndarray) -> dict[str, np.ndarray]:
    """The nodes of each boundary condition."""
    tags = {}
    for conditions in children(zone, "ZoneBC_t").values():
        for name, condition in children(conditions, "BC_t").items():
            tags[name] = _condition_nodes(condition, blocks, lattice)
    return tags


def _condition_nodes(condition: h5py.Group, blocks: Sequence[Block], lattice: np.ndarray) -> np.ndarray:
    """A condition gives a list or a range: of nodes, of elements, or of places in a structured zone."""
    listings = children(condition, "IndexArray_t", "IndexRange_t")
    (name,) = listings
    numbers = data(listings[name]).astype(np.int64)
    is_range = name.endswith("Range")
    if lattice.ndim > 1:
        return _lattice_nodes(lattice, numbers, is_range)
    if is_range:
        numbers = np.arange(numbers[0], numbers[1] + 1)
    if location(condition) == "Vertex" and not name.startswith("Element"):
        return numbers - 1
    rows = [block.rows[np.isin(block.elements, numbers)] for block in blocks]
    return np.concatenate(rows, axis=None)


def _lattice_nodes(lattice: np.ndarray, numbers: np.ndarray, is_range: bool) -> np.ndarray:
    """The nodes at some places (i, j, k), or in the box between two."""
    places = numbers.reshape(-1, lattice.ndim) - 1
    # HDF5 holds the axes in the reverse of CGNS's order.
    along_axes = places[:, ::-1].T
    if is_range:
        box = tuple(slice(along.min(), along.max() + 1) for along in along_axes)
        return lattice[box].ravel()
    return lattice[tuple(along_axes)].ravel()


def _joined(zones: Sequence[Zone], parameters: Mapping[str, float]) -> Contents:
    """One mesh of all the zones, with the fields that each of them has and the tags that any has."""
    blocks = []
    tag_parts = defaultdict(list)
    first_node = 0
    for zone in zones:
        for block in zone.blocks:
            blocks.append((block.kind.name, first_node + block.rows_in_vtk_order()))
        for tag, nodes in zone.tags.items():
            tag_parts[tag].append(first_node + nodes)
        first_node += len(zone.points)
    return Contents(
        points=np.vstack([zone.points for zone in zones]),
        cells=Cells.from_blocks(blocks),
        fields=_common_fields([zone.fields for zone in zones]),
        cell_fields=_common_fields([zone.cell_fields for zone in zones]),
        tags={tag: np.concatenate(tag_parts[tag]) for tag in sorted(tag_parts)},
        parameters=parameters,
    )


def _common_fields(by_zone: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    names = set.intersection(*(set(fields) for fields in by_zone))
    return {name: np.concatenate([fields[name] for fields in by_zone]) for name in sorted(names)}
