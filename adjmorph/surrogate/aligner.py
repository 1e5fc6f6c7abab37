"""The alignments of a fit's candidates: from the identity, or on from morphings that are nearly right."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from adjmorph.alignment.digest import digest
from adjmorph.alignment.target import Target
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.schedule import Stage
from adjmorph.surrogate.choices import Choices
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
FINAL_ITERATIONS = 25  # of all samples, from the morphings that the winner predicts
CLEARANCE = 1.5  # times the floor: the least Jacobian of a predicted morphing that serves as a start
SHRINK = 0.95  # of such a morphing's displacement, until it has that
KERNEL_LENGTH = 4.0  # in standard deviations of the inputs: over their range, morphings are nearly polynomial
FAINT_FEATURE = 1e-6  # of the kernel's largest eigenvalue: the optimiser would not move along a weaker direction
MAX_FEATURES = 40  # each costs as much to solve for as a sample


def smooth_features(inputs: np.ndarray) -> np.ndarray:
    """R, such that R Rᵀ is a squared-exponential kernel on the inputs, less its constant part.

    Without that part the mean morphing stays the identity: all samples cannot shrink a troublesome region together.
    """
    kernel = np.exp(-cdist(inputs, inputs, "sqeuclidean") / (2 * KERNEL_LENGTH**2))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values, vectors = np.linalg.eigh(centred)
    largest = values[-1]
    kept = np.flatnonzero(values >= FAINT_FEATURE * largest)[-MAX_FEATURES:]
    return vectors[:, kept] * np.sqrt(values[kept].clip(0) / max(largest, 1e-300))


def _legs(last_weight: float) -> list[list[Stage]]:
    """The schedule down to this c₁, cut wherever a run to a higher c₁ would end, so that runs can share legs."""
    weights = [*(weight for weight in PENALTY_WEIGHTS if weight > last_weight), last_weight]
    first, *later = (Stage(weight, iterations=UNFILTERED_ITERATIONS, relative=True) for weight in weights)
    return [[*FILTERED, first], *([stage] for stage in later)]


class Aligner:
    """Aligns the samples marked in `used`, and keeps each result for the next candidate that needs it.

    Its methods take a candidate's `choices`, and the `inputs` of all samples times their relevance.
    """

    def __init__(self, workshop: Workshop, fields: Sequence[str], used: np.ndarray) -> None:
        assert workshop.optimiser is not None
        self._workshop = workshop
        self._optimiser = workshop.optimiser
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
        return digest(self._target(choices), self._used, choices.smooth, choices.shape_modes, way)[:16]

    def _leg(
        self, key: str, choices: Choices, inputs: np.ndarray, stages: Sequence[Stage], start: np.ndarray | None
    ) -> list[FinishedStage]:
        if key not in self._legs:
            coupling = self._coupling(inputs) if choices.smooth else None
            self._legs[key] = self._optimiser.run(
                key, self._members, self._target(choices), stages, start=start, coupling=coupling
            )
        return self._legs[key]

    def _afresh(self, choices: Choices, inputs: np.ndarray) -> list[FinishedStage]:
        schedule = self._optimiser.settings.schedule
        legs = [list(schedule)] if schedule else _legs(choices.penalty_weight)
        stages: list[FinishedStage] = []
        for count, leg in enumerate(legs, 1):
            start = stages[-1].nodes if stages else None
            stages += self._leg(self._key(choices, legs[:count]), choices, inputs, leg, start)
        return stages

    def _onwards(
        self, choices: Choices, inputs: np.ndarray, start: np.ndarray, iterations: int, origin: str
    ) -> list[FinishedStage]:
        stage = Stage(choices.penalty_weight, iterations=iterations, relative=True)
        return self._leg(self._key(choices, (origin, stage)), choices, inputs, [stage], start)

    def _clear_of_floor(self, nodes: np.ndarray) -> np.ndarray:
        coarse = self._workshop.composer.coarse
        floor = self._optimiser.settings.min_jacobian
        moves = nodes - coarse.points
        while coarse.jacobians(coarse.points + moves).min() <= min(CLEARANCE * floor, (1 + floor) / 2):
            moves *= SHRINK
        return coarse.points + moves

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
        start = np.reshape([self._clear_of_floor(nodes) for nodes in predicted], predicted.shape)
        return self._onwards(choices, inputs, start, FINAL_ITERATIONS, origin="predicted")
