"""From a fit's candidates to its model: the winner, those that it is averaged with, and the number of field modes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.optimise.schedule import StageResult
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.morphing_model import MorphingModel
from adjmorph.surrogate.panel import Panel
from adjmorph.surrogate.search import HOPELESS, Search, beats
from adjmorph.surrogate.validation import Errors, Trial, error_products

FIELD_MODE_COUNTS = (2, 4, 8, 16, 32, 64)
AS_GOOD = 1.0005  # fewer field modes are taken if their error is within this factor of the least
LEAST_TO_ALIGN = 3  # training samples; from two, no morphing can be predicted
MOST_PARTNERS = 2
PARTNER_SHARES = (0.5, 0.3)  # that a new partner may take; a finer choice would fit the held-out samples
PARTNER_GAIN = 0.96  # it must lower the error to this share, since it costs as much as the winner
# Of the work of tuning that is left, for the progress line.
UNALIGNED_SHARE = 0.2
ALIGNED_SHARE = 0.8
REGIONS_SHARE = 0.4


class Chosen(NamedTuple):
    """A candidate that the model will hold, with its morphings and their stages in the first fold."""

    choices: Choices
    share: float
    morphing: MorphingModel | None
    stages: tuple[StageResult, ...]


class Tuned(NamedTuple):
    """The record of the search, what it has chosen with the winner first, and the trial of their mixture."""

    validation: Validation
    chosen: Sequence[Chosen]
    trial: Trial


def choose_shares(products: np.ndarray) -> np.ndarray:
    """For the candidates of these `error_products`. The first is the winner, and partners join it one at a time."""

    def errors(shares: np.ndarray) -> Errors:
        return Errors.of(products @ shares @ shares)

    alone = np.eye(products.shape[1])
    shares = alone[0]
    for _ in range(MOST_PARTNERS):
        trials = [(1 - share) * shares + share * other for other in alone[shares == 0] for share in PARTNER_SHARES]
        better = [trial for trial in trials if beats(errors(trial), errors(shares), PARTNER_GAIN)]
        shares = min(better, key=errors, default=shares)
    return shares


def _partnership(panel: Panel, winner: Choices) -> dict[Choices, float]:
    """Where alignment loses, it is no partner either: more samples will not lower its error of interpolation."""
    kinds = {True} if panel.workshop.request.fixed.get("align") else {False, winner.align}
    others = [one for one in panel.contenders() if one != winner and one.align in kinds]
    candidates = [winner, *others]
    shares = choose_shares(error_products([panel.trial(one) for one in candidates]))
    return {one: float(share) for one, share in zip(candidates, shares, strict=True) if share}


def _can_gain(panel: Panel, plain: Choices) -> bool:
    """Samples that share their nodes are predicted with no interpolation, and maybe more closely than any can be."""
    geometry = panel.workshop.family.geometry
    if geometry.method != "shared" or geometry.central.is_embedded:
        return True
    return panel.transfer_errors().typical < panel.errors(plain).typical


def _winner(panel: Panel, plain: Choices, aligned: Choices) -> Choices:
    if panel.workshop.request.fixed.get("align"):
        return aligned
    if 1 / HOPELESS < panel.ratio(aligned, plain) < HOPELESS:  # too close for quick regressions to tell
        panel.trial(plain, thorough=True)
        panel.trial(aligned, thorough=True)
    return aligned if beats(panel.errors(aligned), panel.errors(plain)) else plain


def _field_mode_errors(panel: Panel, trial: Trial, winner: Choices) -> dict[int, float]:
    """The RRMSE with each number of field modes that is worth trying, fewest first."""
    reached = panel.verdicts[winner].fitted.field_modes
    is_fixed = "field_modes" in panel.workshop.request.fixed
    errors = {count: trial.errors(count).rrmse for count in FIELD_MODE_COUNTS if count < reached and not is_fixed}
    return errors | {winner.field_modes: trial.errors().rrmse}


def tune(panel: Panel) -> Tuned:
    workshop = panel.workshop
    part = workshop.family.progress.part
    may_align = workshop.request.may_align and panel.training_count >= LEAST_TO_ALIGN
    must_align = workshop.request.fixed.get("align")
    search = Search(panel)
    with part(UNALIGNED_SHARE if may_align else ALIGNED_SHARE):
        winner = plain = search.unaligned()
    if must_align or (may_align and _can_gain(panel, plain)):
        with part(ALIGNED_SHARE):
            aligned = search.aligned(plain)
        winner = _winner(panel, plain, aligned)
    with part(REGIONS_SHARE):
        winner = search.by_regions(winner)

    shares = _partnership(panel, winner)
    trials = [panel.trial(one, thorough=not one.align) for one in shares]
    trial = Trial.mixed(trials, list(shares.values()))
    errors = _field_mode_errors(panel, trial, winner)
    field_modes = next(count for count, error in errors.items() if error <= AS_GOOD * min(errors.values()))
    chosen = [
        Chosen(replace(one, field_modes=field_modes), share, own.lead.morphing, panel.verdicts[one].stages)
        for (one, share), own in zip(shares.items(), trials, strict=True)
    ]
    is_mmgp = not any(one.align for one in shares)
    validation = Validation(
        fields=tuple(panel.fields),
        choices=chosen[0].choices,
        error=errors[field_modes],
        mmgp_error=errors[field_modes] if is_mmgp else panel.errors(plain).rrmse,
        trials=tuple((verdict.fitted, verdict.errors.rrmse) for verdict in panel.verdicts.values()),
        held_out=panel.names,
        mean_error=panel.mean_error(),
    )
    return Tuned(validation, chosen, trial)
