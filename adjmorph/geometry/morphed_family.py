"""The first step of the method, by itself: each sample's geometric morphing φ_geo."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import overload

import numpy as np

from adjmorph.data.cleaning.keeps import ALL_SIDES
from adjmorph.data.family import LazyFamily, subject_of
from adjmorph.data.loading import Wanted, load_samples
from adjmorph.data.nodal import nodal_values, with_nodal_values
from adjmorph.data.samples import MeshKind, Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.common_domain import on_one_domain
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.morphing import Geometry, Mapped
from adjmorph.geometry.reference_tags import Frame, as_snapshot
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread, leads


class MorphedFamily(LazyFamily):
    """The samples that `to_reference` was given, with their geometric morphings from one reference domain.

    It is still a sequence of those samples. `align`, a recipe and `select` take it, and do not morph them again.

    Attributes
    ----------
    parameter_names, parameters
        The second has a row for each sample. A category has a column for each word, such as ``material=steel``.
    shapes
        One row for each sample: how φ_geo moves the reference boundary. Its norm is the root mean square of that
        motion, as a share of the domain's diameter. The POD coordinates of these rows are the paper's α.
    """

    def __init__(self, snapshots: Sequence[Snapshot], on_reference: ReferenceFamily) -> None:
        self.snapshots = snapshots if isinstance(snapshots, LazyFamily) else tuple(snapshots)
        self.on_reference = on_reference
        self.parameter_names = on_reference.parameter_names
        self.parameters = on_reference.parameters
        self.shapes = on_reference.shapes

    def __len__(self) -> int:
        return len(self.snapshots)

    def __iter__(self) -> Iterator[Snapshot]:
        return iter(self.snapshots)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Snapshot]: ...

    def __getitem__(self, index: int | slice) -> Snapshot | Sequence[Snapshot]:
        return self.snapshots[index]

    @property
    def origin(self) -> str:
        return subject_of(self.snapshots)

    def has_geometry(self, geometry: Geometry) -> bool:
        own = self.on_reference.geometry
        return own.method == geometry.method and np.array_equal(own.central.points, geometry.central.points)

    def _cleaned(self, snapshot: Snapshot) -> Snapshot:
        return snapshot.keeping(self.on_reference.geometry.keeps)

    def _map(self, snapshot: Snapshot) -> Mapped:
        family = self.on_reference
        kind = MeshKind(family.geometry.central.dimension, family.axes)
        return family.geometry.map(Sample.of(self._cleaned(snapshot)).as_kind(kind, "the family has"))

    @cached_property
    def reference(self) -> Snapshot:
        """A mesh of the reference domain, with the family's tags."""
        family = self.on_reference
        frame = Frame(family.axes, family.origin)
        return as_snapshot(family.geometry, family.geometry.central, {}, frame=frame, name="reference")

    def shape_of(self, snapshot: Snapshot) -> np.ndarray:
        """A row like those of `shapes`, for any sample."""
        return self._map(snapshot).shape

    def pull_back(self, snapshot: Snapshot, onto: Snapshot | None = None) -> Snapshot:
        """u∘φ_geo for the sample's fields, on a mesh of the reference domain: by default on `reference`."""
        snapshot, onto = self._cleaned(snapshot), self._cleaned(self.reference if onto is None else onto)
        loose = self.on_reference.geometry.loose(onto.mesh)
        return _carried(snapshot, onto, locate_nodes(Locator(self._map(snapshot).mesh), onto.mesh, loose).location)

    def push_forward(self, fields: Snapshot, onto: Snapshot) -> Snapshot:
        """v∘φ_geo⁻¹ for the `fields` on any mesh of the reference domain, on the mesh of any sample."""
        fields, onto = self._cleaned(fields), self._cleaned(onto)
        mapped = self._map(onto)
        return _carried(fields, onto, locate_nodes(Locator(fields.mesh), mapped.mesh, mapped.loose).location)


def _carried(source: Snapshot, target: Snapshot, location: Location) -> Snapshot:
    values = {name: location.interpolate(nodal_values(source, name)) for name in source.field_names}
    return with_nodal_values(target, values, on_cells=dict.fromkeys(values, False))


@keeping_float_state()
def to_reference(
    snapshots: Sequence[Snapshot],
    reference: ReferenceSettings | None = None,
    *,
    comm: Communicator = None,
    progress: bool = False,
) -> MorphedFamily:
    """Choose a reference domain, and find each sample's geometric morphing φ_geo from it.

    `comm` and `progress` are as in `align`. What takes the result needs the same `comm`. Each rank has all
    rows of `parameters` and `shapes`, where an `Alignment` has only its own.
    """
    if not isinstance(reference, ReferenceSettings | None):
        raise InputError(f"to_reference takes ReferenceSettings after the samples, not {reference!r}")
    line = Progress(progress and leads(comm))
    reference = reference or ReferenceSettings()
    wanted = Wanted(most=reference.allowing(ALL_SIDES))
    reference.refuse_placement()

    def read(wanted: Wanted) -> Spread[Sample]:
        return load_samples(snapshots, wanted, comm, line).samples

    morph = partial(ReferenceFamily, settings=reference, progress=line)
    return MorphedFamily(snapshots, on_one_domain(snapshots, read(wanted), wanted, read, morph))
