"""What `OMMGP` is asked for, and the recipe that each of its candidates stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sklearn.base import BaseEstimator

from adjmorph.alignment.settings import AlignSettings
from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import Stage
from adjmorph.regression.pod import POD
from adjmorph.regression.pod_regressor import PODRegressor
from adjmorph.regression.regressors import Committee
from adjmorph.selection.effort import DEFAULT, Effort
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.field_parts import ByRegion, Normalised
from adjmorph.surrogate.input_fields import InputFields
from adjmorph.surrogate.levels import Bounds, Datum
from adjmorph.surrogate.morphing_parts import WholeMorphing
from adjmorph.surrogate.neural_field import NeuralField
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices
from adjmorph.surrogate.relevance import Relevance

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective

# The default schedule's filters with fewer iterations, since a search runs them for every candidate.
FILTERED = (
    Stage(penalty_weight=5.0, filter_length=0.2, iterations=25, tolerance=3e-3, relative=True),
    Stage(penalty_weight=5.0, filter_length=0.05, iterations=15, tolerance=1e-2, relative=True),
    Stage(penalty_weight=3.0, filter_length=0.015, iterations=15, tolerance=1e-2, relative=True),
)
PENALTY_WEIGHTS = (3.0, 1.0, 0.3)  # of the unfiltered stages, as in the default schedule
UNFILTERED_ITERATIONS = 30
LAST_ITERATIONS = 15  # of a step that goes on from morphings that are nearly right
LINEAR = (
    Stage(penalty_weight=5.0, filter_length=0.1, iterations=8, tolerance=1e-2, relative=True),
    Stage(penalty_weight=3.0, filter_length=0.02, iterations=14, tolerance=5e-3, relative=True),
    Stage(penalty_weight=3.0, iterations=15, tolerance=5e-3, relative=True),
)
MORPHING_TOLERANCE = 1e-6  # of the morphings' variance: modes that hold less are left out
NEURAL_FIELD = NeuralField()
OF_ANY_METHOD = {"shape_modes", "normalise"}  # the settings that say nothing for or against a network


@dataclass(frozen=True)
class Request:
    """`fixed` are those `Choices` that are not searched.

    If `afresh`, no candidate goes on from another's morphings.
    """

    fixed: Mapping[str, bool | int | float]
    regressor: BaseEstimator | None
    settings: AlignSettings
    objective: "Objective | None"
    afresh: bool = False
    effort: Effort = DEFAULT
    input_fields: InputFields | None = None
    network: NeuralField = NEURAL_FIELD

    @property
    def may_align(self) -> bool:
        return self.fixed.get("align") is not False

    @property
    def may_try_network(self) -> bool:
        """Whoever gives a setting of O-MMGP wants that method."""
        is_usual = self.regressor is None and self.objective is None and not self.settings.schedule
        return is_usual and self.effort.refines and OF_ANY_METHOD.issuperset(self.fixed)

    @property
    def starts_afresh(self) -> bool:
        return self.afresh or bool(self.settings.schedule)

    def trained_for(self, share: float) -> "Request":
        """With this share of its network's steps."""
        return replace(self, network=replace(self.network, steps=round(share * self.network.steps)))

    def identity(self, groups: Sequence[Sequence[str]]) -> tuple[object, ...]:
        """Checkpoints hash this, so its order is part of their format."""
        fixed = dict(self.fixed)
        regions = fixed.pop("regions", 1)
        objective = [] if self.objective is None else [self.objective]
        effort = [] if self.effort == DEFAULT else [self.effort]
        return groups, fixed, self.regressor, regions, self.settings, *objective, *effort

    def _step(self, choices: Choices, schedule: Sequence[Stage], regression: str) -> AlignStep:
        """The `regression` is that of J_A, if the `choices` are for that."""
        slides = choices.slide_profiles and self.settings.slide == "auto"
        # A researcher's objective sees the fields as they are, unless they ask otherwise.
        may_rescale = self.objective is None or "normalise" in self.fixed
        return AlignStep(
            objective=Predictability(regression) if choices.predictive else self.objective,
            modes=choices.modes,
            centre=choices.centre,
            normalise=choices.normalise and may_rescale,
            edges=choices.edges,
            smooth=choices.smooth,
            settings=replace(self.settings, schedule=tuple(schedule), slide="all" if slides else self.settings.slide),
        )

    def last_step(self, choices: Choices) -> AlignStep:
        """From morphings that are nearly right."""
        stage = Stage(choices.penalty_weight, iterations=LAST_ITERATIONS, relative=True)
        return self._step(choices, [stage], "smooth" if choices.smooth else "stiff")

    def all_steps(self, choices: Choices) -> tuple[AlignStep, ...]:
        """From the identity. They are cut wherever a run to a higher c₁ would end, so that candidates share some."""
        if self.settings.schedule:
            return (self._step(choices, self.settings.schedule, "linear"),)
        if choices.predictive:
            return self._step(choices, LINEAR, "linear"), self.last_step(choices)
        weights = [*(weight for weight in PENALTY_WEIGHTS if weight > choices.penalty_weight), choices.penalty_weight]
        first, *later = (Stage(weight, iterations=UNFILTERED_ITERATIONS, relative=True) for weight in weights)
        schedules = [[*FILTERED, first], *([stage] for stage in later)]
        return tuple(self._step(choices, schedule, "linear") for schedule in schedules)

    def final_steps(self, choices: Choices, steps: tuple[AlignStep, ...]) -> tuple[AlignStep, ...]:
        """From the `steps` of a candidate that has been chosen."""
        if not steps or not self.effort.completes or self.settings.schedule:
            return steps
        return *steps, self.last_step(choices)

    def recipe(self, choices: Choices, steps: tuple[AlignStep, ...], quick: bool = False) -> Recipe:
        """With these `steps` as its alignment. `quick` is `Committee`'s."""
        regressor = Committee(quick=True) if quick else self.regressor
        reduced = ByRegion(PODRegressor(choices.field_modes, regressor), choices.regions)
        pattern = self.network if choices.network else reduced
        field = Normalised(pattern) if choices.normalise else pattern
        unaligned = Recipe(
            shape=POD(choices.shape_modes),
            input_fields=self.input_fields,
            scaling=Relevance(choices.normalise),
            field=field,
            datum=Datum(),
            bounds=Bounds(),
        )
        if not steps:
            return unaligned
        morphing = PODRegressor(choices.morphing_modes, regressor, reduction=POD(tolerance=MORPHING_TOLERANCE))
        return replace(
            unaligned,
            alignment=steps,
            most_aligned=self.effort.most_aligned if self.objective is None else None,
            morphing=WholeMorphing(morphing) if choices.whole else morphing,
            pull_back="predicted",
        )

    def scalar_recipe(self, shape_modes: int) -> Recipe:
        regressor = Committee() if self.regressor is None else self.regressor
        return Recipe(shape=POD(shape_modes), input_fields=self.input_fields, bounds=Bounds(), scalar=regressor)
