"""Which grids make up each step of a file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.data.limits import MEGABYTE
from adjmorph.io.formats.contents import left_out
from adjmorph.io.formats.shared.numerals import parsed
from adjmorph.io.formats.shared.timelines import merged
from adjmorph.io.formats.xdmf.document import Document, load, setting
from adjmorph.io.formats.xdmf.items import Items, items_in, open_items

KEPT_BYTES = 32 * MEGABYTE  # the outline of a larger file would hold on to too much memory


class Leaf(NamedTuple):
    """A grid with a mesh of its own, and the outermost spatial collection or tree that it is a piece of."""

    grid: Element
    collection: Element | None

    @property
    def name(self) -> str:
        return self.grid.get("Name", "grid")

    @property
    def field_names(self) -> list[str]:
        return [attribute_name(attribute) for attribute in self.grid.findall("Attribute")]


Series = list[tuple[float, list[Leaf]]]


class Outline(NamedTuple):
    document: Document
    constant: list[Leaf]
    steps: Series
    field_names: list[str]
    notices: list[str]


def attribute_name(attribute: Element) -> str:
    return attribute.get("Name") or "attribute"


def outline_of(path: Path) -> Outline:
    """The last file's is kept, since each of its steps is asked for in turn."""
    text = path.read_bytes()
    depends_on_others = b"href" in text or b"</Time>" in text  # a list of times may be in an HDF5 file
    return _outline(path, text) if depends_on_others or len(text) > KEPT_BYTES else _kept_outline(path, text)


@lru_cache(maxsize=1)
def _kept_outline(path: Path, text: bytes) -> Outline:
    return _outline(path, text)


def _outline(path: Path, text: bytes) -> Outline:
    document = load(path, text)
    with open_items(path.parent) as items:
        walk = _Walk(items)
        loose = [timed for grid in _top_grids(document.root) for timed in walk.leaves(grid, None, None)]
    in_series = {leaf.grid for series in walk.series for _, leaves in series for leaf in leaves}
    loose = [(time, leaf) for time, leaf in loose if leaf.grid not in in_series]

    # Outside a temporal collection, a time counts if there are other times, and unless it is only a shared mesh's.
    by_time = defaultdict(list)
    for time, leaf in loose:
        if time is not None and (leaf.field_names or not walk.series):
            by_time[time].append(leaf)
    series = walk.series
    if len(by_time) > 1 or series:
        series = [*series, list(by_time.items())]
    steps = [(time, [leaf for state in states for leaf in state]) for time, states in merged(series)]
    timed = {leaf.grid: leaf for _, leaves in steps for leaf in leaves}
    constant = [leaf for _, leaf in loose if leaf.grid not in timed]
    field_names = list(dict.fromkeys(name for leaf in timed.values() for name in leaf.field_names))
    notices = [
        *left_out("grid", walk.subsets, "subsets of other grids are not read"),
        *left_out("field", walk.shared_names, "the values belong to a collection, not to nodes or cells"),
    ]
    return Outline(document, constant, steps, field_names, notices)


def _top_grids(element: Element) -> Iterator[Element]:
    for child in element:
        if child.tag == "Grid":
            yield child
        elif child.tag in ("Domain", "Xdmf"):  # a whole file may have been included
            yield from _top_grids(child)


Timed = tuple[float | None, Leaf]


class _Walk:
    """Sets the temporal collections aside as `series`."""

    def __init__(self, items: Items) -> None:
        self._items = items
        self.series: list[Series] = []
        self.subsets: list[str] = []
        self.shared_names: list[str] = []

    def leaves(self, grid: Element, time: float | None, collection: Element | None) -> list[Timed]:
        """Those that are in no temporal collection below the grid, each with the innermost time that it is given."""
        grid_type = setting(grid, "GridType", "Type")
        children = list(_top_grids(grid))
        if grid_type == "subset":
            self.subsets.append(grid.get("Name", "grid"))
            return []
        own_times = self._times(grid)
        is_collection = bool(children) or grid_type in ("collection", "tree")
        if not is_collection:
            return [(own_times[0] if own_times else time, Leaf(grid, collection))]
        self.shared_names += Leaf(grid, None).field_names
        if setting(grid, "CollectionType") == "temporal":
            self._add_series(children, own_times, collection)
            return []
        inherited = own_times[0] if own_times else time
        outermost = grid if collection is None else collection
        return [timed for child in children for timed in self.leaves(child, inherited, outermost)]

    def _add_series(self, children: Sequence[Element], listed: list[float], collection: Element | None) -> None:
        series: Series = []
        for index, child in enumerate(children):
            by_time = defaultdict(list)
            for time, leaf in self.leaves(child, listed[index] if index < len(listed) else None, collection):
                by_time[time].append(leaf)
            if None in by_time and len(by_time) > 1:  # only some pieces repeat the step's time
                untimed = by_time.pop(None)
                by_time[next(iter(by_time))] += untimed
            for time, leaves in by_time.items():
                if series and series[-1][0] == time and _have_other_fields(series[-1][1], leaves):
                    series[-1][1].extend(leaves)
                else:
                    series.append((float(index) if time is None else time, leaves))
        self.series.append(series)

    def _times(self, grid: Element) -> list[float]:
        element = grid.find("Time")
        if element is None:
            return []
        if items := items_in(element):
            numbers = self._items.values(items[0]).ravel().tolist()
        else:
            numbers = parsed(element.attrib["Value"], np.float64).tolist()
        time_type = setting(element, "TimeType", "Type")
        step_count = len(grid.findall("Grid"))
        if time_type == "hyperslab":
            start, stride, _ = numbers
            return [float(start + stride * index) for index in range(max(step_count, 1))]
        if time_type == "range" and step_count > 1:
            first, last = numbers
            return [first + (last - first) * index / (step_count - 1) for index in range(step_count)]
        return [float(number) for number in numbers]


def _have_other_fields(earlier: Sequence[Leaf], later: Sequence[Leaf]) -> bool:
    """Such grids of one time are one step, written a function at a time."""
    names = {name for leaf in later for name in leaf.field_names}
    return bool(names) and not any(name in names for leaf in earlier for name in leaf.field_names)
