"""The samples that are held out of a fit, and how a predictor does on them.

Morphings that are optimised together know of each other, so leaving a sample out of the regression alone would
flatter alignment. A quarter of the samples are therefore held out of everything, and predicted on their own meshes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from adjmorph.geometry.compose import Composer
from adjmorph.geometry.member import Member
from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.runtime.spread import Spread
from adjmorph.selection.calibration import Misses, calibrate
from adjmorph.surrogate.accuracy import Estimates, deviation, magnitude, squared_error
from adjmorph.surrogate.diagnostics import WorstCase
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Placement, Predictor, undo_morphing
from adjmorph.surrogate.scoring import Comparison, Score, Truth, summarise
from adjmorph.surrogate.training_data import FieldSamples

GAIN = 0.96  # a recipe must lower the error to this share of the best, or the earlier and simpler one stays
NUDGE = 0.15  # of the least height of the cells round a node: less than any morphing that is of use moves it
CALIBRATION_VALUES = 20_000  # of each sample: plenty for a few weights, and it bounds the memory


class Errors(NamedTuple):
    """The root mean square and the geometric mean of the samples' errors."""

    overall: float
    typical: float

    def beats(self, other: "Errors") -> bool:
        """One hard sample can decide the overall error of a few, so the typical sample must not fare worse either."""
        return self.overall < GAIN * other.overall and self.typical < other.typical

    @classmethod
    def of(cls, squares: np.ndarray) -> "Errors":
        mean_logarithm = np.log(np.maximum(squares, 1e-300)).mean()
        return cls(overall=float(np.sqrt(max(squares.mean(), 0))), typical=float(np.exp(mean_logarithm / 2)))


class Case(NamedTuple):
    """A held-out sample: on the reference domain, with the label of its `run`, and each field's truth and size."""

    member: Member
    mapped: Mapped
    run: int
    truths: Mapping[str, Truth]
    sizes: Mapping[str, float]

    def misses(self, name: str, nodal: np.ndarray) -> np.ndarray:
        """Of these values on the clean mesh's nodes, relative to the size."""
        truth = self.truths[name]
        return (truth.read(nodal) - truth.values) / self.sizes[name]

    def squares(self, name: str, nodal: np.ndarray) -> tuple[float, float]:
        """Their mean square, for `Errors`; and that for the RRMSE."""
        truth = self.truths[name]
        for_rrmse = squared_error(truth.read(nodal), truth.values)
        return for_rrmse * (magnitude(truth.values) / self.sizes[name]) ** 2, for_rrmse


class Measured(NamedTuple):
    """Recipes are compared by the `errors` relative to the samples' sizes, which an offset does not change.

    The user sees those `of_peaks`.
    """

    errors: Errors
    of_peaks: Errors

    @property
    def rrmse(self) -> float:
        return self.of_peaks.overall

    @classmethod
    def of(cls, squares: Sequence[Sequence[tuple[float, float]]]) -> "Measured":
        """From the `Case.squares` of each sample and field."""
        for_errors, for_rrmse = np.reshape(squares, (-1, 2)).T
        return cls(Errors.of(for_errors), Errors.of(for_rrmse))


class Placed(NamedTuple):
    """A held-out sample, a `mixture` that has not seen it, and where that places it."""

    case: Case
    mixture: Mixture
    at: Sequence[Placement]


class Calibrated(NamedTuple):
    """The weights of one field's sources of variance, its score with those, and its worst sample."""

    weights: np.ndarray
    score: Score
    worst: WorstCase


@dataclass(frozen=True)
class Predictions:
    """The held-out samples of all folds, as one recipe places them. `lead` is the first fold's predictor."""

    lead: Predictor
    placed: Spread[Placed]

    @classmethod
    def mixed(cls, by_recipe: Sequence["Predictions"], shares: Sequence[float]) -> "Predictions":
        def mix(*parts: Placed) -> Placed:
            mixture = Mixture([part.mixture.lead for part in parts], shares)
            return Placed(parts[0].case, mixture, [part.at[0] for part in parts])

        first = by_recipe[0]
        return cls(first.lead, first.placed.like(list(map(mix, *(one.placed.held for one in by_recipe)))))

    def measure(self, modes: int | None = None) -> Measured:
        """Over all fields, from the first so many field `modes`."""

        def by_field(placed: Placed) -> list[tuple[float, float]]:
            case, mixture, at = placed
            return [case.squares(name, mixture.values(name, at, modes)) for name in self.lead.fields]

        return Measured.of(self.placed.map(by_field, threaded=True).gather())

    def estimate(self, field: str) -> None:
        """As `Predictor.estimate`, for each fold's samples together."""
        for _, of_fold in groupby(self.placed.held, key=lambda placed: id(placed.mixture.lead)):
            _, mixtures, placements = zip(*of_fold, strict=True)
            for predictor, own in zip(mixtures[0].predictors, zip(*placements, strict=True), strict=True):
                predictor.estimate(field, own)

    def misses(self, field: str) -> list[Misses]:
        self.estimate(field)

        def of_sample(placed: Placed) -> Misses:
            case, mixture, at = placed
            values, terms = mixture.uncertain_values(field, at)
            errors = case.misses(field, values)
            # One more than a multiple of the number of components, so that all of these are picked in turn.
            stride = errors.size // CALIBRATION_VALUES * errors.shape[1] + 1
            picked = np.array([case.truths[field].read(term).ravel()[::stride] for term in terms])
            return Misses(case.run, errors.ravel()[::stride], picked / case.sizes[field] ** 2)

        return self.placed.map(of_sample, threaded=True).gather()

    def calibrate(self, field: str) -> Calibrated:
        weights = calibrate(self.misses(field))

        def estimates(placed: Placed) -> Estimates:
            values, terms = placed.mixture.uncertain_values(field, placed.at)
            return Estimates(values, deviation(weights, terms, values))

        def compare(placed: Placed) -> Comparison:
            truth = placed.case.truths[field]
            return truth.compare(Estimates(*map(truth.read, estimates(placed))))

        def worst_case(placed: Placed) -> WorstCase:
            sample = placed.case.member.sample
            return WorstCase(sample.name, sample.mesh, sample.values[field], *estimates(placed))

        comparisons = self.placed.map(compare, threaded=True).gather()
        worst = int(np.argmax([comparison.error for comparison in comparisons]))
        return Calibrated(weights, summarise(comparisons), self.placed.fetch(worst, worst_case))


