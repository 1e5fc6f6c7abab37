"""Which candidates `OMMGP` tries: it varies one setting at a time, of those that are not fixed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from adjmorph.alignment.held_boundary import holds_profiles
from adjmorph.alignment.inputs import InputTable
from adjmorph.selection.candidates import Candidates
from adjmorph.selection.request import PENALTY_WEIGHTS, Request
from adjmorph.selection.shape_modes import further_counts, leaves_out_freedom, shape_counts, useful_counts
from adjmorph.surrogate.records import Choices

MAX_FIELD_MODES = 128  # bounds the model's size; the later coordinates share one process, and cost little
MAX_CUSTOM_MODES = 32  # a custom regressor is fitted once a mode
ALIGNMENT_MODES = (1, 3, 6, 10)
SAMPLES_PER_MODE = 5  # with fewer, the modes fit the samples without aligning them
FEW_MORPHING_MODES = 6  # tried against the default, since a noisy mode does more harm than its absence
REGIONS = 4  # tried against one; each costs a regression, and more gain little
PREDICTIVE_PENALTY = 0.5
HOPELESS = 1.3  # times its rival's error: an alignment with more is not refined, and a network is not trained on
HELPFUL = 0.8  # of MMGP's error: an alignment that reaches less has found what moves
RUNS_FOR_A_NETWORK = 40  # with fewer it is trained for three folds or four, which costs more than the rest of a fit
TRIAL_TRAINING = 0.15  # of a network's steps, after which its error is two to four times what it will end with

Step = Callable[[Choices], Choices]


def _with(choices: Choices, changes: Mapping[str, object]) -> Choices:
    return replace(choices, **changes)  # type: ignore[arg-type]


def first_choices(request: Request, table: InputTable) -> Choices:
    likeliest, *_ = useful_counts(table)
    most = MAX_FIELD_MODES if request.regressor is None else MAX_CUSTOM_MODES
    # Normalising comes first: where validation cannot tell the two apart, it extrapolates better.
    first = Choices(align=False, shape_modes=likeliest, normalise=True, field_modes=most)
    return _with(first, {**request.fixed, "align": False, "network": False})


class Variation:
    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._request = request = candidates.request
        self._fixed = request.fixed
        self._data = data = candidates.validation.data
        self._has_profiles = request.may_align and holds_profiles(data.family, request.settings)

    def _best_of(
        self, best: Choices, others: Sequence[Choices], impatient: bool = False, afresh: bool = False
    ) -> Choices:
        """If `impatient`, give up at the first that is no better.

        Unless `afresh`, each candidate's alignment goes on from that of the best so far.
        """
        for number, candidate in enumerate(others):
            with self._data.progress.part(1 / (len(others) - number)):
                errors = self._candidates.errors(candidate, after=None if afresh else best)
            if errors.beats(self._candidates.errors(best)):
                best = candidate
            elif impatient:
                break
        return best

    def _variants(self, best: Choices, name: str, values: Iterable[object]) -> list[Choices]:
        others = [] if name in self._fixed else [value for value in values if value != getattr(best, name)]
        return [_with(best, {name: value}) for value in others]

    def _vary(
        self, best: Choices, name: str, values: Iterable[object], impatient: bool = False, afresh: bool = False
    ) -> Choices:
        """The best value of one setting."""
        return self._best_of(best, self._variants(best, name, values), impatient, afresh)

    def _follow(self, best: Choices, steps: Sequence[Step]) -> Choices:
        part = self._data.progress.part
        with part(1 / (len(steps) + 1)):
            self._candidates.errors(best)
        for number, step in enumerate(steps):
            with part(1 / (len(steps) - number)):
                best = step(best)
        return best

    def _refining(self, *steps: Step) -> Sequence[Step]:
        return steps if self._request.effort.refines else ()

    def _more_shape_modes(self, best: Choices) -> Choices:
        """Two counts at a time: the next few modes may be only the curvature of the first, and those after them new."""
        while True:
            counts = islice(further_counts(self._data.table, best.shape_modes), 2)
            if (better := self._vary(best, "shape_modes", counts)) == best:
                return best
            best = better

    def _beyond_the_usual(self, best: Choices) -> Choices:
        return self._more_shape_modes(best) if best.shape_modes == max(shape_counts(self._data.table)) else best

    def unaligned(self) -> Choices:
        _, *others = useful_counts(self._data.table)
        steps: list[Step] = [
            lambda best: self._vary(best, "normalise", [False]),
            *self._refining(lambda best: self._vary(best, "shape_modes", others), self._beyond_the_usual),
        ]
        return self._follow(first_choices(self._request, self._data.table), steps)

    def _unless_hopeless(self, plain: Choices, name: str, values: Sequence[object], impatient: bool = False) -> Step:
        return lambda best: (
            best if self._candidates.ratio(best, plain) > HOPELESS else self._vary(best, name, values, impatient)
        )

    def _whole(self, plain: Choices) -> list[Step]:
        applies = self._data.composer.fine.is_embedded and plain.shape_modes
        return [lambda best: self._vary(best, "whole", [True])] if applies else []

    def _for_few_modes(self, plain: Choices) -> Choices:
        most = max(1, self._candidates.validation.training_count // SAMPLES_PER_MODE)
        counts = [modes for modes in ALIGNMENT_MODES if modes <= most]
        weights = () if self._request.settings.schedule else PENALTY_WEIGHTS
        steps: list[Step] = [
            *self._whole(plain),
            lambda best: self._vary(best, "edges", [True], afresh=True),
            # Morphings that do harm are no start for others.
            lambda best: self._vary(
                best, "modes", counts, impatient=True, afresh=self._candidates.ratio(best, plain) > 1
            ),
            *self._refining(
                lambda best: self._vary(best, "smooth", [False]),
                self._unless_hopeless(plain, "normalise", [True]),
                self._unless_hopeless(plain, "centre", [False]),
                self._unless_hopeless(plain, "penalty_weight", weights, impatient=True),
                self._unless_hopeless(plain, "morphing_modes", [FEW_MORPHING_MODES]),
            ),
        ]
        return self._follow(replace(plain, align=True), steps)

    def _other_starts(self, plain: Choices) -> list[Step]:
        """Each costs a whole alignment, and so is tried only while none has clearly helped."""

        def edges(best: Choices) -> Choices:
            # In wall layers, what cannot be aligned outweighs all that can.
            is_undecided = HELPFUL < self._candidates.ratio(best, plain) < HOPELESS
            is_worth_it = self._data.composer.layers or (is_undecided and self._request.effort.refines)
            return self._vary(best, "edges", [True], afresh=True) if is_worth_it else best

        def held(best: Choices) -> Choices:
            is_worth_it = self._candidates.ratio(best, plain) > HELPFUL
            return self._vary(best, "slide_profiles", [False], afresh=True) if is_worth_it else best

        return [edges, *self._refining(held)] if self._has_profiles else [edges]

    def _onto_one_mode(self, best: Choices) -> Choices:
        """Where morphings do well free of each other, the samples may be nearly one pattern."""
        return best if best.smooth else self._vary(best, "predictive", [False])

    def _in_place(self, plain: Choices, best: Choices) -> Choices:
        """Once the features are in place, what is left may be the noise of φ_geo, or that of the samples' sizes.

        Either hides the other, so `whole` and `normalise` are varied together.
        """
        if self._candidates.ratio(best, plain) >= HELPFUL:
            return best
        unnormalised = self._variants(best, "normalise", [False])
        wholes = [True] if best.shape_modes and self._data.has_one_tiling else []
        as_wholes = [whole for one in (best, *unnormalised) for whole in self._variants(one, "whole", wholes)]
        return self._best_of(best, [*unnormalised, *as_wholes])

    def _for_prediction(self, plain: Choices) -> Choices:
        # Centring changes nothing for a regression, but to normalise after it would bend a straight dependence.
        usual = {
            "align": True,
            "centre": False,
            "penalty_weight": PREDICTIVE_PENALTY,
            "slide_profiles": self._has_profiles,
        }
        free = self._unless_hopeless(plain, "smooth", [False])

        def finer_shapes(best: Choices) -> Choices:
            # Slight shape modes show only once the larger errors are gone.
            data = self._data
            has_helped = best.shape_modes and self._candidates.ratio(best, plain) < HELPFUL
            may_gain = partial(leaves_out_freedom, data.table, data.runs, best.shape_modes)
            return self._more_shape_modes(best) if has_helped and data.family.members.share.once(may_gain) else best

        refinements = self._refining(free, finer_shapes, self._onto_one_mode, partial(self._in_place, plain))
        steps = [*self._whole(plain), *self._other_starts(plain), *refinements]
        return self._follow(_with(plain, {**usual, "predictive": True, **self._fixed, "network": False}), steps)

    def aligned(self, plain: Choices) -> Choices:
        """With what the best candidate without alignment has found."""
        asks_for_modes = "modes" in self._fixed or self._fixed.get("centre") or self._request.starts_afresh
        is_predictive = self._fixed.get("predictive", not asks_for_modes)
        return self._for_prediction(plain) if is_predictive else self._for_few_modes(plain)

    def by_regions(self, best: Choices) -> Choices:
        """Parts of a field often follow different inputs, and each part alone has fewer modes."""
        return best if best.network else self._vary(best, "regions", [REGIONS])

    def _shows_promise(self, neural: Choices, best: Choices) -> bool:
        if not self._request.effort.screens:
            return True
        if len(set(self._data.runs)) < RUNS_FOR_A_NETWORK:
            return False
        with self._data.progress.part(TRIAL_TRAINING):
            trial = self._candidates.briefly_trained(neural, TRIAL_TRAINING)
        return trial.typical <= HOPELESS * self._candidates.errors(best).typical

    def neural(self, plain: Choices, best: Choices) -> Choices | None:
        """The candidate with a network, if that is asked for, or if a short training comes near the `best`.

        It has no alignment unless it must: a network follows a front by itself, and the morphings' errors mislead it.
        """
        choices = replace(best if self._fixed.get("align") else plain, network=True, regions=1)
        if not (self._fixed.get("network") or (self._request.may_try_network and self._shows_promise(choices, best))):
            return None
        self._candidates.errors(choices)
        return choices
