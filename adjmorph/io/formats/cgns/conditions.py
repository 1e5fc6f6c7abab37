"""Tags from a zone's boundary conditions."""

from collections import defaultdict

import numpy as np

from adjmorph.io.formats.cgns.topology import Topology, listing_of
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.io.formats.contents import left_out
from adjmorph.mesh.tags import united

NO_FAMILY = {"", "Null", "Unspecified"}  # what writers put where the user has named none


def family_names(entry: Entry) -> list[str]:
    """A family may be given by its path."""
    stated = entry.children("FamilyName_t", "AdditionalFamilyName_t").values()
    names = [family.text().rpartition("/")[2] for family in stated]
    return [name for name in names if name not in NO_FAMILY]


def _conditions(zone: Entry) -> list[tuple[str, Entry]]:
    return [named for group in zone.children("ZoneBC_t").values() for named in group.children("BC_t").items()]


def tags_of(zone: Entry, topology: Topology) -> tuple[dict[str, np.ndarray], list[str]]:
    """A tag for each condition and for each of their families, and notices.

    Without conditions, the names of the boundary's sections serve, as they do for SU2.
    """
    conditions = _conditions(zone)
    if not conditions:
        return topology.patches(), []
    pieces = defaultdict(list)
    unplaced = []
    for name, condition in conditions:
        listing = listing_of(condition)
        nodes = None if listing is None else topology.nodes(listing)
        if nodes is None:
            unplaced.append(name)
            continue
        for tag in dict.fromkeys([name, *family_names(condition)]):
            pieces[tag].append(nodes)
    tags = {tag: united(own) for tag, own in pieces.items()}
    return tags, left_out("boundary condition", unplaced, "the indices tell no part of the zone")


def boundary_fields(zone: Entry) -> list[str]:
    """The names of the arrays that conditions have over their faces. A single number is a setting of the solver."""
    return [
        name
        for _, condition in _conditions(zone)
        for data_set in condition.children("BCDataSet_t").values()
        for group in data_set.children("BCData_t").values()
        for name, array in group.children("DataArray_t").items()
        if array.size > 1
    ]
