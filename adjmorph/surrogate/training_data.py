"""A family that is ready to be fitted, and what all the fits on it share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import TypeVar

import numpy as np

from adjmorph.alignment.inputs import InputTable, varies
from adjmorph.alignment.preparation import Prepared, prepare
from adjmorph.alignment.reference import Reference
from adjmorph.alignment.runs import find_runs
from adjmorph.data.cleaning.keeps import EVERYTHING
from adjmorph.data.datum import find_datum
from adjmorph.data.family import subject_of
from adjmorph.data.limits import check_memory
from adjmorph.data.loading import Wanted
from adjmorph.data.messages import about
from adjmorph.data.screening import Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.member import Member
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.mesh.clearance import CLEARANCE
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.tiling import Covering
from adjmorph.regression.columns import Sites
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, SpreadArray
from adjmorph.runtime.threads import each
from adjmorph.surrogate.aligner import Aligner
from adjmorph.surrogate.input_fields import FieldBases, InputFields, on_central
from adjmorph.surrogate.local_action import LocalAction, side_by_side
from adjmorph.surrogate.model import STD

RESOLUTION = 0.95  # the fine mesh's longest edges beside the samples'; bisection leaves most about half as long
COPIES = 6  # of the pulled-back fields that are alive at once
FAINT = 0.05  # of the samples' median size: one that is nearly uniform counts as this large, or it would decide alone
# Of the work that is left, for the progress line.
PREPARING_SHARE = 0.12
MESHING_SHARE = 0.03

Result = TypeVar("Result")
Group = tuple[str, ...]  # fields that share a morphing


def check_outputs(groups: Sequence[Group], scalars: Sequence[str], input_fields: Sequence[str] = ()) -> None:
    names = [*(field for group in groups for field in group), *scalars]
    if not names:
        raise InputError("name at least one field or scalar")
    for name in names:
        if name + STD in names:
            raise InputError(f"the error bar of {name!r} would overwrite {name + STD!r}")
        if names.count(name) > 1:
            raise InputError(f"{name!r} cannot be both a field and a scalar")
        if name in input_fields:
            raise InputError(f"{name!r} cannot be both an input and an output")


def _with_input_fields(family: ReferenceFamily, subject: str) -> tuple[FieldBases, InputTable]:
    names = family.members.fetch(0, lambda member: list(member.sample.input_values))
    if not names:
        return FieldBases(), InputTable(family.parameter_names, family.parameters, family.shapes, subject)
    geometry, weights = family.geometry, family.geometry.central.node_weights()
    pulled = family.members.map(lambda one: on_central(geometry, one.locator, one.sample.input_values), threaded=True)
    shapes = pulled.fetch(0, lambda fields: {name: values.shape for name, values in fields.items()})
    arrays = {name: np.reshape([fields[name] for fields in pulled.held], (-1, *shapes[name])) for name in names}
    bases = FieldBases.fit({name: pulled.array(values) for name, values in arrays.items()}, weights)
    parameters = np.hstack([family.parameters, pulled.map(lambda fields: bases.row(fields, weights)).gather()])
    usual = bases.inputs_of(InputFields(names))
    return bases, InputTable(family.parameter_names + bases.parameter_names, parameters, family.shapes, subject, usual)


class TrainingData:
    """The `family` of these `snapshots`, with its `groups` of fields and its `scalars`.

    Every rank must make the same calls, and reach the first use of each property together.

    Attributes
    ----------
    bases
        Those of its input fields.
    runs
        A label for each sample.
    subject
        Names the family in messages.
    screened
        Which of the `snapshots` the family has, and in what order.
    """

    def __init__(self, snapshots: Sequence[Snapshot], prepared: Prepared, groups: Sequence[Group]) -> None:
        self.snapshots = snapshots
        family, checkpoint, self.screened = prepared
        self.family = family
        self.checkpoint = checkpoint
        self.groups = groups
        self.subject = subject_of(snapshots)
        self.progress = family.progress
        self.names = family.members.map(lambda member: member.sample.name).gather()
        with about(self.subject):
            self.bases, self.table = _with_input_fields(family, self.subject)
        self.runs = find_runs(family.run_names, self.table)
        self.aligner = Aligner(family, checkpoint)
        rows = family.members.map(lambda member: member.sample.scalars).gather()
        self.scalars = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self.relevances: dict[object, np.ndarray] = {}
        self._samples: dict[Group, FieldSamples] = {}
        self._known_ranks: dict[str, int] = {}
        for name, values in self.scalars.items():
            if not varies(values):
                raise InputError(f"{self.subject}: the scalar {name!r} is the same in all samples")

    @classmethod
    def read(
        cls,
        snapshots: Sequence[Snapshot],
        groups: Sequence[Group],
        scalars: Sequence[str],
        *,
        reference: ReferenceSettings | None,
        progress: Progress,
        comm: Communicator,
        screening: Screening,
        settings: object = None,
        folder: PathLike | None = None,
        resume: bool = False,
        joined: Reference | None = None,
        input_fields: Sequence[str] = (),
        any_topology: bool = False,
    ) -> "TrainingData":
        """The keywords are those of `prepare`, and of `Wanted`."""
        check_outputs(groups, scalars, input_fields)
        fields = [field for group in groups for field in group]
        wanted = Wanted(fields, scalars, most=EVERYTHING, screening=screening, input_fields=sorted(set(input_fields)))
        with progress.part(PREPARING_SHARE):
            prepared = prepare(
                snapshots,
                wanted._replace(any_topology=any_topology or CLEARANCE in input_fields),
                reference,
                settings=settings,
                comm=comm,
                folder=folder,
                resume=resume,
                progress=progress,
                joined=joined,
            )
        return cls(snapshots, prepared, groups)

    @property
    def as_given(self) -> np.ndarray:
        """The numbers of the samples, in the order of the `snapshots`."""
        return np.argsort(self.screened.order)

    @cached_property
    def datums(self) -> dict[str, np.ndarray]:
        """Of each field."""
        values = self.family.members.map(lambda member: member.sample.values)
        return {name: find_datum(values.map(itemgetter(name))) for name in self.family.widths}

    @cached_property
    def sizes(self) -> dict[str, np.ndarray]:
        """For each field, each sample's largest distance from the datum."""

        def of_field(name: str, datum: np.ndarray) -> np.ndarray:
            sizes = self.family.members.map(lambda member: np.abs(member.sample.values[name] - datum).max()).gather()
            return np.maximum(sizes, FAINT * (np.median(sizes) or max(sizes) or 1.0))

        return {name: of_field(name, datum) for name, datum in self.datums.items()}

    @cached_property
    def has_one_tiling(self) -> bool:
        """Whether each sample has the periods of the reference domain, if that has any."""
        return self.family.members.all(lambda member: member.keeps_periods)

    def check_whole_morphing(self) -> None:
        if not self.has_one_tiling:
            raise InputError(
                f"{self.subject}: the whole morphing cannot be regressed where the samples' periods differ"
            )

    def check_rank(self, fields: Sequence[str], modes: int) -> None:
        """Refuse to align these fields on more modes than they have."""
        for name in fields:
            if modes > self._known_ranks.get(name, 1):
                from adjmorph.alignment.compression import check_rank  # which needs Firedrake

                check_rank(self.family, {name: 1.0}, modes, self.subject)
                self._known_ranks[name] = modes

    def for_each_scalar(self, function: Callable[[str], Result]) -> dict[str, Result]:
        """The ranks share them; but beside fields, through which a scalar may be regressed, each needs all ranks."""
        if not self.scalars:
            return {}
        if self.groups:
            return dict(zip(self.scalars, self.progress.each("scalars", function, list(self.scalars), threaded=False)))
        names = self.family.members.share.deal(list(self.scalars))
        results = names.like(self.progress.each("scalars", function, names.held, threaded=False))
        return dict(zip(self.scalars, results.gather(), strict=True))

    @cached_property
    def composer(self) -> Composer:
        """It has the coarse mesh, for the morphings, and the fine one, for the fields."""
        family = self.family
        with self.progress.part(MESHING_SHARE):
            fine = family.fine(RESOLUTION, keep_nodes=family.geometry.method == "shared")
        widest = max(sum(family.widths[name] for name in group) for group in self.groups)
        values = len(family.members.held) * len(fine.points) * widest
        advice = "lower --fine-cells, or share the samples among machines with mpiexec"
        check_memory(COPIES * values * np.dtype(float).itemsize, f"{self.subject}: the fit", advice)
        return family.composer(fine)

    @cached_property
    def fine_locator(self) -> Covering:
        return Covering(self.composer.fine, self.family.geometry.tiling)

    def samples(self, fields: Group) -> "FieldSamples":
        """All of them. Only the latest group's are kept, with what has been computed for them."""
        if fields not in self._samples:
            self._samples = {fields: FieldSamples(self, fields, used=np.ones(len(self.names), bool))}
        return self._samples[fields]


