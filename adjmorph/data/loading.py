"""Reading a family onto the ranks, and checking that its samples belong together."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace
from typing import NamedTuple

from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.family import LazyFamily
from adjmorph.data.grid import Grid
from adjmorph.data.limits import check_memory
from adjmorph.data.losses import Needs
from adjmorph.data.names import column_key
from adjmorph.data.nodal import NotFinite
from adjmorph.data.samples import Sample, categories_of, check_alike, check_snapshot
from adjmorph.data.screening import Screened, Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.data.survey import Survey
from adjmorph.errors import InputError
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread

BYTES_PER_CELL = 110  # a sample's mesh, its image on the reference domain, and the tree that searches that
BYTES_PER_SAMPLE = 4e6  # the optimiser's arrays on a coarse mesh of the default size
COPIES_OF_VALUES = 3  # a sample's fields, and room for two more arrays of their size


class Wanted(NamedTuple):
    """What is read of each sample. Its mesh keeps at `least` so much, and at `most` so much of what the fields need.

    Without a `screening`, all samples are taken, in their order. With `categories`, words may become parameters.
    With `periods`, sides may be found to be periodic. With `any_topology`, the boundaries need not match.
    """

    fields: Sequence[str] = ()
    scalars: Sequence[str] = ()
    least: Keeps = NOTHING
    most: Keeps = NOTHING
    screening: Screening | None = None
    categories: bool = True
    input_fields: Sequence[str] = ()
    periods: bool = True
    any_topology: bool = False


class Loaded(NamedTuple):
    """The `notices` are of words that are no inputs."""

    samples: Spread[Sample]
    screened: Screened
    notices: list[str]


class _Met(NamedTuple):
    """What all ranks learn of a sample. `cells` is a hash of those, if that matters.

    `materials` are as `Snapshot` finds them, and `arrays` are the names of its partitions.
    """

    needs: Needs
    materials: str
    arrays: set[str]
    cells: int | None
    survey: Survey | None


class _Reader:
    """Reads each sample with what it needs by itself, and again only if the family turns out to need more."""

    def __init__(self, snapshots: Sequence[Snapshot], wanted: Wanted) -> None:
        self._snapshots = snapshots
        self._wanted = wanted
        self._held: dict[int, Sample] = {}
        self._latest: Grid | None = None

    def _sample(self, snapshot: Snapshot, keeps: Keeps) -> Sample:
        snapshot = snapshot.keeping(keeps, like=self._latest)
        self._latest = snapshot.grid
        return Sample.of(snapshot, self._wanted.fields, self._wanted.scalars, self._wanted.input_fields)

    def _allowed(self, needs: Sequence[Keeps]) -> Keeps:
        return Keeps.union([self._wanted.least, Keeps.union(needs).within(self._wanted.most)])

    def meet(self, index: int, snapshot: Snapshot, count: int) -> _Met:
        """One of the `count` samples of this rank."""
        check_snapshot(snapshot)
        fields, screens = self._wanted.fields, self._wanted.screening is not None
        needs = snapshot.needs(fields) if fields else Needs(snapshot.with_all_sides().grid.keeps, NOTHING)
        cells = zlib.crc32(snapshot.grid.cells.nodes.tobytes()) if snapshot.grid.joins_nodes else None
        partitions = snapshot.partitions() if self._wanted.most.interfaces else {}
        materials, arrays = snapshot.materials(partitions, fields), set(partitions)
        try:
            sample = self._sample(snapshot, self._allowed([needs.always, Keeps(interfaces=materials)]))
        except NotFinite as fault:
            if not screens:
                raise
            return _Met(needs, materials, arrays, cells, Survey.of_failed(snapshot, fault))
        if not self._held:
            _check_room(sample, count)
        self._held[index] = sample
        return _Met(needs, materials, arrays, cells, Survey.of(sample, snapshot.times) if screens else None)

    def keeps_for(self, family: Sequence[_Met]) -> Keeps:
        is_shared = len({one.cells for one in family}) == 1
        needs = [keeps for one in family for keeps in (one.needs if is_shared else [one.needs.always])]
        # In a few samples, a shock may lie on the border of a block.
        ((materials, votes),) = Counter(one.materials for one in family).most_common(1)
        are_agreed = 2 * votes > len(family) and all(materials in one.arrays for one in family)
        return self._allowed([*needs, Keeps(interfaces=materials if are_agreed else "")])

    def sample(self, index: int, keeps: Keeps) -> Sample:
        held = self._held.pop(index, None)
        return held if held and held.keeps == keeps else self._sample(self._snapshots[index], keeps)


def _own_share(snapshots: Sequence[Snapshot], indices: Spread[int]) -> Iterator[Snapshot]:
    if isinstance(snapshots, LazyFamily):
        return iter(snapshots[indices.share.rows])
    return map(snapshots.__getitem__, indices.held)


def load_samples(snapshots: Sequence[Snapshot], wanted: Wanted, comm: Communicator, progress: Progress) -> Loaded:
    """Each rank reads only its share. Without fields, a mesh keeps the sides that any of its own fields needs."""
    _check_several(snapshots)
    reader = _Reader(snapshots, wanted)
    indices = Spread.deal(range(len(snapshots)), comm)
    own, count = _own_share(snapshots, indices), len(indices.held)
    held = progress.each("reading", lambda index: reader.meet(index, next(own), count), indices.held, threaded=False)
    met = indices.like(held).gather()

    screened = Screened(list(range(len(met))))
    if wanted.screening:
        screened = wanted.screening.screen([one.survey for one in met if one.survey])
    keeps = reader.keeps_for([met[index] for index in screened.order])
    samples = Spread.deal(screened.order, comm).map(lambda index: reader.sample(index, keeps))
    if wanted.screening and wanted.screening.reorders:
        ranks = range(len(samples))[samples.share.rows]
        samples = samples.like([replace(sample, rank=rank) for sample, rank in zip(samples.held, ranks, strict=True)])

    samples = _of_one_kind(samples)
    check_alike(samples, samples.map(_describe_parameters))
    for field in wanted.fields:
        _check_field(samples, field)
    check_alike(samples, samples.map(_describe_input_fields))
    _keep_common_tags(samples)
    categories, notices = categories_of(samples)
    if not wanted.categories:
        notices += [f"column {one.name!r} is not used as a parameter, as it was not before" for one in categories]
        categories = []
    return Loaded(samples.map(lambda sample: sample.with_categories(categories)), screened, notices)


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


def _describe_input_fields(sample: Sample) -> str:
    return " and ".join(f"{one.shape[1]} components in field {name!r}" for name, one in sample.input_values.items())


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
