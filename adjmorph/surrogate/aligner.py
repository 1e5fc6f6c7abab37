"""The alignments of a fit's candidates: from the identity, or on from morphings that are nearly right."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.digest import digest
from adjmorph.alignment.target import Target
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.schedule import Stage
from adjmorph.surrogate.across_samples import linear_misses, smooth_features, smooth_misses, stiff_misses
from adjmorph.surrogate.choices import Choices
from adjmorph.surrogate.repair import valid_nodes
from adjmorph.surrogate.workshop import Workshop

# The default schedule's filters with fewer iterations, since a search runs them for every candidate.
FILTERED = (
    Stage(penalty_weight=5.0, filter_length=0.2, iterations=25, tolerance=3e-3, relative=True),
    Stage(penalty_weight=5.0, filter_length=0.05, iterations=15, tolerance=1e-2, relative=True),
    Stage(penalty_weight=3.0, filter_length=0.015, iterations=15, tolerance=1e-2, relative=True),
)
PENALTY_WEIGHTS = (3.0, 1.0, 0.3)  # of the unfiltered stages, as in the default schedule
UNFILTERED_ITERATIONS = 30
VARIANT_ITERATIONS = 15  # of a candidate that goes on from the best one so far
FINAL_ITERATIONS = 20  # of all samples, from the morphings that the winner predicts
CLEARANCE = 2.0  # times the floor: the least Jacobian of a predicted morphing that serves as a start
# A linear regression misses any feature that moves far, and so pulls it into place; a smooth one then refines that.
LINEAR = (
    Stage(penalty_weight=5.0, filter_length=0.1, iterations=8, tolerance=1e-2, relative=True),
    Stage(penalty_weight=3.0, filter_length=0.02, iterations=14, tolerance=5e-3, relative=True),
    Stage(penalty_weight=3.0, iterations=15, tolerance=5e-3, relative=True),
)

Misses = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Leg(NamedTuple):
    """Stages that maximise J_A with these `misses`; without any, J_r or the user's objective."""

    stages: Sequence[Stage]
    misses: Misses | None = None


def _last_leg(choices: Choices, iterations: int) -> _Leg:
    stages = [Stage(choices.penalty_weight, iterations=iterations, relative=True)]
    if not choices.predictive:
        return _Leg(stages)
    return _Leg(stages, smooth_misses if choices.smooth else stiff_misses)


def _legs(choices: Choices, schedule: Sequence[Stage] | None) -> list[_Leg]:
    """From the identity. They are cut wherever a run to a higher c₁ would end, so that runs can share legs."""
    if schedule:
        return [_Leg(list(schedule), linear_misses if choices.predictive else None)]
    if choices.predictive:
        return [_Leg(LINEAR, linear_misses), _last_leg(choices, VARIANT_ITERATIONS)]
    last_weight = choices.penalty_weight
    weights = [*(weight for weight in PENALTY_WEIGHTS if weight > last_weight), last_weight]
    first, *later = (Stage(weight, iterations=UNFILTERED_ITERATIONS, relative=True) for weight in weights)
    return [_Leg([*FILTERED, first]), *(_Leg([stage]) for stage in later)]


class Aligner:
    """Aligns the samples marked in `used`, and keeps each result for the next candidate that needs it.

    Its methods take a candidate's `choices`, and the `inputs` of all samples times their relevance.
    """

    def __init__(self, workshop: Workshop, fields: Sequence[str], used: np.ndarray) -> None:
        self._workshop = workshop
        self._settings = workshop.request.settings
        self._fields = fields
        self._used = used
        self._members = workshop.family.members.select(used)
        self._legs: dict[str, list[FinishedStage]] = {}
        self._courses: dict[str, list[FinishedStage]] = {}

    def _coupling(self, inputs: np.ndarray) -> np.ndarray:
        workshop = self._workshop
        central = workshop.family.central_number if workshop.composer.layers else None

        def features() -> np.ndarray:
            if central is None:
                return smooth_features(inputs[self._used])
            # The fine mesh has the central sample's thin cells, which serve only where that sample's wake lies.
            *others, still = smooth_features(np.vstack([inputs[self._used], inputs[central]]))
            return np.array(others) - still

        share = self._members.share
        return share.once(features)[share.rows]

    def _target(self, choices: Choices) -> Target:
        request = self._workshop.request
        # A researcher's objective sees the fields as they are, unless they ask otherwise.
        may_rescale = request.objective is None or "normalise" in request.fixed
        return Target(
            weights=dict.fromkeys(self._fields, 1.0),
            modes=min(choices.modes, len(self._members)),
            centre=choices.centre,
            normalise=choices.normalise and may_rescale,
            objective=request.objective,
            edges=choices.edges,
        )

    def _key(self, choices: Choices, way: object) -> str:
        """This also names a leg's files in a checkpoint."""
        switches = [name for name in ("predictive", "slide_profiles") if getattr(choices, name)]
        return digest(self._target(choices), self._used, choices.smooth, choices.shape_modes, way, *switches)[:16]

    def _run(
        self, key: str, choices: Choices, inputs: np.ndarray, leg: _Leg, start: np.ndarray | None
    ) -> list[FinishedStage]:
        if key not in self._legs:
            workshop = self._workshop
            optimiser = workshop.optimiser(choices.slide_profiles)
            coupling = self._coupling(inputs) if choices.smooth else None
            misses = None
            if make_misses := leg.misses:
                misses = self._members.share.once(lambda: make_misses(inputs[self._used], workshop.runs[self._used]))
            self._legs[key] = optimiser.run(
                key, self._members, self._target(choices), leg.stages, start=start, coupling=coupling, misses=misses
            )
        return self._legs[key]

    def _afresh(self, choices: Choices, inputs: np.ndarray) -> list[FinishedStage]:
        legs = _legs(choices, self._settings.schedule)
        stages: list[FinishedStage] = []
        for count, leg in enumerate(legs, 1):
            start = stages[-1].nodes if stages else None
            key = self._key(choices, [done.stages for done in legs[:count]])
            stages += self._run(key, choices, inputs, leg, start)
        return stages

    def _onwards(
        self, choices: Choices, inputs: np.ndarray, start: np.ndarray, iterations: int, origin: str
    ) -> list[FinishedStage]:
        leg = _last_leg(choices, iterations)
        return self._run(self._key(choices, (origin, *leg.stages)), choices, inputs, leg, start)

    def align(self, choices: Choices, inputs: np.ndarray, after: Choices | None = None) -> list[FinishedStage]:
        """All the stages that lead to its morphings. It may go on from those of the candidate that it comes `after`."""
        key = self._key(choices, choices.penalty_weight)
        if key in self._courses:
            return self._courses[key]
        if after is None or self._workshop.starts_afresh:
            self._courses[key] = self._afresh(choices, inputs)
        else:
            origin = self._key(after, after.penalty_weight)
            before = self._courses[origin]
            self._courses[key] = before + self._onwards(choices, inputs, before[-1].nodes, VARIANT_ITERATIONS, origin)
        return self._courses[key]

    def finish(self, choices: Choices, inputs: np.ndarray, predicted: np.ndarray) -> list[FinishedStage]:
        """From the morphings `predicted` for this rank's samples, by a fit to some of them."""
        coarse = self._workshop.composer.coarse
        floor = self._settings.min_jacobian
        least = min(CLEARANCE * floor, (1 + floor) / 2)
        start = np.reshape([valid_nodes(coarse, nodes - coarse.points, least) for nodes in predicted], predicted.shape)
        return self._onwards(choices, inputs, start, FINAL_ITERATIONS, origin="predicted")
