"""The samples that are held out of a fit, and how a predictor does on them.

Morphings that are optimised together know of each other, so leaving a sample out of the regression alone would
flatter alignment. A quarter of the samples are therefore held out of everything, and predicted on their own meshes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.member import Member
from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.runtime.spread import Spread
from adjmorph.selection.calibration import calibrate
from adjmorph.surrogate.accuracy import deviation, magnitude, squared_error
from adjmorph.surrogate.diagnostics import WorstCase
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Placement, Predictor, undo_morphing

GAIN = 0.98  # a recipe must lower the error to this share of the best, or the earlier and simpler one stays
NUDGE = 0.15  # of the least height of the cells round a node: less than any morphing that is of use moves it
CALIBRATION_VALUES = 20_000  # of each sample: plenty for a few weights, and it bounds the memory


class Errors(NamedTuple):
    """The RRMSE, and the geometric mean of the samples' errors."""

    rrmse: float
    typical: float

    def beats(self, other: "Errors", gain: float = GAIN) -> bool:
        """One hard sample can decide the RRMSE of a few, so the typical sample must not fare worse either."""
        return self.rrmse < gain * other.rrmse and self.typical < other.typical

    @classmethod
    def of(cls, squares: np.ndarray) -> "Errors":
        """From each sample's `squared_error`."""
        mean_logarithm = np.log(np.maximum(squares, 1e-300)).mean()
        return cls(rrmse=float(np.sqrt(max(squares.mean(), 0))), typical=float(np.exp(mean_logarithm / 2)))


class Placed(NamedTuple):
    """A held-out sample, a `mixture` that has not seen it, and where that places it."""

    member: Member
    mixture: Mixture
    at: Sequence[Placement]

    @property
    def sample(self) -> Sample:
        return self.member.sample


class _Misses(NamedTuple):
    """One sample's squared error; and some of its errors with their sources of variance, relative to its size."""

    squared_error: float
    errors: np.ndarray
    terms: np.ndarray


class Calibrated(NamedTuple):
    """The weights of one field's sources of variance, and its worst sample."""

    weights: np.ndarray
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
            return Placed(parts[0].member, mixture, [part.at[0] for part in parts])

        first = by_recipe[0]
        return cls(first.lead, first.placed.like(list(map(mix, *(one.placed.held for one in by_recipe)))))

    def errors(self, modes: int | None = None) -> Errors:
        """Over all fields, from the first so many field `modes`."""

        def by_field(placed: Placed) -> list[float]:
            return [
                squared_error(placed.mixture.values(name, placed.at, modes), placed.sample.values[name])
                for name in self.lead.fields
            ]

        return Errors.of(np.ravel(self.placed.map(by_field, threaded=True).gather()))

    def _misses(self, field: str, placed: Placed) -> _Misses:
        values, terms = placed.mixture.uncertain_values(field, placed.at)
        truth = placed.sample.values[field]
        size = magnitude(truth)
        # One more than a multiple of the number of components, so that all of these are picked in turn.
        stride = truth.size // CALIBRATION_VALUES * truth.shape[1] + 1
        return _Misses(
            squared_error=squared_error(values, truth),
            errors=(values - truth).ravel()[::stride] / size,
            terms=terms.reshape(len(terms), -1)[:, ::stride] / size**2,
        )

    def calibrate(self, field: str) -> Calibrated:
        misses = self.placed.map(lambda placed: self._misses(field, placed), threaded=True).gather()
        weights = calibrate(np.hstack([miss.errors for miss in misses]), np.hstack([miss.terms for miss in misses]))

        def worst_case(placed: Placed) -> WorstCase:
            values, terms = placed.mixture.uncertain_values(field, placed.at)
            return WorstCase(
                name=placed.sample.name,
                mesh=placed.sample.mesh,
                truth=placed.sample.values[field],
                predicted=values,
                deviation=deviation(weights, terms, values),
            )

        worst = int(np.argmax([miss.squared_error for miss in misses]))
        return Calibrated(weights, self.placed.fetch(worst, worst_case))


def error_products(by_recipe: Sequence[Predictions]) -> np.ndarray:
    """For each sample and field, a matrix P: the squared error of the recipes' mixture with the shares s is sᵀ P s."""

    def by_field(row: int) -> list[np.ndarray]:
        parts = [one.placed.held[row] for one in by_recipe]
        products = []
        for name in by_recipe[0].lead.fields:
            truth = parts[0].sample.values[name]
            misses = np.array([(part.mixture.values(name, part.at) - truth).ravel() for part in parts])
            misses /= magnitude(truth)
            products.append(misses @ misses.T / len(truth))
        return products

    return np.concatenate(by_recipe[0].placed.rows().map(by_field, threaded=True).gather())


def _nudged(mesh: SimplexMesh) -> np.ndarray:
    """The nodes of a solid mesh, the inner ones moved a little along the first axis."""
    heights = np.full(len(mesh.points), np.inf)
    np.minimum.at(heights, mesh.cells, 1 / np.linalg.norm(mesh.hat_gradients(), axis=2).max(axis=1, keepdims=True))
    heights[mesh.boundary.nodes] = 0
    return mesh.points + NUDGE * np.outer(heights, np.eye(mesh.space)[0])


class ValidationSet:
    """The samples marked in `held_out`, ready to be predicted through the `fine` mesh."""

    def __init__(self, family: ReferenceFamily, held_out: np.ndarray, fine: Locator) -> None:
        self._parameters = family.parameters
        self._fine = fine
        members = family.members.select(held_out)
        self.names = tuple(members.map(lambda member: member.sample.name).gather())
        self._cases = members.zip(members.map(family.mapped))

    def errors_of_mean(self, means: Mapping[str, np.ndarray]) -> list[list[float]]:
        """The squared errors of these fields of the fine mesh, if they are taken for every sample's."""

        def by_field(case: tuple[Member, Mapped]) -> list[float]:
            member, mapped = case
            at = locate_nodes(self._fine, mapped.mesh, mapped.loose).location
            return [squared_error(at.interpolate(mean), member.sample.values[name]) for name, mean in means.items()]

        return self._cases.map(by_field, threaded=True).gather()

    def errors_of_transfer(self, composer: Composer, fields: Sequence[str]) -> list[list[float]]:
        """The squared errors of the samples' own fields, pulled back and pushed forward through a slight morphing."""
        nodes = _nudged(composer.coarse)

        def by_field(case: tuple[Member, Mapped]) -> list[float]:
            member, mapped = case
            there = composer.locate(member.locator, nodes).location
            back, _ = undo_morphing(self._fine, composer.coarse, nodes, mapped)
            truths = [member.sample.values[name] for name in fields]
            return [squared_error(interpolate_sharply(back.location, interpolate_sharply(there, u)), u) for u in truths]

        return self._cases.map(by_field, threaded=True).gather()

    def place(self, predictor: Predictor) -> Sequence[Placed]:
        """Those that this rank holds."""
        mixture = Mixture([predictor], [1.0])

        def place(case: tuple[Member, Mapped]) -> Placed:
            member, mapped = case
            return Placed(member, mixture, mixture.place(self._fine, mapped, self._parameters[member.number]))

        return self._cases.map(place, threaded=True).held
