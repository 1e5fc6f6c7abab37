"""Which samples a fit takes, and in what order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.categories import Worded, find_categories, indicators_of
from adjmorph.data.failures import FEWEST_RUNS, MINORITY, Reasons, blown_up, stopped_early
from adjmorph.data.survey import Survey
from adjmorph.errors import InputError

ALL = "all"  # in place of the names to keep
DIGITS = 6  # to which two meshes are compared, so that rounding does not decide their order
REPEATED = 1e-4  # of the most by which the samples differ: outputs that differ by less are those of one solution
REPEATS = "it repeats "


class Screened(NamedTuple):
    """The numbers of the samples that are taken, in their `order`; and by name, why each other one is `left_out`.

    `kept` names those that are taken only since the user has said so.
    """

    order: list[int]
    left_out: Mapping[str, str] = {}
    kept: Sequence[str] = ()


def _inputs(survey: Survey) -> tuple[float, ...]:
    parameters = [value for _, value in sorted(survey.parameters.items())]
    return *parameters, *(float(f"{number:.{DIGITS}g}") for number in survey.mesh)


def _repeats(surveys: Sequence[Survey]) -> Reasons:
    """Those with the inputs and the outputs of an earlier one. They tell nothing new, and would pass for support."""
    if len({len(survey.outputs) for survey in surveys}) > 1:
        return {}
    outputs = np.array([survey.outputs for survey in surveys])
    tolerances = REPEATED * np.ptp(outputs, axis=0) + REPEATED**3 * np.abs(outputs).max(initial=0)
    earlier: dict[tuple[float, ...], list[int]] = {}
    found = {}
    for number, survey in enumerate(surveys):
        alike = earlier.setdefault(_inputs(survey), [])
        same = [other for other in alike if (np.abs(outputs[other] - outputs[number]) <= tolerances).all()]
        if same:
            found[number] = REPEATS + surveys[same[0]].name
        else:
            alike.append(number)
    # Where all are one sample, the fault lies elsewhere, and has a message of its own.
    return found if len(earlier) > 1 else {}


def _with_categories(surveys: Sequence[Survey]) -> list[Survey]:
    categories, _ = find_categories([Worded(one.name, one.run, one.words) for one in surveys])
    return [replace(one, parameters=one.parameters | indicators_of(one.words, categories)) for one in surveys]


def unusable(surveys: Sequence[Survey]) -> Reasons:
    """Why each sample that is plainly broken, or a mere repeat, is so. Each test sees those that pass the last."""
    surveys = _with_categories(surveys)
    found = {number: survey.fault.cause for number, survey in enumerate(surveys) if survey.fault}
    for test in (stopped_early, blown_up, _repeats):
        numbers = [number for number in range(len(surveys)) if number not in found]
        if numbers:
            found |= {numbers[k]: reason for k, reason in test([surveys[number] for number in numbers]).items()}
    return dict(sorted(found.items()))


@dataclass(frozen=True)
class Screening:
    """`keep` names samples or runs that are taken whatever they look like. So does `kept_before`, if they are there.

    If it `reorders`, the samples go by their inputs, so that neither their names nor their order can change a model.
    """

    keep: Sequence[str] = ()
    kept_before: Sequence[str] = ()
    reorders: bool = True

    def _keeps(self, survey: Survey) -> bool:
        """`ALL` is all that have values to learn from."""
        return (ALL in self.keep and not survey.fault) or not {survey.name, survey.run}.isdisjoint(
            [*self.keep, *self.kept_before]
        )

    def _check(self, surveys: Sequence[Survey]) -> None:
        known = {ALL, *(name for survey in surveys for name in (survey.name, survey.run))}
        for name in self.keep:
            if name not in known:
                raise InputError(f"there is no sample or run {name!r} to keep; the first is {surveys[0].name!r}")
        failed = [survey for survey in surveys if survey.fault]
        are_few = len(surveys) >= FEWEST_RUNS and len(failed) <= MINORITY * len(surveys)
        for survey in failed:
            if survey.fault and (self._keeps(survey) or not are_few):
                raise survey.fault

    def screen(self, surveys: Sequence[Survey]) -> Screened:
        self._check(surveys)
        reasons = unusable(surveys)
        kept = [number for number in reasons if self._keeps(surveys[number])]
        left_out = {number: reason for number, reason in reasons.items() if number not in kept}
        taken = [number for number in range(len(surveys)) if number not in left_out]
        if self.reorders:
            surveys = _with_categories(surveys)
            taken.sort(key=lambda number: (_inputs(surveys[number]), surveys[number].outputs.tolist()))
        return Screened(
            order=taken,
            left_out={surveys[number].name: reason for number, reason in left_out.items()},
            kept=[surveys[number].name for number in kept],
        )


def notices_of(left_out: Mapping[str, str]) -> list[str]:
    """One for each broken sample, and one for all repeats."""
    repeats = [name for name, reason in left_out.items() if reason.startswith(REPEATS)]
    notices = [f"{name} is left out: {reason}" for name, reason in left_out.items() if name not in repeats]
    if repeats:
        more = f"; so are {len(repeats) - 1} more repeats" * (len(repeats) > 1)
        notices.append(f"{repeats[0]} is left out: {left_out[repeats[0]]}{more}")
    return notices
