"""The elements of an unstructured zone, which are numbered through all its sections."""

from collections.abc import Mapping, Sequence

import numpy as np

from adjmorph.data.cells import POLYGON, Cells, Runs
from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.arrays import core
from adjmorph.io.formats.cgns.element_types import NFACE, NGON
from adjmorph.io.formats.cgns.polyhedra import bounded_cells, sides_from_parents
from adjmorph.io.formats.cgns.sections import Section, counted_lists, read_section, section_of, type_code
from adjmorph.io.formats.cgns.topology import Listing
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.mesh.tags import united

UNNAMED = "Elements_"  # how PLAID starts the name of a section that only gathers one type of element


def _merged(sections: Sequence[Section]) -> Section:
    """In the order of the elements' numbers, which solutions follow whatever the order of the sections."""
    if len(sections) == 1:
        return sections[0]
    ordered = sorted(sections, key=lambda section: section.numbers[0])
    return Section(
        name="",
        numbers=np.concatenate([section.numbers for section in ordered]),
        cells=Cells.concatenate([section.cells for section in ordered], [0] * len(ordered)),
        is_ghost=np.concatenate([section.is_ghost for section in ordered]),
    )


def _find(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The place of each wanted number, or -1."""
    if (np.diff(numbers) == 1).all():
        places = wanted - numbers[0]
        return np.where((places >= 0) & (places < len(numbers)), places, -1)
    order = np.argsort(numbers, kind="stable")
    places = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(numbers) - 1)]
    return np.where(numbers[places] == wanted, places, -1)


def _within(sides: Runs, elements: Section) -> Cells:
    """The sign of a side's number only tells which way it faces."""
    places = _find(elements.numbers, np.abs(sides.numbers))
    if (places < 0).any():
        raise ValueError("a cell names a face that the zone does not have")
    return bounded_cells(Runs(sides.offsets, places), elements.cells)


def _sections(entries: Mapping[str, Entry], least_dimension: int) -> list[Section]:
    """Polygons that fall short of the `least_dimension` are the faces of cells which no section lists."""
    by_faces = {name: entry for name, entry in entries.items() if type_code(entry) == NFACE}
    sections = [read_section(name, entry) for name, entry in entries.items() if name not in by_faces]
    if by_faces:
        if not sections:
            raise ValueError("it has polyhedra, but none of their faces")
        faces = _merged(sections)
        return sections + [section_of(name, own, _within(counted_lists(own), faces)) for name, own in by_faces.items()]

    has_polygons = any(type_code(entry) == NGON for entry in entries.values())
    if not has_polygons or max(section.cells.dimensions().max() for section in sections) >= least_dimension:
        return sections
    from_parents = sides_from_parents(entries.values())
    if from_parents is None:
        raise InputError("has faces (NGON_n), but neither NFACE_n nor ParentElements to make cells of them")
    numbers, sides = from_parents
    faces = _merged(sections)
    # Some writers count the cells from one, as they do the faces.
    if numbers[0] <= faces.numbers[-1]:
        numbers = numbers + faces.numbers[-1]
    return [*sections, Section("", numbers, _within(sides, faces), np.zeros(len(numbers), bool))]


class Unstructured:
    """A `Topology`."""

    def __init__(self, entries: Mapping[str, Entry], node_count: int, least_dimension: int) -> None:
        sections = _sections(entries, least_dimension)
        dimensions = [int(section.cells.dimensions().max()) for section in sections]
        self.dimension = max(dimensions)
        self.node_shape: tuple[int, ...] = (node_count,)
        self._sections = sections
        self._lower = [section for section, own in zip(sections, dimensions) if own < self.dimension]
        highest = [section for section, own in zip(sections, dimensions) if own == self.dimension]

        merged = _merged(highest)
        is_highest = merged.cells.dimensions() == self.dimension  # a mixed section may hold boundary elements too
        is_cell = is_highest & ~merged.is_ghost
        self.cells = merged.cells if is_cell.all() else merged.cells.take(np.flatnonzero(is_cell))
        self._cell_numbers = merged.numbers[is_cell]
        self._is_real = is_cell[is_highest]
        if len(self.cells) and not 0 <= self.cells.nodes.min() <= self.cells.nodes.max() < node_count:
            raise InputError(f"has an element that names a node outside the {node_count} of its zone")

        cut_types = dict.fromkeys(name for section in highest for name in section.cut_types)
        self.notices = [_cut_notice(name) for name in cut_types]

    def cell_values(self, flat: np.ndarray, rind: list[list[int]]) -> np.ndarray | None:
        inner = core(flat, (len(self.cells),), rind)
        if inner is not None:
            return inner
        if len(flat) == len(self._is_real):
            return flat[self._is_real]
        # Some writers give boundary elements a value too.
        numbers = np.sort(np.concatenate([section.numbers for section in self._sections]))
        return flat[_find(numbers, self._cell_numbers)] if len(flat) == len(numbers) else None

    def _numbers(self, listing: Listing) -> np.ndarray | None:
        """None for a range that is longer than the zone, and so might not fit in memory."""
        numbers = listing.indices.ravel()
        if not listing.is_range:
            return numbers
        most = max(*self.node_shape, sum(len(section.numbers) for section in self._sections))
        if len(numbers) != 2 or np.ptp(numbers) >= most:
            return None
        return np.arange(numbers.min(), numbers.max() + 1)

    def places(self, listing: Listing) -> np.ndarray | None:
        numbers = self._numbers(listing)
        if numbers is None:
            return None
        if listing.location != "Vertex":
            return _find(self._cell_numbers, numbers)
        return numbers - 1 if ((numbers >= 1) & (numbers <= self.node_shape[0])).all() else None

    def nodes(self, listing: Listing) -> np.ndarray | None:
        if listing.location == "Vertex":
            return self.places(listing)
        numbers = self._numbers(listing)
        if numbers is None:
            return None
        is_found = np.zeros(len(numbers), bool)
        faces = []
        for section in self._sections:
            is_near = (numbers >= section.numbers[0]) & (numbers <= section.numbers[-1])
            if is_near.any():
                places = _find(section.numbers, numbers)
                is_found |= places >= 0
                faces.append(_nodes_of(section, places[places >= 0]))
        return united(faces) if is_found.all() else None

    def patches(self) -> dict[str, np.ndarray]:
        named = [section for section in self._lower if not section.name.startswith(UNNAMED)]
        # Among the sides of polyhedra are the inner ones, and nothing tells which section has those.
        if any(section.cells.faces is not None for section in self._sections) or _has_inner_sides(named, self.cells):
            return {}
        return {section.name: _nodes_of(section, np.arange(len(section.numbers))) for section in named}


def _has_inner_sides(sections: Sequence[Section], cells: Cells) -> bool:
    """Whether polygons come with all their edges, which are at least half as many as their corners."""
    is_polygonal = bool((cells.types == POLYGON).all())
    return is_polygonal and 2 * sum(len(section.numbers) for section in sections) >= len(cells.nodes)


def _nodes_of(section: Section, places: np.ndarray) -> np.ndarray:
    real = places[~section.is_ghost[places]]
    return Runs(section.cells.offsets, section.cells.nodes).take(real).as_faces()


def _cut_notice(type_name: str) -> str:
    lost = "the node in the middle of the base" if type_name == "PYRA_14" else "all nodes but the corners"
    return f"leaves out {lost} of its {type_name} elements"
