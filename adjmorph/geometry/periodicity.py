"""Finding a family's periodic sides: parts of the boundary that fit each other, and across which its fields go on.

Two walls of a box fit each other too, and a field may be zero on both, or be the same by a mirror's symmetry. So its
slopes must have one sense, beside equal values, unless the tags say that the sides are periodic.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.losses import AGREE
from adjmorph.errors import InputError
from adjmorph.geometry.member import Member
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.motions import Motion, layouts, turning
from adjmorph.mesh.patches import Patches, facet_masks
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.simplex import SimplexMesh, unit
from adjmorph.mesh.tags import Tags
from adjmorph.mesh.tiling import Tiling, lands_on_boundary
from adjmorph.runtime.spread import Spread

PERIODIC_TAG = re.compile("periodic|cyclic", re.IGNORECASE)
MOST_PERIODS = 2  # each triples the meshes that a morphing reads
LARGEST_PATCHES = 12
CONGRUENT = 1e-2  # of a measure, or in radians: two meshes of one curved side differ by less
WIDEST_TURN = 2.1  # just over a third of a circle, beyond which the tiles on either side would overlap
PROBES, SAMPLES = 64, 24
SEEN = 4  # times their gap: values that vary less along the sides tell nothing


class _Patch(NamedTuple):
    """Its facets as a mask, and its place. `along` is the direction within it in which it is longest."""

    mask: np.ndarray
    measure: float
    centre: np.ndarray
    normal: np.ndarray
    along: np.ndarray

    @classmethod
    def of(cls, mesh: SimplexMesh, mask: np.ndarray) -> "_Patch":
        measures, corners = mesh.skin_measures()[mask], mesh.points[mesh.boundary.facets[mask]]
        centre, normal = (
            np.average(rows, axis=0, weights=measures) for rows in (corners.mean(axis=1), mesh.normals[mask])
        )
        normal = unit(normal)
        spokes = (corners - centre) @ (np.eye(mesh.space) - np.outer(normal, normal))
        spokes = np.concatenate([spokes, spokes.sum(axis=1, keepdims=True)], axis=1)  # exact for flat facets
        along = np.linalg.eigh(np.einsum("f,fki,fkj->ij", measures, spokes, spokes)).eigenvectors[:, -1]
        return cls(mask, measures.sum(), centre, normal, along)

    def rotations_onto(self, other: "_Patch") -> Iterator[np.ndarray]:
        """None at all; the least that turns it to face the other; and those that also lay it along that."""
        space = len(self.centre)
        yield np.eye(space)
        held = [np.cross(self.normal, other.normal)] if space == 3 else []
        frames = [(held, held), *(([self.along], [sense * other.along]) for sense in (1, -1) if space == 3)]
        for own, theirs in frames if space > 1 else ():
            sources, targets = np.array([self.normal, *own]), np.array([-other.normal, *theirs])
            yield Motion.between(np.vstack([sources, -sources]), np.vstack([targets, -targets])).rotation


def _fitting_motions(mesh: SimplexMesh, tags: Tags) -> Iterator[tuple[Motion, np.ndarray]]:
    """Each with the facets that it lays against others."""
    labels = Patches(mesh, tags).labels
    largest = np.argsort(-np.bincount(labels, mesh.skin_measures()), kind="stable")[:LARGEST_PATCHES]
    patches = [_Patch.of(mesh, labels == label) for label in largest]
    for first, second in itertools.combinations(patches, 2):
        are_alike = abs(first.measure / second.measure - 1) < CONGRUENT
        for rotation in first.rotations_onto(second) if are_alike else ():
            motion = Motion(rotation, second.centre - rotation @ first.centre)
            is_still = np.linalg.norm(second.centre - first.centre) < CONGRUENT * mesh.diameter  # as across a crack
            faces_it = np.linalg.norm(rotation @ first.normal + second.normal) < CONGRUENT
            if faces_it and motion.angle < WIDEST_TURN and not is_still:
                start = lands_on_boundary(mesh, motion)
                if start[first.mask].all():
                    yield motion, start
                    break


def _probes(mesh: SimplexMesh, period: Motion, start: np.ndarray) -> np.ndarray:
    """On the start, a cell inside it, on the end, and a cell inside that."""
    middles = mesh.points[mesh.boundary.facets[start]].mean(axis=1)
    some = spread_out(middles, PROBES)
    heights = mesh.dimension * mesh.measures[mesh.boundary.cells[start]] / mesh.skin_measures()[start]
    on_start, outwards = middles[some], (heights[:, None] * mesh.normals[start])[some]
    return np.array([on_start, on_start - outwards, period(on_start), period(on_start + outwards)])


class _Verdict(NamedTuple):
    """Of one field, with its components `turned` so. The `gap` between the sides is a share of its range."""

    gap: float
    turned: np.ndarray
    agrees: bool
    crosses: bool


def _size(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _verdict(values: np.ndarray, extent: float, turned: np.ndarray) -> _Verdict:
    """From the values at the `_probes`, of shape (4, samples, probes, components)."""
    (start, before), (end, after) = values[:2] @ turned.T, values[2:]
    gap, rises = _size(end - start), np.array([before - start, end - after])
    rise = _size(rises)
    variation = _size(end - end.mean(axis=(0, 1)))
    is_telling = variation > SEEN * max(gap, AGREE * extent) and rise > AGREE * extent
    is_continued = np.mean(rises[0] * rises[1]) > 0
    # Each side's values may be those of its own cells.
    return _Verdict(gap / extent, turned, gap <= AGREE * extent + 2 * rise, bool(is_telling and is_continued))


def _verdicts(
    members: Spread[Member], probes: np.ndarray, period: Motion, axes: tuple[int, ...]
) -> dict[str, _Verdict]:
    """For each field, with the way to turn it that fits best."""

    def read(member: Member) -> dict[str, tuple[np.ndarray, float]]:
        at = member.locator.locate(probes.reshape(-1, probes.shape[2]))
        own = member.sample.values.items()
        return {
            name: (at.interpolate(one).reshape(*probes.shape[:2], -1), np.ptp(one, axis=0).max()) for name, one in own
        }

    some = np.isin(np.arange(len(members)), np.linspace(0, len(members) - 1, SAMPLES).round())
    readings = members.select(some).map(read).gather()
    verdicts = {}
    for name in readings[0]:
        values = np.stack([one[name][0] for one in readings], axis=1)
        extent = max(one[name][1] for one in readings) + 1e-300
        turnings = [
            turning(layout, values.shape[3], period.rotation, axes) for layout in layouts(values.shape[3], axes)
        ]
        verdicts[name] = min((_verdict(values, extent, turned) for turned in turnings), key=lambda one: one.gap)
    return verdicts


def _tiling(periods: Sequence[Motion], mesh: SimplexMesh, verdicts: Sequence[dict[str, _Verdict]]) -> Tiling:
    turnings = {name: [one[name].turned for one in verdicts] for name in verdicts[0]}
    return Tiling(periods, mesh, turnings, is_exact=all(own.gap <= AGREE for one in verdicts for own in one.values()))


def find_tiling(geometry: Geometry, members: Spread[Member], axes: tuple[int, ...]) -> Tiling:
    """The periods that all the members' fields have, and that at least one of them shows."""
    mesh = geometry.central
    if mesh.is_embedded or not members.any(lambda member: bool(member.sample.values)):
        return Tiling()
    named = [mask for name, mask in facet_masks(mesh, geometry.tags).items() if PERIODIC_TAG.search(name)]
    is_taken = np.zeros(len(mesh.boundary.facets), bool)
    periods: list[Motion] = []
    verdicts = []
    for period, start in _fitting_motions(mesh, geometry.tags):
        if is_taken[start].any() or len(periods) == MOST_PERIODS:
            continue
        found = _verdicts(members, _probes(mesh, period, start), period, axes)
        end = lands_on_boundary(mesh, period.inverse)
        is_named = bool(named) and np.any(named, axis=0)[start | end].all()
        if all(one.agrees for one in found.values()) and (is_named or any(one.crosses for one in found.values())):
            periods.append(period)
            verdicts.append(found)
            is_taken |= start | end
    return _tiling(periods, mesh, verdicts) if periods else Tiling()


def for_other_fields(tiling: Tiling, members: Spread[Member], axes: tuple[int, ...]) -> Tiling:
    """That of an alignment, which these members join with fields that it may not have seen."""
    mesh = tiling.domain
    if not tiling or mesh is None or members.all(lambda member: member.sample.values.keys() <= tiling.turnings.keys()):
        return tiling
    pairs = zip(tiling.periods, tiling.seams(mesh), strict=True)
    verdicts = [_verdicts(members, _probes(mesh, period, seam.start), period, axes) for period, seam in pairs]
    for name in (name for one in verdicts for name, own in one.items() if not own.agrees):
        raise InputError(f"the alignment is periodic, but the field {name!r} is not")
    others = _tiling(tiling.periods, mesh, verdicts)
    return replace(others, turnings={**others.turnings, **tiling.turnings})
