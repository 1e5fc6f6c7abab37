"""Reading a family onto the ranks, and checking that its samples belong together."""

from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.arguments import as_parameters
from adjmorph.data.family import LazyFamily
from adjmorph.data.limits import check_memory
from adjmorph.data.messages import about
from adjmorph.data.names import column_key, spelling_of
from adjmorph.data.nodal import boundary_tags, nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread

BYTES_PER_CELL = 110  # a sample's mesh, its image on the reference domain, and the tree that searches that
BYTES_PER_SAMPLE = 4e6  # the optimiser's arrays on a coarse mesh of the default size
COPIES_OF_VALUES = 3  # a sample's fields, and room for two more arrays of their size


class MeshKind(NamedTuple):
    """The `dimension` of a mesh's cells, and those of the user's `axes` along which it extends."""

    dimension: int
    axes: tuple[int, ...]

    def __str__(self) -> str:
        letters = "".join("xyz"[axis] for axis in self.axes)
        if len(self.axes) == 3:
            return "a 3D mesh" if self.dimension == 3 else "a surface in 3D"
        if len(self.axes) == 2:
            return f"{'a 2D mesh' if self.dimension == 2 else 'a curve'} in the {letters} plane"
        return f"a line along {letters}"

    def takes_in(self, other: "MeshKind") -> bool:
        """A family of surfaces may have a flat one, and a family of curves a straight one."""
        return self.dimension == other.dimension and set(other.axes) <= set(self.axes)


@dataclass
class Sample:
    """What the numerics need of a snapshot.

    `mesh` has the user's coordinates along `axes`; `plane` holds the others, which are constant. `values` are on the
    nodes of `mesh`, one column a component. `cut_from` is the snapshot's.
    """

    name: str
    run: str
    origin: str
    mesh: SimplexMesh
    axes: tuple[int, ...]
    plane: np.ndarray
    tags: Tags
    tag_order: tuple[str, ...]  # as the file lists them
    parameters: dict[str, float]
    values: dict[str, np.ndarray]
    on_cells: dict[str, bool]
    scalars: dict[str, float]
    regions: dict[str, np.ndarray]  # for each cell marker, a mask of the cells
    cut_from: str | None = None

    @classmethod
    def of(cls, snapshot: Snapshot, fields: Sequence[str] = (), scalars: Sequence[str] = ()) -> "Sample":
        """A parameter that is among the `scalars` is then no input."""
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"expected a Snapshot, as from read_snapshots, not a {type(snapshot).__name__}")
        outputs = {spelling_of(name, snapshot.parameters) for name in scalars}
        return cls(
            name=snapshot.name,
            run=snapshot.run,
            origin=snapshot.origin,
            mesh=snapshot.mesh,
            axes=snapshot.grid.axes,
            plane=_plane(snapshot),
            tags=boundary_tags(snapshot),
            tag_order=tuple(snapshot.tags),
            parameters={name: value for name, value in snapshot.parameters.items() if name not in outputs},
            values={name: nodal_values(snapshot, name) for name in fields},
            on_cells={name: name not in snapshot.fields for name in fields},
            cut_from=snapshot.cut_from,
            regions={name: np.isin(snapshot.grid.parents, cells) for name, cells in snapshot.regions.items()},
            scalars={name: _scalar(snapshot, name) for name in scalars},
        )

    @property
    def kind(self) -> MeshKind:
        return MeshKind(self.mesh.dimension, self.axes)

    def as_kind(self, kind: MeshKind, others: str) -> "Sample":
        """With the axes of this kind. If it is of another, the message says that these `others` have this one."""
        if self.kind == kind:
            return self
        if not kind.takes_in(self.kind):
            raise InputError(f"{self.origin}: has {self.kind}; {others} {kind}")
        points = np.tile(self.plane, (len(self.mesh.points), 1))
        points[:, list(self.axes)] = self.mesh.points
        plane = self.plane.copy()
        plane[list(kind.axes)] = 0
        return replace(self, mesh=SimplexMesh(points[:, list(kind.axes)], self.mesh.cells), axes=kind.axes, plane=plane)

    def parameter_row(self, names: Sequence[str]) -> np.ndarray:
        """The values of these parameters. Letter case and spacing count only where they tell two names apart."""
        row = []
        for name in names:
            spelling = spelling_of(name, self.parameters)
            if spelling is None:
                known = ", ".join(self.parameters) or "none; is parameters.csv missing?"
                raise InputError(f"{self.origin}: has no parameter {name!r} (its parameters: {known})")
            row.append(self.parameters[spelling])
        return np.array(row, float)


def _scalar(snapshot: Snapshot, name: str) -> float:
    for numbers in (snapshot.parameters, snapshot.scalars):
        spelling = spelling_of(name, list(numbers))
        if spelling is not None:
            with about(snapshot.origin):
                return as_parameters({name: numbers[spelling]}, "scalar")[name]
    known = ", ".join([*snapshot.scalars, *snapshot.parameters]) or "none"
    advice = "" if snapshot.scalars else "; is results.csv missing?"
    raise InputError(f"{snapshot.origin}: has no scalar {name!r} (its numbers: {known}){advice}")