class FieldSamples:
    """The samples of the `data` that are marked in `used`, with one group of `fields`.

    Where these are what a local action leaves, `less` is the part of a recipe that asks for that.
    """

    def __init__(self, data: TrainingData, fields: Group, used: np.ndarray) -> None:
        self.data = data
        self.fields = fields
        self.used = used
        self.members = data.family.members.select(used)
        self.runs = data.runs[used]
        self.less: InputFields | None = None

    def sites(self, rows: np.ndarray) -> Sites:
        """From the inputs of the whole family."""
        return Sites(rows[self.used], self.runs, among=self.members.share)

    def pull_back(self, morphings: SpreadArray | None) -> dict[str, SpreadArray]:
        """u∘φ_geo∘φ_opt at the fine nodes, for φ_opt at the coarse ones. Each sample is interpolated once."""
        composer = self.data.composer
        members = [member.unrolled for member in self.members.held]
        widths = self.data.family.widths
        pulled = {name: np.empty((len(members), len(composer.fine.points), widths[name])) for name in self.fields}

        def pull(row: int) -> None:
            nodes = None if morphings is None else morphings.held[row]
            found = composer.locate(members[row].locator, nodes).location
            for name, values in pulled.items():
                values[row] = interpolate_sharply(found, members[row].sample.values[name])

        each(pull, range(len(members)))
        return {name: self.members.array(values) for name, values in pulled.items()}

    @cached_property
    def unaligned(self) -> dict[str, SpreadArray]:
        """u∘φ_geo."""
        return self.pull_back(None)

    def with_local_action(self, part: InputFields, rows: np.ndarray) -> tuple[LocalAction, "FieldSamples"]:
        """That of the input fields, and the samples with what it leaves of them. `rows` are as in `sites`."""
        data = self.data
        composer, fine = data.composer, data.fine_locator
        forms = [basis.form for basis in data.bases.chosen_by(part)]

        def pull(member: Member) -> np.ndarray:
            at = composer.locate(member.locator, None).location
            return interpolate_sharply(at, side_by_side(forms, member.sample.input_values))

        def rest(member: Member) -> Member:
            terms = action.terms(fine, data.family.mapped(member))
            values = {name: member.sample.values[name] - terms[name] for name in self.fields}
            return replace(member, sample=replace(member.sample, values=values))

        shape = len(composer.fine.points), sum(data.bases.widths[form.name] for form in forms)
        inputs = self.members.array(np.reshape(self.members.map(pull, threaded=True).held, (-1, *shape)))
        action = LocalAction.fit(forms, inputs, self.unaligned, self.sites(rows), composer.fine.node_weights())
        other = FieldSamples(data, self.fields, self.used)
        other.members, other.less = self.members.map(rest, threaded=True), part
        return action, other

    def at_most(self, count: int, rows: np.ndarray) -> "FieldSamples":
        """So many of them, spread over their inputs. `rows` are as in `sites`."""
        if len(self.members) <= count:
            return self
        chosen = np.flatnonzero(self.used)[spread_out(rows[self.used], count)]
        other = FieldSamples(self.data, self.fields, used=np.isin(np.arange(len(rows)), chosen))
        other.members, other.less = self.members.select(other.used[self.used]), self.less
        return other

    def without(self, held_out: np.ndarray) -> "FieldSamples":
        """For those of the whole family: the others."""
        other = FieldSamples(self.data, self.fields, used=~held_out)
        is_kept = other.used[self.members.share.rows]
        other.unaligned = {name: other.members.array(values.held[is_kept]) for name, values in self.unaligned.items()}
        return other
