"""The candidates that `OMMGP` has tried: the recipe of each, and how it did."""

from dataclasses import replace
from typing import NamedTuple

from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.held_out import Errors, Predictions
from adjmorph.selection.request import Request
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices

MANY_SAMPLES = 32  # to train on: with more, a whole committee for every candidate would take most of the fit's time
CANDIDATES_TRAINING = 0.5  # of the final network's steps: its errors are then a little overstated, in half the time
CONTENDER = 1.5  # times the least error: a candidate with more can be no partner, and its memory is freed


def kind_of(choices: Choices) -> tuple[bool, bool]:
    """MMGP has neither."""
    return choices.network, choices.align


class Tried(NamedTuple):
    """A candidate's recipe and errors, the choices as it `reached` them, and whether its committees were quick."""

    recipe: Recipe
    errors: Errors
    rrmse: float
    reached: Choices
    is_quick: bool


class Candidates:
    def __init__(self, validation: CrossValidation, request: Request) -> None:
        self.validation = validation
        self.request = request
        self.tried: dict[Choices, Tried] = {}

    def _steps(self, choices: Choices, after: Choices | None) -> tuple[AlignStep, ...]:
        """Those of any candidate that aligns alike; else from the identity, or on from the one it comes `after`."""
        if not choices.align:
            return ()
        request = self.request
        last = request.last_step(choices)
        for other, tried in self.tried.items():
            if other.align and other.shape_modes == choices.shape_modes and request.last_step(other) == last:
                return tried.recipe.steps
        if after is None or request.starts_afresh:
            return request.all_steps(choices)
        return *self.tried[after].recipe.steps, last

    def _try(self, choices: Choices, steps: tuple[AlignStep, ...], quick: bool) -> None:
        recipe = self.request.trained_for(CANDIDATES_TRAINING).recipe(choices, steps, quick)
        if choices in self.tried:
            self.validation.forget(self.tried[choices].recipe)
        measured, found = self.validation.outcome(recipe)
        brief = replace(choices, field_modes=found.field_modes)
        if recipe.steps:
            brief = replace(brief, morphing_modes=found.morphing_modes, penalty_weight=found.penalty_weight)
        tried = self.tried[choices] = Tried(recipe, measured.errors, measured.rrmse, brief, quick)
        self.validation.data.progress.tell(f"RRMSE {tried.rrmse:.3g} with {brief}")

    def _is_quick(self, rival: Choices | None) -> bool:
        """A candidate is regressed as its rival was, or the comparison would not be fair."""
        if rival is not None:
            return self.tried[rival].is_quick
        return self.request.regressor is None and self.validation.training_count > MANY_SAMPLES

    def errors(self, choices: Choices, after: Choices | None = None) -> Errors:
        """If the candidate is new, its alignment may go on from that of the one that it comes `after`."""
        if choices not in self.tried:
            self._try(choices, self._steps(choices, after), quick=self._is_quick(after))
            for other in self.tried.keys() - self.contenders():
                self.validation.forget(self.tried[other].recipe)
        return self.tried[choices].errors

    def briefly_trained(self, choices: Choices, share: float) -> Errors:
        """Those of a candidate whose network gets only this `share` of its steps."""
        request = self.request.trained_for(share)
        recipe = request.recipe(choices, self._steps(choices, None), quick=True)
        measured, _ = self.validation.outcome(recipe)
        self.validation.forget(recipe)
        self.validation.data.progress.tell(f"RRMSE {measured.rrmse:.3g} with {choices}, briefly trained")
        return measured.errors

    def ratio(self, choices: Choices, other: Choices) -> float:
        """Of the two candidates' typical errors."""
        return self.errors(choices).typical / (self.errors(other).typical + 1e-300)

    def contenders(self) -> list[Choices]:
        """Those that come near the best of their kind."""

        def least(like: Choices) -> float:
            return min(tried.errors.overall for other, tried in self.tried.items() if kind_of(other) == kind_of(like))

        return [one for one, tried in self.tried.items() if tried.errors.overall <= CONTENDER * least(one)]

    def try_thoroughly(self, choices: Choices) -> None:
        """A candidate that was tried, now with whole committees, as the final model has."""
        if self.tried[choices].is_quick and not choices.network:
            self._try(choices, self.tried[choices].recipe.steps, quick=False)

    def predictions(self, choices: Choices) -> Predictions:
        return self.validation.predictions(self.tried[choices].recipe)

    def polished(self, choices: Choices) -> Recipe:
        """The recipe of a candidate that was tried, with any further step of a final one."""
        recipe = self.tried[choices].recipe
        steps = self.request.final_steps(choices, recipe.steps)
        return recipe if steps == recipe.steps else replace(recipe, alignment=steps)

    def fully_trained(self, choices: Choices, recipe: Recipe) -> Recipe:
        """This `recipe` of the candidate, with all the steps of any network."""
        return replace(recipe, field=self.request.recipe(choices, ()).field) if choices.network else recipe

    def final_recipe(self, choices: Choices, recipe: Recipe, field_modes: int) -> Recipe:
        """From this `recipe` of the candidate: with whole committees, and so many field modes."""
        is_final = field_modes == choices.field_modes and not self.tried[choices].is_quick
        if is_final or choices.network:
            return recipe
        return self.request.recipe(replace(choices, field_modes=field_modes), recipe.steps)
