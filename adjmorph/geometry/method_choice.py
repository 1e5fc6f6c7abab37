"""Choosing between splines and elasticity, by trying them on the samples that lie furthest out.

One method and one number of increments serve the whole family, so that the morphing is smooth in the shape.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.errors import AdjmorphWarning
from adjmorph.geometry.matching.template import Match
from adjmorph.geometry.morphing import SAME, Geometry
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.requirements import has_firedrake
from adjmorph.runtime.spread import Spread

TRIED = 4  # the number of far-out samples on which the methods are compared
INCREMENTS = (1, 2, 4, 8)  # tried in turn, the cheapest first

# A morphing's quality is the Jacobian of its worst cells, as a share of the median.
WORST_CELLS = 0.001  # a quantile, and not the very worst cell, since untangling repairs a few
GENTLE = 0.25  # a morphing of better quality needs no more increments
WORTHWHILE = 0.1  # the relative gain in quality that justifies the cost of more increments
NEARLY_FOLDED = 0.02  # only for splines of worse quality is elasticity tried, which needs Firedrake
WITHOUT_ELASTICITY = (
    "splines nearly fold the geometric morphing. Elasticity may do better, but needs Firedrake, which is not "
    "installed: run `adjmorph install-firedrake`"
)


class _Trial(NamedTuple):
    mesh: SimplexMesh
    match: Match


class _Splines(NamedTuple):
    increments: int
    quality: float


def choose_method(
    geometry: Geometry, samples: Spread[tuple[Sample, Match | None]], distances: np.ndarray, asked: str
) -> None:
    """Set the geometry's `method` and `increments`. `distances` are those of the shapes from the central one."""

    def trial(pair: tuple[Sample, Match | None]) -> _Trial:
        sample, match = pair
        return _Trial(sample.mesh, match or geometry.match(sample))

    furthest = np.sort(distances)[-TRIED:]
    is_far = distances >= max(furthest.min(), SAME)
    trials = samples.select(is_far).map(trial)

    # Elasticity needs the increments too: for jagged loops, and for a sample that it folds.
    splines = _best_splines(geometry, trials)
    geometry.increments = splines.increments
    use_elasticity = asked == "elasticity"
    # In 3D it takes minutes a sample, and folds at sharp edges where splines do not.
    is_planar = geometry.central.dimension == geometry.central.space == 2
    if asked == "auto" and is_planar and splines.quality < NEARLY_FOLDED:
        if has_firedrake():
            use_elasticity = _worst_quality(trials, geometry.by_elasticity) > splines.quality
        else:
            warnings.warn(WITHOUT_ELASTICITY, AdjmorphWarning, stacklevel=2)
    geometry.method = "elasticity" if use_elasticity else "rbf"


def _best_splines(geometry: Geometry, trials: Spread[_Trial]) -> _Splines:
    best = _Splines(geometry.increments, quality=-np.inf)
    for increments in INCREMENTS:
        quality = _worst_quality(trials, partial(geometry.by_rbf, increments=increments))
        if quality > best.quality + WORTHWHILE * abs(quality):
            best = _Splines(increments, quality)
        if quality > GENTLE:
            break
    return best


def _worst_quality(trials: Spread[_Trial], morph: Callable[[SimplexMesh, Match], np.ndarray]) -> float:
    """The least quality of a way to morph. There are no trials if all shapes are one; the identity's is 1."""

    def quality(trial: _Trial) -> float:
        jacobians = trial.mesh.jacobians(morph(trial.mesh, trial.match))
        return float(np.quantile(jacobians, WORST_CELLS) / abs(np.median(jacobians)))

    return min(trials.map(quality).gather(), default=1.0)
