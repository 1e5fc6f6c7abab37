"""Which topologies of a family get a model of their own: those that have enough runs, and that it predicts better."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from adjmorph.data.categories import indicator_names
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.selection.expectation import FEW_RUNS
from adjmorph.surrogate.by_topology import ByTopology, grouped
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model


def _misses(model: Model) -> dict[str, Mapping[str, float]]:
    """By the output, and by the sample that was held out."""
    found: dict[str, Mapping[str, float]] = {
        name: score.samples for validation in model.validations for name, score in validation.scores.items()
    }
    for name, scalar in model.scalars.items():
        if own := scalar.validation:
            found[name] = dict(zip(own.samples, np.abs(np.subtract(own.predicted, own.true)).tolist(), strict=True))
    return found


def _is_better(own: Model, general: Model, names: set[str]) -> bool:
    """Over all outputs, for the samples of these `names`."""

    def error(misses: Mapping[str, float]) -> float:
        squares = [miss**2 for name, miss in misses.items() if name in names]
        return float(np.log(np.mean(squares or np.inf) + 1e-300))

    of_general = _misses(general)
    return sum(error(misses) - error(of_general[output]) for output, misses in _misses(own).items()) < 0


def _better_by_themselves(
    snapshots: Sequence[Snapshot], general: Model, fit: Callable[[list[Snapshot]], Surrogate]
) -> dict[str, Surrogate]:
    """What `fit` gives for the samples of each topology, wherever that beats the `general` model."""
    found = {}
    for name, own in grouped(snapshots, general).items():
        if len({snapshot.run for snapshot in own}) < FEW_RUNS:
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AdjmorphWarning)
                fitted = fit(own)
        except InputError:  # as when its holes lie too differently to be matched
            continue
        knows_all_words = set(fitted.model_.parameter_names) >= set(indicator_names(general.categories))
        if knows_all_words and _is_better(fitted.model_, general, {snapshot.name for snapshot in own}):
            found[name] = fitted
    return found


def specialised(
    general: Surrogate, snapshots: Sequence[Snapshot], fit: Callable[[list[Snapshot]], Surrogate]
) -> Surrogate:
    """The `general` model, with those of single topologies that beat it."""
    better = _better_by_themselves(snapshots, general.model_, fit)
    if not better:
        return general
    recipe = ByTopology({name: one.recipe_ for name, one in better.items()}, otherwise=general.recipe_)
    return recipe.joined(general, better)
