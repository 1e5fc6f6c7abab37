"""What a report opens with: how good, where worst, what alignment gained, and what to do next."""

import numpy as np

from adjmorph.alignment.result import Alignment
from adjmorph.report.markup import bullets, caution, steps, subheading
from adjmorph.report.runs import held_out_scores
from adjmorph.selection.doubts import doubts_of
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.records import ScalarValidation, Validation
from adjmorph.surrogate.scoring import Score, in_digits, per_cent

NEGLIGIBLE = 0.02  # a gain of a smaller share is none
STANDS_OUT = 3  # times the median error: the run is then worth neighbours
ENOUGH = 1e-3  # of the energy, for the modes to miss
HELPS = 0.5  # of the residual: an alignment that leaves more has done little
UNVALIDATED = "No sample was held out of this fit, so its errors are not known."


def _where(score: Score) -> str:
    miss = score.largest
    assert miss is not None
    place = f" at ({', '.join(in_digits(x, 4) for x in miss.place)})" if miss.place else ""
    size = f"{'whose peak is' if miss.place else 'whose value is'} {in_digits(miss.peak)}"
    return f"The worst miss is {in_digits(miss.error, 2)}{place} in {miss.sample}, {size}."


def _of_fields(found: Validation) -> list[str]:
    if not found.scores:
        return [f"{', '.join(found.fields)}: the typical error is {per_cent(found.error, 2)} of a run's peak."]
    return [
        f"{name}: the typical error is {per_cent(score.rrmse, 2)} of a run's peak, on {len(score.samples)} samples "
        f"that the model had not seen. {_where(score)}"
        for name, score in found.scores.items()
    ]


def _of_scalar(found: ScalarValidation) -> str:
    typical = np.sqrt(np.mean(np.subtract(found.predicted, found.true) ** 2))
    span = " to ".join(in_digits(end(found.true)) for end in (min, max))
    return f"{found.name}: the typical error is {in_digits(typical, 2)}, for values from {span}. {_where(found.score)}"


def accuracy_of(model: Surrogate) -> list[str]:
    """As HTML: a sentence or two for each output, and any reasons to doubt the model."""
    of_fields = [sentence for found in model.validation_ for sentence in _of_fields(found)]
    sentences = [*of_fields, *map(_of_scalar, model.scalar_validation_)] or [UNVALIDATED]
    return [bullets(sentences), *(caution(f"Caution: {doubt}.") for doubt in doubts_of(model.fitted_model()))]


def _gain(found: Validation) -> str:
    members = [found.choices, *(choices for choices, _ in found.partners)]
    aligns, has_network = any(one.align for one in members), any(one.network for one in members)
    gain = 1 - found.error / (found.mmgp_error or np.inf)
    effect = "made next to no difference"
    if abs(gain) > NEGLIGIBLE and found.mmgp_error:
        change = f"lowered the error by {gain:.0%}" if gain > 0 else f"raised the error by {-gain:.0%}"
        effect = f"{change}, from {per_cent(found.mmgp_error, 2)} to an expected {per_cent(found.error, 2)} on new runs"
    if aligns:
        return f"Alignment{', with a neural field,' * has_network} {effect}."
    was_tried = any(choices.align for choices, _ in found.trials)
    unaligned = "Alignment was tried, and not chosen." if was_tried else "Alignment was not tried."
    return f"{unaligned} A neural field {effect}." if has_network else unaligned


def _next_steps(model: Surrogate) -> list[tuple[str, str]]:
    fitted = model.fitted_model()
    scores = held_out_scores(model).values()
    hard = [max(one.samples, key=one.samples.__getitem__) for one in scores if _stands_out(one)]
    advice = [(f"Look at {', '.join(dict.fromkeys(hard))}, which went far worse than the rest.", "")] if hard else []
    advice.append(("Check the model on runs of your own choice:", "adjmorph score MODEL DATA"))
    if not fitted.has_designs:
        return [*advice, ("If the errors are too large for you, add runs like the worst ones.", "")]
    return [
        *advice,
        ("If the errors are too large for you, add the runs that it needs:", "adjmorph plan MODEL --runs 8 --out next"),
        ("Otherwise, try it out in a browser:", "adjmorph explore MODEL --out page.html"),
    ]


def _stands_out(score: Score) -> bool:
    return score.worst > STANDS_OUT * np.median(list(score.samples.values()))


def fit_verdict(model: Surrogate) -> list[str]:
    gains = [f"{', '.join(found.fields)}: {_gain(found)}" for found in model.validation_]
    return [
        subheading("How good it is, and where it is worst"),
        *accuracy_of(model),
        *([subheading("What alignment gained"), bullets(gains)] if gains else []),
        subheading("What to do next"),
        steps(_next_steps(model)),
    ]


def _modes_needed(eigenvalues: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(1 - np.cumsum(eigenvalues) > ENOUGH))


def alignment_verdict(alignment: Alignment) -> list[str]:
    modes = "one mode misses" if alignment.modes == 1 else f"{alignment.modes} modes miss"
    before, after = alignment.residual_before, alignment.residual
    gains = [
        f"Once the samples are aligned, {modes} {per_cent(after, 2)} of their energy. "
        f"Before, it was {per_cent(before, 2)}.",
        f"The number of modes that keep {1 - ENOUGH:.1%} of it goes from {_modes_needed(alignment.eigenvalues_before)} "
        f"to {_modes_needed(alignment.eigenvalues)}.",
        f"No morphing folds. The cell that is squeezed most keeps {per_cent(alignment.min_jacobian, 2)} of its size."
        if alignment.min_jacobian > 0
        else "A morphing turns over some cells of the reference mesh, which could not be repaired.",
    ]
    advice = [("To see whether that helps to predict new runs, build a surrogate:", "adjmorph fit DATA --field NAME")]
    if after > HELPS * before > ENOUGH:
        advice.insert(
            0, ("That is little. If the samples differ in more than their features' places, raise", "--modes")
        )
    return [subheading("What alignment gained"), bullets(gains), subheading("What to do next"), steps(advice)]
