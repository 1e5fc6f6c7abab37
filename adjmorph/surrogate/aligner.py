"""Running a recipe's `AlignStep`s. Recipes that begin with the same steps share that work."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.digest import digest
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Target
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.member import Member
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import default_schedule
from adjmorph.regression.across_samples import smooth_features
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.amplitude import Level

if TYPE_CHECKING:
    from adjmorph.alignment.family_optimiser import FamilyOptimiser


@dataclass(frozen=True, eq=False)
class AlignTask:
    """Some `steps`, for the `fields` of the samples that are marked in `used`.

    `inputs` and `runs` are those of the whole family. The inputs come from the recipe's parts in `inputs_from`. The
    sample that is to stay `still`, if any, is given by its number. The fields are aligned less their `datums`.
    """

    steps: tuple[AlignStep, ...]
    fields: tuple[str, ...]
    used: np.ndarray
    inputs: np.ndarray = field(repr=False)
    runs: np.ndarray = field(repr=False)
    inputs_from: tuple[object, ...]
    still: int | None
    datums: Mapping[str, Level]

    def is_same(self, other: "AlignTask") -> bool:
        same_arrays = np.array_equal(self.used, other.used) and np.array_equal(self.inputs, other.inputs)
        same_fields = self.fields == other.fields and digest(self.datums) == digest(other.datums)
        return same_arrays and same_fields and self.steps == other.steps

    @property
    def key(self) -> str:
        """For its last step's files in a checkpoint. Two functions of one name give the same."""
        return digest(self.steps, self.fields, self.used, self.inputs_from)[:16]

    @property
    def target(self) -> Target:
        """That of its last step."""
        step = self.steps[-1]
        objective = step.objective
        if isinstance(objective, Predictability):
            objective = replace(objective, inputs=self.inputs[self.used], runs=self.runs[self.used])
        modes = min(step.modes, int(self.used.sum()))
        return Target(dict.fromkeys(self.fields, 1.0), modes, step.centre, step.normalise, objective, step.edges)

    def less_datums(self, member: Member) -> Member:
        """An objective of the user's sees the fields as they are."""
        if self.target.has_own_objective:
            return member
        values = {name: member.sample.values[name] - self.datums[name] for name in self.fields}
        return replace(member, sample=replace(member.sample, values=values))

    def coupling(self) -> np.ndarray:
        """R, for smooth morphings."""
        inputs = self.inputs[self.used]
        if self.still is None:
            return smooth_features(inputs)
        *others, still = smooth_features(np.vstack([inputs, self.inputs[self.still]]))
        return np.array(others) - still


class Aligner:
    """`former_keys` gives the keys under which an older checkpoint may hold the end of a task's steps."""

    def __init__(self, family: ReferenceFamily, checkpoint: Checkpoint) -> None:
        self._family = family
        self._checkpoint = checkpoint
        self._optimisers: list[tuple[AlignSettings, FamilyOptimiser]] = []
        self._finished: list[tuple[AlignTask, list[FinishedStage]]] = []
        self._by_key: dict[str, list[AlignTask]] = {}
        self.former_keys: Callable[[AlignTask], Iterable[str]] = lambda _: ()

    def _optimiser(self, settings: AlignSettings) -> "FamilyOptimiser":
        # Importing Firedrake takes a quarter of the time of a small fit that does not align.
        from adjmorph.alignment.family_optimiser import FamilyOptimiser

        settings = replace(settings, schedule=None)
        for known, optimiser in self._optimisers:
            if known == settings:
                return optimiser
        optimiser = FamilyOptimiser(self._family, settings, self._checkpoint)
        self._optimisers.append((settings, optimiser))
        return optimiser

    def _own_key(self, task: AlignTask) -> str:
        """One that no other task of this run has. A run that is resumed meets its tasks in the same order."""
        alike = self._by_key.setdefault(task.key, [])
        if not any(map(task.is_same, alike)):
            alike.append(task)
        number = [task.is_same(other) for other in alike].index(True)
        return f"{task.key}-{number}" if number else task.key

    def _run_last_step(self, task: AlignTask, key: str, before: list[FinishedStage]) -> list[FinishedStage]:
        step = task.steps[-1]
        members = self._family.members.select(task.used).map(lambda member: task.less_datums(member.unrolled))
        return before + self._optimiser(step.settings).run(
            key,
            members,
            task.target,
            step.settings.schedule or default_schedule(),
            start=before[-1].nodes if before else None,
            coupling=members.share.once(task.coupling)[members.share.rows] if step.smooth else None,
        )

    def stages(self, task: AlignTask) -> list[FinishedStage]:
        """Those of all its steps."""
        if not task.steps:
            return []
        for known, stages in self._finished:
            if known.is_same(task):
                return stages
        if former := next(filter(self._checkpoint.has_journal, self.former_keys(task)), None):
            stages = self._run_last_step(task, former, before=[])
        else:
            stages = self._run_last_step(
                task, self._own_key(task), before=self.stages(replace(task, steps=task.steps[:-1]))
            )
        # The fields are fitted one group after another, so an earlier group's morphings are not needed again.
        self._finished = [*(one for one in self._finished if one[0].fields == task.fields), (task, stages)]
        return stages
