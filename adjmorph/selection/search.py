"""`OMMGP`'s search: the best candidates with and without alignment, the winner, and what it is averaged with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from adjmorph.selection.averaging import choose_shares
from adjmorph.selection.candidates import Candidates, kind_of
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.held_out import Errors, Predictions, error_products
from adjmorph.selection.input_choice import choose_input_fields
from adjmorph.selection.peak_choice import promising_peak
from adjmorph.selection.request import Request
from adjmorph.selection.scalar_validation import validate_scalar
from adjmorph.selection.selected import Finalist, Selected, ValidatedFields, for_each_output, record
from adjmorph.selection.shape_modes import useful_counts
from adjmorph.selection.variation import HOPELESS, Variation, first_choices
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.combinations import Average
from adjmorph.surrogate.input_fields import InputFields
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Choices
from adjmorph.surrogate.training_data import TrainingData

FIELD_MODE_COUNTS = (32, 64)  # fewer save little, and the fit on all samples can use modes that a fold cannot
AS_GOOD = 1.005  # fewer field modes are taken if their error is within this factor of the least, for a smaller file
LEAST_TO_ALIGN = 3  # training samples; from two, no morphing can be predicted
# Of the work of a search that is left, for the progress line.
TRIAL_SHARE = 0.01
UNALIGNED_SHARE = 0.2
ALIGNED_SHARE = 0.7
NETWORK_SHARE = 0.3
REGIONS_SHARE = 0.3
CONFIRMING_SHARE = 0.8


def _can_gain(candidates: Candidates, plain: Choices) -> bool:
    """Samples that share their nodes are predicted with no interpolation, and maybe more closely than any can be.

    In a mere envelope, the samples' walls are anywhere, and a morphing would carry their fields across them.
    """
    geometry = candidates.validation.data.family.geometry
    if geometry.is_envelope:
        return False
    if geometry.method != "shared" or geometry.central.is_embedded:
        return True
    return candidates.validation.transfer_errors().typical < candidates.errors(plain).typical


def _partnership(candidates: Candidates, winner: Choices) -> dict[Choices, float]:
    """MMGP has only partners of its own kind, and so is what a fit without alignment gives."""
    is_mmgp, must_align = not any(kind_of(winner)), candidates.request.fixed.get("align")

    def may_join(other: Choices) -> bool:
        return not any(kind_of(other)) if is_mmgp else other.align or not must_align

    members = [winner, *(one for one in candidates.contenders() if one != winner and may_join(one))]
    shares = choose_shares(error_products([candidates.predictions(one) for one in members]))
    return {one: float(share) for one, share in zip(members, shares, strict=True) if share}


def _field_modes(candidates: Candidates, shares: dict[Choices, float]) -> int:
    """The fewest that do about as well as any number."""
    winner = next(iter(shares))
    if "field_modes" in candidates.request.fixed:
        return winner.field_modes
    for member in shares:
        if not member.align:
            candidates.try_thoroughly(member)
    mixed = Predictions.mixed([candidates.predictions(one) for one in shares], list(shares.values()))
    most = max(candidates.tried[one].reached.field_modes for one in shares)
    counts = [count for count in FIELD_MODE_COUNTS if count < most]
    errors = {count: mixed.measure(count).errors.overall for count in [*counts, winner.field_modes]}
    return next(count for count, error in errors.items() if error <= AS_GOOD * min(errors.values()))


def _averaged(recipes: Sequence[Recipe], shares: dict[Choices, float]) -> BaseRecipe:
    return Average(recipes, list(shares.values())) if len(recipes) > 1 else recipes[0]


def _polished_or_not(candidates: Candidates, shares: dict[Choices, float]) -> list[Recipe]:
    """Aligning a little further mostly helps, so it is done unless it clearly does harm."""

    def errors(recipes: list[Recipe]) -> Errors:
        return candidates.validation.predictions(_averaged(recipes, shares)).measure().errors

    as_tried = [candidates.tried[one].recipe for one in shares]
    polished = [candidates.polished(one) for one in shares]
    return as_tried if polished == as_tried or errors(as_tried).beats(errors(polished)) else polished


def _finalist(candidates: Candidates, variation: Variation, winner: Choices) -> Finalist:
    if not candidates.request.effort.refines:
        tried = candidates.tried[winner]
        return Finalist(tried.recipe, [tried.reached], candidates.fully_trained(winner, tried.recipe))
    with candidates.validation.data.progress.part(REGIONS_SHARE):
        winner = variation.by_regions(winner)
    shares = _partnership(candidates, winner)
    field_modes = _field_modes(candidates, shares)
    aligned_enough = _polished_or_not(candidates, shares)
    recipes = [candidates.final_recipe(one, recipe, field_modes) for one, recipe in zip(shares, aligned_enough)]
    choices = [replace(candidates.tried[one].reached, field_modes=field_modes) for one in shares]
    final = list(map(candidates.fully_trained, shares, recipes))
    return Finalist(_averaged(recipes, shares), choices, _averaged(final, shares))


def _beats(one: Finalist, other: Finalist, validation: CrossValidation) -> bool:
    return (
        validation.predictions(one.recipe).measure().errors.beats(validation.predictions(other.recipe).measure().errors)
    )


def _for_fields(request: Request, validation: CrossValidation) -> Request:
    """With the way in which any input fields are taken."""
    data = validation.data
    first = first_choices(request, data.table)
    ways = [first] if "normalise" in request.fixed else [first, replace(first, normalise=False)]

    def errors_of(part: InputFields) -> Errors:
        found = []
        for choices in ways:
            recipe = replace(request, input_fields=part).recipe(choices, (), quick=request.regressor is None)
            with data.progress.part(TRIAL_SHARE):
                found.append(validation.outcome(recipe).measured)
            validation.forget(recipe)
        data.progress.tell(f"RRMSE {min(found).rrmse:.3g} with {part}")
        return min(found).errors

    return replace(request, input_fields=choose_input_fields(data.bases, errors_of, may_be_local=True))


def _scalar_recipes(request: Request, data: TrainingData, name: str, counts: Sequence[int]) -> list[Recipe]:
    """One for each of these `counts` of shape modes; and for the first, maybe one through a field."""

    def errors_of(part: InputFields) -> Errors:
        recipe = replace(request, input_fields=part).scalar_recipe(counts[0])
        return validate_scalar(data, name, recipe).held_out.errors

    own = replace(request, input_fields=choose_input_fields(data.bases, errors_of, may_be_local=False))
    recipes = [own.scalar_recipe(count) for count in counts]
    peak = promising_peak(data, name) if data.groups and request.regressor is None else None
    return [*recipes, replace(recipes[0], scalar=peak)] if peak else recipes


def search_fields(request: Request, validation: CrossValidation) -> ValidatedFields:
    request = _for_fields(request, validation)
    part = validation.data.progress.part
    candidates = Candidates(validation, request)
    variation = Variation(candidates)
    must_align = request.fixed.get("align")
    may_align = request.may_align and validation.training_count >= LEAST_TO_ALIGN
    with part(UNALIGNED_SHARE if may_align else ALIGNED_SHARE):
        plain = variation.unaligned()
    aligned = None
    if must_align or (may_align and _can_gain(candidates, plain)):
        with part(ALIGNED_SHARE):
            aligned = variation.aligned(plain)
    challenger = aligned if aligned and (must_align or candidates.ratio(aligned, plain) < HOPELESS) else None
    best = challenger if challenger and (must_align or candidates.ratio(challenger, plain) < 1) else plain
    with part(NETWORK_SHARE):
        neural = variation.neural(plain, best)
    must_train = request.fixed.get("network")
    if neural and (must_train or not challenger or candidates.errors(neural).beats(candidates.errors(challenger))):
        challenger = neural

    mmgp = _finalist(candidates, variation, plain)
    rival = _finalist(candidates, variation, challenger) if challenger else None
    confirmation = validation.confirmation() if request.effort.completes else validation
    with part(CONFIRMING_SHARE):
        wins = rival and (must_align or must_train or _beats(rival, mmgp, confirmation))
    trials = [(tried.reached, tried.rrmse) for tried in candidates.tried.values()]
    return record(confirmation, rival if rival and wins else mmgp, mmgp.recipe, trials)


def search(data: TrainingData, request: Request) -> Selected:
    fixed = request.fixed
    if data.groups and fixed.get("whole"):
        data.check_whole_morphing()
    if request.may_align:
        data.check_rank([field for group in data.groups for field in group], int(fixed.get("modes", 1)))
    counts = [int(fixed["shape_modes"])] if "shape_modes" in fixed else useful_counts(data.table)
    for_scalars = {name: _scalar_recipes(request, data, name, counts) for name in data.scalars}
    return for_each_output(data, partial(search_fields, request), for_scalars)
