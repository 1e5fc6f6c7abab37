"""Boundary markers, and the names that stand for them: netgen's, and the tags of a mesh that was made from arrays."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from firedrake.mesh import MeshGeometry, MeshTopology

from adjmorph.errors import InputError

# For each name, its markers. A marker's own number, as text, is a name too.
Names = dict[str, tuple[int, ...]]
Markers = int | str | Iterable[int | str]

FIRST_FRESH = 1_000_001  # the marker of the first named tag: far above any number that a user means as one of theirs
HELD = "(held)"  # the tag of the facets that an alignment's settings hold
CELL_SETS = "Cell Sets"  # PETSc's label for the markers of cells
UNNAMED = "default"  # netgen's name for a boundary that was given none

# By topology, so that a morphed copy of a mesh has its names.
_GIVEN: WeakKeyDictionary[MeshTopology, Names] = WeakKeyDictionary()


class Numbered(NamedTuple):
    """The facets that carry each marker, and the markers of each tag."""

    facets: dict[int, np.ndarray]
    names: Names


def number_tags(tags: Mapping[str, np.ndarray]) -> Numbered:
    """From a mask of facets for each tag. A tag that is a number keeps it, and a name takes those that it covers."""
    tags = {name: mask for name, mask in tags.items() if mask.any()}
    is_number = {name: name.isdecimal() and str(int(name)) == name and int(name) < FIRST_FRESH for name in tags}
    own = {int(name): mask for name, mask in tags.items() if is_number[name]}
    numbered = Numbered(dict(own), {str(number): (number,) for number in own})
    for fresh, (name, mask) in enumerate(tags.items(), FIRST_FRESH):
        if is_number[name]:
            continue
        within = [number for number, part in own.items() if mask[part].all()]
        if within and np.array_equal(np.any([own[number] for number in within], axis=0), mask):
            numbered.names[name] = tuple(sorted(within))
        else:
            numbered.facets[fresh] = mask
            numbered.names[name] = (fresh,)
    return numbered


def give_names(mesh: MeshGeometry, names: Names) -> None:
    _GIVEN[mesh.topology] = names


def _numbers(mesh: MeshGeometry) -> list[int]:
    return sorted(map(int, mesh.exterior_facets.unique_markers))


def _named(mesh: MeshGeometry, numbers: list[int], codimension: int) -> Names:
    names: Names = {str(number): (number,) for number in numbers}
    netgen_mesh = getattr(mesh, "netgen_mesh", None)
    if netgen_mesh is not None:
        for number, name in enumerate(netgen_mesh.GetRegionNames(codim=codimension), 1):
            if number in numbers and name and name != UNNAMED and not name.isdecimal():
                names[name] = (*names.get(name, ()), number)
    return names


def names_of(mesh: MeshGeometry) -> Names:
    return dict(_GIVEN[mesh.topology]) if mesh.topology in _GIVEN else _named(mesh, _numbers(mesh), codimension=1)


def regions_of(mesh: MeshGeometry) -> dict[str, np.ndarray]:
    """The cells of each cell marker, and of each of netgen's names for those."""
    plex = mesh.topology_dm
    numbers = sorted(map(int, plex.getLabelIdIS(CELL_SETS).indices)) if plex.hasLabel(CELL_SETS) else []
    cells = {number: mesh.cell_subset(number).indices for number in numbers}
    names = _named(mesh, numbers, codimension=0)
    return {name: np.concatenate([cells[number] for number in own]) for name, own in names.items()}


def marker_numbers(mesh: MeshGeometry, markers: Markers) -> tuple[int, ...]:
    """The numbers for one marker or name, or for several, each once."""
    wanted = [markers] if isinstance(markers, str) or not isinstance(markers, Iterable) else markers
    names = names_of(mesh)
    known = {str(number): (number,) for number in _numbers(mesh)} | names
    numbers: set[int] = set()
    for marker in wanted:
        if str(marker) not in known:
            listed = ", ".join(name for name in names if name != HELD) or "none"
            raise InputError(f"the mesh has no boundary marker {marker!r} (its markers: {listed})")
        numbers.update(known[str(marker)])
    return tuple(sorted(numbers))