def _plane(snapshot: Snapshot) -> np.ndarray:
    """A point in space with the coordinates that the clean mesh drops, and zero for those that it keeps."""
    first_used = snapshot.points[snapshot.grid.used.argmax()]
    plane = np.zeros(3)
    plane[: len(first_used)] = first_used
    plane[list(snapshot.grid.axes)] = 0
    return plane


def name_list(names: str | Sequence[str]) -> list[str]:
    """One name or several, as a list without repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def field_list(fields: str | Sequence[str]) -> list[str]:
    """As `name_list`, and not empty."""
    names = name_list(fields)
    if not names:
        raise InputError("name at least one field")
    return names


def check_alike(samples: Spread[Sample], descriptions: Spread[str]) -> None:
    """Refuse the first sample whose description is not the most common one."""
    origins = samples.map(lambda sample: sample.origin)
    described = origins.zip(descriptions).gather()
    counts = Counter(description for _, description in described)
    usual = max(counts, key=lambda description: counts[description])
    for origin, description in described:
        if description != usual:
            raise InputError(f"{origin}: has {description}; the others have {usual}")


def load_samples(
    snapshots: Sequence[Snapshot],
    fields: Sequence[str],
    comm: Communicator,
    progress: Progress,
    scalars: Sequence[str] = (),
) -> Spread[Sample]:
    """The family's samples, with these fields and scalars. Each rank reads only its share."""
    _check_several(snapshots)
    samples = _read_share(snapshots, fields, scalars, comm, progress)
    samples = _of_one_kind(samples)
    check_alike(samples, samples.map(_describe_parameters))
    for field in fields:
        _check_field(samples, field)
    _keep_common_tags(samples)
    return samples


def _of_one_kind(samples: Spread[Sample]) -> Spread[Sample]:
    kinds = samples.map(lambda sample: sample.kind).gather()
    widest = max(kinds, key=lambda kind: len(kind.axes))
    if all(widest.takes_in(kind) for kind in kinds):
        return samples.map(lambda sample: sample.as_kind(widest, "the others have"))
    check_alike(samples, samples.map(lambda sample: str(sample.kind)))
    return samples


def _check_several(snapshots: Sequence[Snapshot]) -> None:
    if not isinstance(snapshots, Sized):
        raise InputError(f"expected a list of snapshots, not a {type(snapshots).__name__}")
    if len(snapshots) == 0:
        raise InputError("there are no samples; a family needs at least two")
    if len(snapshots) == 1:
        raise InputError(f"{snapshots[0].origin}: is the only sample; a family needs at least two")


def _read_share(
    snapshots: Sequence[Snapshot], fields: Sequence[str], scalars: Sequence[str], comm: Communicator, progress: Progress
) -> Spread[Sample]:
    indices = Spread.deal(range(len(snapshots)), comm)

    own = (
        iter(snapshots[indices.share.rows])
        if isinstance(snapshots, LazyFamily)
        else map(snapshots.__getitem__, indices.held)
    )

    def read(index: int) -> Sample:
        sample = Sample.of(next(own), fields, scalars)
        if index == indices.held[0]:
            _check_room(sample, count=len(indices.held))
        return sample

    held = progress.each("reading", read, indices.held, threaded=False)
    return indices.like(held)


def _check_room(sample: Sample, count: int) -> None:
    """Refuse if `count` samples like this one would not fit in memory."""
    mesh_bytes = BYTES_PER_CELL * len(sample.mesh.cells)
    value_bytes = COPIES_OF_VALUES * sum(values.nbytes for values in sample.values.values())
    check_memory(
        needed=(BYTES_PER_SAMPLE + mesh_bytes + value_bytes) * count,
        what=f"{sample.origin}: a family of {count:,} samples of this size",
        advice="use fewer samples or fields, or share them among machines with mpiexec",
    )


def _describe_parameters(sample: Sample) -> str:
    keys = sorted(column_key(name) for name in sample.parameters)
    return f"the parameters {keys}"


def _check_field(samples: Spread[Sample], field: str) -> None:
    components = samples.map(lambda sample: f"{sample.values[field].shape[1]} components in field {field!r}")
    check_alike(samples, components)
    if not samples.any(lambda sample: sample.values[field].any()):
        origin = samples.fetch(0, lambda sample: sample.origin)
        raise InputError(f"{origin} and the other samples: field {field!r} is zero everywhere in all of them")


def _keep_common_tags(samples: Spread[Sample]) -> None:
    """A tag guides the matching only if every sample has it."""
    names = samples.map(lambda sample: set(sample.tags)).gather()
    common = set.intersection(*names)
    if common != set.union(*names):
        # Meshers number the edges of a geometry in turn. If their counts differ, like numbers are unlike places.
        common = {tag for tag in common if not tag.isdecimal()}
    for sample in samples.held:
        sample.tags = {tag: nodes for tag, nodes in sample.tags.items() if tag in common}
