"""Trying a fit's candidates on held-out samples, and the record of how they did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.mesh.locate import Locator
from adjmorph.optimise.schedule import StageResult
from adjmorph.runtime.spread import Spread
from adjmorph.surrogate.choices import Choices
from adjmorph.surrogate.trainer import Trainer, as_fitted
from adjmorph.surrogate.validation import Errors, Placed, Trial, ValidationSet

MANY_SAMPLES = 32  # to train on: with more, a whole committee for every candidate would take most of the fit's time
CONTENDER = 1.5  # times the least error: a candidate with more can be no partner, and its memory is freed


class Verdict(NamedTuple):
    """A candidate's errors, the choices as it reached them, its stages in the first fold, and how it was regressed."""

    errors: Errors
    fitted: Choices
    stages: tuple[StageResult, ...]
    is_quick: bool


class Panel:
    """For each of the `folds`, a trainer on the other samples of the `whole` family."""

    def __init__(self, whole: Trainer, folds: Sequence[np.ndarray], fine: Locator) -> None:
        self.workshop = whole.workshop
        self.fields = whole.fields
        self._folds = [(whole.without(fold), ValidationSet(self.workshop.family, fold, fine)) for fold in folds]
        self.training_count = min(len(trainer.members) for trainer, _ in self._folds)
        self.names = tuple(name for _, held_out in self._folds for name in held_out.names)
        self.verdicts: dict[Choices, Verdict] = {}
        self._trials: dict[Choices, Trial] = {}

    def _try(self, choices: Choices, after: Choices | None, quick: bool) -> None:
        family = self.workshop.family
        outcomes = []
        placed: list[Placed] = []
        for number, (trainer, held_out) in enumerate(self._folds):
            with family.progress.part(1 / (len(self._folds) - number)):
                trained = trainer.fit(choices, after, quick)
                outcomes.append((trained.predictor, trained.stages))
                with family.progress.phase("validating"):
                    placed += held_out.place(trained.predictor)
        lead, stages = outcomes[0]
        trial = self._trials[choices] = Trial(lead, Spread.of(placed, family.members.share.comm))
        verdict = self.verdicts[choices] = Verdict(trial.errors(), as_fitted(choices, lead), stages, quick)
        family.progress.tell(f"RRMSE {verdict.errors.rrmse:.3g} with {verdict.fitted}")

    def _is_quick(self, rival: Choices | None) -> bool:
        """A candidate is regressed as its rival was, or the comparison would not be fair."""
        if rival is not None:
            return self.verdicts[rival].is_quick
        return self.workshop.request.regressor is None and self.training_count > MANY_SAMPLES

    def errors(self, choices: Choices, after: Choices | None = None) -> Errors:
        """If the candidate is new, its alignment may go on from that of the one that it comes `after`."""
        if choices not in self.verdicts:
            self._try(choices, after, quick=self._is_quick(after))
            self._trials = {kept: self._trials[kept] for kept in self._trials if self._is_contender(kept)}
        return self.verdicts[choices].errors

    def ratio(self, choices: Choices, other: Choices) -> float:
        """Of the two candidates' typical errors."""
        return self.errors(choices).typical / (self.errors(other).typical + 1e-300)

    def _is_contender(self, choices: Choices) -> bool:
        least = min(verdict.errors.rrmse for other, verdict in self.verdicts.items() if other.align == choices.align)
        return self.verdicts[choices].errors.rrmse <= CONTENDER * least

    def contenders(self) -> list[Choices]:
        return list(self._trials)

    def trial(self, choices: Choices, thorough: bool = False) -> Trial:
        """That of a candidate that was tried. A `thorough` one is regressed as the final model will be."""
        is_quick = self.verdicts[choices].is_quick
        if choices not in self._trials or (thorough and is_quick):
            self._try(choices, after=None, quick=is_quick and not thorough)
        return self._trials[choices]

    def mean_error(self) -> float:
        """The RRMSE of the training samples' mean."""
        squares = []
        for trainer, held_out in self._folds:
            squares += held_out.errors_of_mean({name: values.mean() for name, values in trainer.unaligned.items()})
        return float(np.sqrt(np.mean(squares)))

    def transfer_errors(self) -> Errors:
        """What a morphing costs, however well all is predicted."""
        composer = self.workshop.composer
        squares = [held_out.errors_of_transfer(composer, self.fields) for _, held_out in self._folds]
        return Errors.of(np.concatenate(squares).ravel())
