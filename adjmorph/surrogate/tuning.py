"""Choosing a fit's settings by validation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from adjmorph.optimise.schedule import StageResult
from adjmorph.surrogate.aligner import PENALTY_WEIGHTS
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.trainer import Trainer, as_fitted
from adjmorph.surrogate.validation import Errors, Trial, ValidationSet

MAX_FIELD_MODES = 128  # bounds the model's size; the later coordinates share one process, and cost little
MAX_CUSTOM_MODES = 32  # a custom regressor is fitted once a mode
FIELD_MODE_COUNTS = (2, 4, 8, 16, 32, 64)
AS_GOOD = 1.0005  # fewer field modes are taken if their error is within this factor of the least
ALIGNMENT_MODES = (1, 3, 6, 10)
SAMPLES_PER_MODE = 5  # with fewer, the modes fit the samples without aligning them
FEW_MORPHING_MODES = 6  # tried against the default, since a noisy mode does more harm than its absence
LEAST_TO_ALIGN = 3  # training samples; from two, no morphing can be predicted
GAIN = 0.98  # a candidate must lower the error to this share of the best, or the earlier and simpler one stays
HOPELESS = 1.3  # alignment is not refined further when its error is this many times MMGP's


class Tuned(NamedTuple):
    """The record of the search, and the winner's trial and stages."""

    validation: Validation
    trial: Trial
    stages: tuple[StageResult, ...]


def _with(choices: Choices, changes: Mapping[str, object]) -> Choices:
    return replace(choices, **changes)  # type: ignore[arg-type]


class Tuner:
    """A search, one setting at a time, over those that are not fixed."""

    def __init__(self, trainer: Trainer, held_out: ValidationSet) -> None:
        self._trainer = trainer
        self._held_out = held_out
        self._workshop = trainer.workshop
        self._fixed = trainer.workshop.request.fixed
        self._errors: dict[Choices, Errors] = {}
        self._stages: dict[Choices, tuple[StageResult, ...]] = {}
        self._record: list[tuple[Choices, float]] = []
        self._trials: dict[Choices, Trial] = {}  # only of the candidates that may yet win, since they are large

    def _evaluate(self, choices: Choices, after: Choices | None = None) -> Errors:
        if choices not in self._errors:
            trained = self._trainer.fit(choices, after)
            predictor = trained.predictor
            self._stages[choices] = trained.stages
            with self._workshop.family.progress.phase("validating") as bar:
                trial = self._held_out.trial(predictor)
                errors = trial.errors()
                fitted = as_fitted(choices, predictor)
                bar.set_postfix_str(f"RRMSE {errors.rrmse:.4g} with {fitted}", refresh=False)
            self._errors[choices] = errors
            self._record.append((fitted, errors.rrmse))
            self._trials[choices] = trial
        return self._errors[choices]

    def _beats(self, candidate: Choices, best: Choices) -> bool:
        """One hard sample can decide the RRMSE of a few, so the typical sample must not fare worse either."""
        old = self._evaluate(best)
        new = self._evaluate(candidate)
        return new.rrmse < GAIN * old.rrmse and new.typical < old.typical

    def _vary(
        self, best: Choices, name: str, values: Iterable[object], impatient: bool = False, afresh: bool = False
    ) -> Choices:
        """The best value of one setting. If `impatient`, give up at the first that is no better.

        Unless `afresh`, each candidate's alignment goes on from that of the best so far.
        """
        self._evaluate(best)
        if name in self._fixed:
            return best
        for value in values:
            candidate = _with(best, {name: value})
            if candidate == best:
                continue
            self._evaluate(candidate, after=None if afresh else best)
            wins = self._beats(candidate, best)
            if wins:
                best = candidate
            self._trials = {key: trial for key, trial in self._trials.items() if key == best or not key.align}
            if impatient and not wins:
                break
        return best

    def _shape_counts(self) -> list[int]:
        """Without the counts that leave no input at all, or the same inputs as a lower count."""
        table = self._workshop.table
        widths = {count: len(table.inputs(count).kept) for count in table.shape_counts()}
        lowest_by_width = {widths[count]: count for count in sorted(widths, reverse=True)}
        return [count for count, width in widths.items() if width and count == lowest_by_width[width]]

    def _unaligned(self) -> Choices:
        likeliest, *others = self._shape_counts()
        most = MAX_FIELD_MODES if self._workshop.request.regressor is None else MAX_CUSTOM_MODES
        # Normalising comes first: where validation cannot tell the two apart, it extrapolates better.
        best = Choices(align=False, shape_modes=likeliest, normalise=True, field_modes=most)
        best = _with(best, {**self._fixed, "align": False})
        best = self._vary(best, "normalise", [False])
        best = self._vary(best, "shape_modes", others)
        self._trials = {best: self._trials[best]}
        return best

    def _aligned(self, plain: Choices) -> Choices:
        most = max(1, len(self._trainer.members) // SAMPLES_PER_MODE)
        best = replace(plain, align=True)
        if self._workshop.composer.fine.is_embedded and plain.shape_modes:
            best = self._vary(best, "whole", [True])
        best = self._vary(best, "edges", [True], afresh=True)
        # Morphings that do harm are no start for others.
        is_harmful = self._errors[best].typical > self._errors[plain].typical
        counts = [modes for modes in ALIGNMENT_MODES if modes <= most]
        best = self._vary(best, "modes", counts, impatient=True, afresh=is_harmful)
        best = self._vary(best, "smooth", [False])
        if self._errors[best].typical > HOPELESS * self._errors[plain].typical:
            return best
        best = self._vary(best, "normalise", [True])
        best = self._vary(best, "centre", [False])
        if not self._workshop.request.settings.schedule:
            best = self._vary(best, "penalty_weight", PENALTY_WEIGHTS, impatient=True)
        return self._vary(best, "morphing_modes", [FEW_MORPHING_MODES])

    def _field_mode_errors(self, best: Choices) -> dict[int, float]:
        """The RRMSE with each number of field modes that is worth trying, fewest first."""
        trial = self._trials[best]
        errors = {}
        if "field_modes" not in self._fixed:
            reached = as_fitted(best, trial.predictor).field_modes
            errors = {count: trial.errors(count).rrmse for count in FIELD_MODE_COUNTS if count < reached}
        return errors | {best.field_modes: self._errors[best].rrmse}

    def run(self) -> Tuned:
        best = plain = self._unaligned()
        must_align = self._fixed.get("align")
        may_align = self._workshop.optimiser is not None and len(self._trainer.members) >= LEAST_TO_ALIGN
        if must_align or may_align:
            aligned = self._aligned(plain)
            if must_align or self._beats(aligned, plain):
                best = aligned

        errors = self._field_mode_errors(best)
        field_modes = next(count for count, error in errors.items() if error <= AS_GOOD * min(errors.values()))
        mmgp_error = self._errors[plain].rrmse
        if best == plain:
            mmgp_error = min(errors[field_modes], mmgp_error)
        means = {name: values.mean() for name, values in self._trainer.unaligned.items()}
        validation = Validation(
            fields=tuple(self._trainer.fields),
            choices=replace(best, field_modes=field_modes),
            error=errors[field_modes],
            mmgp_error=mmgp_error,
            trials=tuple(self._record),
            held_out=self._held_out.names,
            mean_error=self._held_out.mean_error(means),
        )
        return Tuned(validation, self._trials[best], self._stages[best])
