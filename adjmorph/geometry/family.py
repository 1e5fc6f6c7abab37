"""A family on its reference domain, with the coarse and the fine mesh of that domain."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from adjmorph.data.samples import Sample, categories_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.central import find_geometry
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.matching.template import BoundaryTemplate, Match, Unmatched
from adjmorph.geometry.member import Member
from adjmorph.geometry.meshing.coarse import coarse_mesh
from adjmorph.geometry.meshing.fine import fine_mesh
from adjmorph.geometry.meshing.resolution import Resolution
from adjmorph.geometry.morphing import Geometry, Mapped
from adjmorph.geometry.reference_tags import facet_tags
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Tiling
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Spread, SpreadArray


class _Morphed(NamedTuple):
    """What is kept of a sample's geometric morphing."""

    shape: np.ndarray
    resolution: Resolution


class ReferenceFamily:
    """A family's samples, each with its mesh moved onto the reference domain.

    Every rank must take part in making one, in `fine`, and in the first use of `coarse` or of what needs it.

    Parameters
    ----------
    coarse
        The coarse mesh of a run that is resumed. It replaces the one that would be made.
    geometry
        That of another family, which these samples join.
    registration
        The matching that the run which is resumed had, if it is not today's.

    Attributes
    ----------
    axes, origin, on_cells, cut_from
        The samples' own; `origin` is their `plane`.
    widths
        The number of components of each field.
    parameters, shapes, run_names
        One row for each sample of the whole family. The columns of the first go by `parameter_names`.
    """

    def __init__(
        self,
        samples: Spread[Sample],
        settings: ReferenceSettings,
        progress: Progress,
        coarse: SimplexMesh | None = None,
        geometry: Geometry | None = None,
        registration: type[BoundaryTemplate] | None = None,
    ) -> None:
        self.settings = settings
        self.progress = progress
        self.resumed_coarse = coarse
        self.describe(samples)

        self._own_coarse = self._own_mesh(settings.coarse_mesh, samples)
        self._own_fine = self._own_mesh(settings.fine_mesh, samples)
        matches: Spread[Match | None] = samples.map(lambda _: None)
        common = None
        if geometry is None:
            with progress.phase("matching boundaries"):
                central = self._own_fine or self._own_coarse
                geometry, _, matches = find_geometry(samples, settings.morphing, central, registration)
            common = _common_resolution(geometry)
        self.geometry = geometry

        morphed = self._morph(samples.zip(matches), common)
        resolutions = morphed.map(lambda one: one.resolution)
        self.shapes = np.array(morphed.map(lambda one: one.shape).gather())
        self.members = _members(samples, resolutions)
        # A mesh that all samples share is searched once, and not once for each of them.
        self._resolutions = samples.share.deal([common]) if common else resolutions

    def describe(self, samples: Spread[Sample]) -> None:
        self.axes = samples.fetch(0, lambda sample: sample.axes)
        self.origin = samples.fetch(0, lambda sample: sample.plane)
        self.cut_from = samples.fetch(0, lambda sample: sample.cut_from)
        self.widths = samples.fetch(0, _field_widths)
        self.on_cells = samples.fetch(0, lambda sample: sample.on_cells)
        self.run_names = samples.map(lambda sample: sample.run).gather()
        self.categories, _ = categories_of(samples)
        self.parameter_names = samples.fetch(0, lambda sample: sorted(sample.parameters))
        self.parameters = np.array(samples.map(lambda sample: sample.parameter_row(self.parameter_names)).gather())

    def with_samples(self, samples: Spread[Sample], progress: Progress, coarse: SimplexMesh | None) -> Self:
        """For the same meshes, read with other fields. The geometric morphings are not made again."""
        for member, sample in zip(self.members.held, samples.held, strict=True):
            known = member.sample.mesh
            if not (known.same_cells(sample.mesh) and np.array_equal(known.points, sample.mesh.points)):
                raise InputError(f"{sample.origin}: its mesh has changed since to_reference morphed it")
        other = copy.copy(self)
        other.progress = progress
        other.resumed_coarse = coarse
        other.describe(samples)
        other.members = self.members.zip(samples).map(lambda pair: replace(pair[0], sample=pair[1]))
        return other

    def tiled(self, tiling: Tiling) -> Self:
        """With these periods."""
        other = copy.copy(self)
        other.geometry = replace(self.geometry, tiling=tiling)
        other.members = self.members.map(lambda member: replace(member, tiling=tiling))
        return other

    def _own_mesh(self, snapshot: Snapshot | None, samples: Spread[Sample]) -> Sample | None:
        """A reference mesh that the user gave, as a sample with only such tags as the family has."""
        if snapshot is None:
            return None
        kind, keeps = samples.fetch(0, lambda sample: (sample.kind, sample.keeps))
        own = Sample.of(snapshot.keeping(keeps)).as_kind(kind, "the samples have")
        family_tags = samples.fetch(0, lambda sample: set(sample.tags))
        return replace(own, tags={tag: nodes for tag, nodes in own.tags.items() if tag in family_tags})

    def _morph(self, samples: Spread[tuple[Sample, Match | None]], common: Resolution | None) -> Spread[_Morphed]:
        def morph(pair: tuple[Sample, Match | None]) -> _Morphed | Unmatched:
            try:
                mapped = self.geometry.map(*pair)
            except Unmatched as error:
                return error
            return _Morphed(mapped.shape, common or Resolution(mapped.mesh, mapped.loose))

        threaded = self.geometry.is_thread_safe
        found = self.progress.each("geometric morphing", morph, samples.held, threaded=threaded)
        # All ranks learn of it, since the family may then be tried in another way.
        for error in samples.share.team.join([one for one in found if isinstance(one, Unmatched)]):
            raise error
        return samples.like([one for one in found if isinstance(one, _Morphed)])

    @cached_property
    def central_number(self) -> int | None:
        """That of the one sample that has the central mesh, if there is just one."""
        central = self.geometry.central
        numbers = np.flatnonzero(
            self.members.map(lambda member: np.array_equal(member.sample.mesh.points, central.points)).gather()
        )
        return int(numbers[0]) if len(numbers) == 1 else None

    @cached_property
    def coarse(self) -> SimplexMesh:
        """The mesh for the morphings."""
        if self.resumed_coarse is not None:
            return self.resumed_coarse
        if self._own_coarse and self._own_fine:
            return self.geometry.map(self._own_coarse).mesh
        if self._own_coarse:
            return self.geometry.central
        with self.progress.phase("coarse mesh"):
            return coarse_mesh(self.geometry, self._resolutions, self.settings)

    @cached_property
    def coarse_locator(self) -> Locator:
        return Locator(self.coarse)

    @cached_property
    def coarse_tags(self) -> dict[str, np.ndarray]:
        """For each tag, a mask of the coarse mesh's boundary facets."""
        return facet_tags(self.geometry, self.coarse)

    def fine(self, factor: float, keep_nodes: bool = False, morphings: SpreadArray | None = None) -> SimplexMesh:
        """The mesh for the fields: the user's own, or else that of `fine_mesh`, which explains the arguments."""
        if self._own_fine:
            return self.geometry.central
        # Made first, so that the time for the coarse mesh does not count as the fine one's too.
        coarse = self.coarse_locator
        with self.progress.phase("fine mesh"):
            return fine_mesh(
                self.geometry,
                self._resolutions,
                coarse,
                factor=factor,
                max_cells=self.settings.fine_cells,
                keep_nodes=keep_nodes,
                morphings=morphings,
            )

    def mapped(self, member: Member) -> Mapped:
        mesh, sample = member.locator.mesh, member.sample
        return Mapped(mesh, self.shapes[member.number], self.geometry.loose(mesh), sample.mesh, sample.input_values)

    def composer(self, fine: SimplexMesh) -> Composer:
        """What carries morphings of the coarse mesh to this fine one."""
        return Composer(self.coarse_locator, fine, self.geometry.unlaid(fine))


def _common_resolution(geometry: Geometry) -> Resolution | None:
    """That of the central mesh, if every sample's mesh becomes that one on the reference domain."""
    if geometry.method != "shared":
        return None
    return Resolution(geometry.central, geometry.loose(geometry.central))


def _field_widths(sample: Sample) -> dict[str, int]:
    return {name: values.shape[1] for name, values in sample.values.items()}


def _members(samples: Spread[Sample], resolutions: Spread[Resolution]) -> Spread[Member]:
    numbers = range(len(samples))[samples.share.rows]
    rows = zip(numbers, samples.held, resolutions.held, strict=True)
    return samples.like([Member(number, sample, resolution.locator) for number, sample, resolution in rows])