def error_products(by_recipe: Sequence[Predictions]) -> np.ndarray:
    """For each sample and field, a matrix P: the squared error of the recipes' mixture with the shares s is sᵀ P s."""

    def by_field(row: int) -> list[np.ndarray]:
        parts = [one.placed.held[row] for one in by_recipe]
        products = []
        for name in by_recipe[0].lead.fields:
            misses = np.array([case.misses(name, mixture.values(name, at)) for case, mixture, at in parts])
            products.append(np.einsum("rnc,snc->rs", misses, misses) / misses.shape[1])
        return products

    return np.concatenate(by_recipe[0].placed.rows().map(by_field, threaded=True).gather())


def _nudged(mesh: SimplexMesh) -> np.ndarray:
    """The nodes of a solid mesh, the inner ones moved a little along the first axis."""
    heights = mesh.node_heights()
    heights[mesh.boundary.nodes] = 0
    return mesh.points + NUDGE * np.outer(heights, np.eye(mesh.space)[0])


class ValidationSet:
    """Those of a whole family's `samples` that are marked in `held_out`."""

    def __init__(self, samples: FieldSamples, held_out: np.ndarray) -> None:
        data, sizes = samples.data, samples.data.sizes
        self._parameters = data.table.parameters
        self._fine = data.fine_locator

        def case(member: Member) -> Case:
            truths = {name: Truth(member.sample, name) for name in samples.fields}
            own_sizes = {name: float(sizes[name][member.number]) for name in samples.fields}
            return Case(member, data.family.mapped(member), int(data.runs[member.number]), truths, own_sizes)

        self._cases = samples.members.select(held_out).map(case)
        self.names = tuple(self._cases.map(lambda case: case.member.sample.name).gather())

    def squares_of_mean(self, means: Mapping[str, np.ndarray]) -> list[list[tuple[float, float]]]:
        """Of these fields of the fine mesh, if they are taken for every sample's."""

        def by_field(case: Case) -> list[tuple[float, float]]:
            at = locate_nodes(self._fine, case.mapped.mesh, case.mapped.loose).location
            return [case.squares(name, at.interpolate(mean)) for name, mean in means.items()]

        return self._cases.map(by_field, threaded=True).gather()

    def squares_of_cleaning(self) -> list[list[tuple[float, float]]]:
        """Of the samples' own fields on their clean meshes."""
        return self._cases.map(
            lambda case: [case.squares(name, case.member.sample.values[name]) for name in case.truths]
        ).gather()

    def squares_of_transfer(self, composer: Composer) -> list[list[tuple[float, float]]]:
        """Of the samples' own fields, pulled back and pushed forward through a slight morphing."""
        nodes = _nudged(composer.coarse)

        def by_field(case: Case) -> list[tuple[float, float]]:
            member, tiling = case.member.unrolled, self._fine.tiling
            there = composer.locate(member.locator, nodes).location
            back, _ = undo_morphing(self._fine, composer.coarse, nodes, case.mapped)
            pulled = {
                name: tiling.values(name, interpolate_sharply(there, member.sample.values[name]))
                for name in case.truths
            }
            return [case.squares(name, interpolate_sharply(back.location, u)) for name, u in pulled.items()]

        return self._cases.map(by_field, threaded=True).gather()

    def place(self, mixture: Mixture) -> Sequence[Placed]:
        """Those that this rank holds."""

        def place(case: Case) -> Placed:
            return Placed(case, mixture, mixture.place(self._fine, case.mapped, self._parameters[case.member.number]))

        return self._cases.map(place, threaded=True).held
