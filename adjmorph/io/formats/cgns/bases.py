"""One sample from all the bases of a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.steps import LAST, base_times, zones_at
from adjmorph.io.formats.cgns.tree import Entry
from adjmorph.io.formats.cgns.zones import Zone, cell_dimension
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part, joined

SCALARS_BASE = "Global"  # where PLAID keeps a sample's scalars
UNNAMED_ZONE = "Zone"  # PLAID's name for the one zone of each base


def _series(bases: Mapping[str, Entry]) -> tuple[list[float], dict[str, list[float]]]:
    """The times of the file, which are those of the longest series of the highest dimension; and those of each base."""
    by_base = {name: base_times(base) for name, base in bases.items()}
    highest = max((cell_dimension(base) for base in bases.values()), default=0)
    leading = [by_base[name] for name, base in bases.items() if cell_dimension(base) == highest]
    return max(leading, key=len, default=[]), by_base


def tree_times(root: Entry) -> list[float]:
    times, _ = _series(root.children("CGNSBase_t"))
    return times


def tree_contents(root: Entry, step: int = LAST) -> Contents:
    """The zones of the highest dimension side by side, and each of the others as a tag."""
    bases = root.children("CGNSBase_t")
    zones, notices = _zones(bases, step)
    every_zone = [zone for own in zones.values() for zone in own]
    if not every_zone:
        raise InputError("has no CGNS zone")
    check_size(sum(zone.node_count for zone in every_zone), sum(zone.element_count for zone in every_zone))
    if any(len(own) > 1 and any(zone.is_overset for zone in own) for own in zones.values()):
        raise InputError("has overset zones, which overlap; interpolate the solution to one mesh, and write that")

    parts: list[Part] = []
    for base_name, own in zones.items():
        named = [(base_name if zone.name == UNNAMED_ZONE else zone.name, zone) for zone in own]
        parts = _with_base(parts, [Part(name, zone.read()) for name, zone in named if zone.element_count])
    notices += left_out("zone", [zone.name for zone in every_zone if not zone.element_count], "it has no elements")
    particles = [name for base in bases.values() for name in base.children("ParticleZone_t")]
    notices += left_out("zone", particles, "particles make no mesh")

    whole = joined(parts).with_notices(*notices)
    if SCALARS_BASE in bases:
        whole = _with_scalars(whole, bases[SCALARS_BASE])
    return replace(
        whole, fields=_by_name(whole.fields), cell_fields=_by_name(whole.cell_fields), tags=_by_name(whole.tags)
    )


def _by_name(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: arrays[name] for name in sorted(arrays)}


def _zones(bases: Mapping[str, Entry], step: int) -> tuple[dict[str, list[Zone]], list[str]]:
    """The zones of each base at the time of the step, and notices. A base with a single state holds at all times."""
    times, by_base = _series(bases)
    zones = {}
    absent = []
    for name, base in bases.items():
        own_times = by_base[name]
        if not times or not own_times:
            own_step = LAST
        elif own_times == times:
            own_step = range(len(times))[step]
        elif times[step] in own_times:
            own_step = own_times.index(times[step])
        else:
            absent.append(name)
            continue
        zones[name] = [Zone(state, base) for state in zones_at(base, own_step)]
    return zones, left_out("base", absent, "no step there is at this time")


def _with_base(earlier: Sequence[Part], added: Sequence[Part]) -> list[Part]:
    """A zone that an earlier base has too is no further piece of the mesh: it only brings its fields and tags."""
    parts = list(earlier)
    for part in added:
        twins = [place for place, other in enumerate(earlier) if _is_same_mesh(other.contents, part.contents)]
        if twins:
            parts[twins[0]] = Part(parts[twins[0]].name, _overlaid(parts[twins[0]].contents, part.contents))
        else:
            parts.append(part)
    return parts


def _is_same_mesh(one: Contents, other: Contents) -> bool:
    return np.array_equal(one.points, other.points) and np.array_equal(one.cells.nodes, other.cells.nodes)


def _overlaid(first: Contents, second: Contents) -> Contents:
    repeated = [name for name in first.fields if name in second.fields]
    repeated += [name for name in first.cell_fields if name in second.cell_fields]
    return replace(
        first,
        fields={**first.fields, **second.fields},
        cell_fields={**first.cell_fields, **second.cell_fields},
        tags={**first.tags, **second.tags},
    ).with_notices(*second.notices, *left_out("earlier field", repeated, "a later base has the same on the same mesh"))


def _with_scalars(whole: Contents, base: Entry) -> Contents:
    """The arrays that hold a single number become parameters. Those of single bytes are text."""
    arrays = {name: entry.data().ravel() for name, entry in base.children("DataArray_t").items()}
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu" and array.itemsize > 1}
    scalars = {name: float(array[0]) for name, array in numeric.items() if array.size == 1}
    longer = [name for name, array in numeric.items() if array.size > 1]
    return replace(whole, parameters=scalars).with_notices(*left_out("array", longer, "a parameter is a single number"))
