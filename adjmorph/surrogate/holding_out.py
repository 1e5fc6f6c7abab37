"""Which samples a fit holds out: whole runs, since a step is easy to predict from its neighbours in the same run."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.geometry.morphing import SAME
from adjmorph.mesh.embedded import groups
from adjmorph.surrogate.inputs import InputTable

EVERY = 4  # one run in so many is held out
FIRSTS = (1, 2, 0)  # of the runs from the centre outwards, the first of each fold
ENOUGH = 8  # runs held out, over all folds; fewer would choose by chance
FEWEST_RUNS = 3  # to hold one out that lies between others
DIGITS = 6  # to which inputs are compared, so that rounding does not decide the order
# The words of a parameter's name by which it is taken to advance within a run.
STEP_WORDS = {"t", "time", "timestep", "step", "loadstep", "load", "increment", "iteration", "iter", "cycle", "frame"}


class Split(NamedTuple):
    """Each of the `folds` marks samples that are held out together.

    All these make up so many whole `runs`: none if they are single samples. `labels` tell each sample's run.
    """

    folds: list[np.ndarray]
    runs: int
    labels: np.ndarray


def _is_step_name(name: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+", name.capitalize() if name.isupper() and len(name) > 1 else name)
    return any(word.lower() in STEP_WORDS for word in words)


def _alike(rows: np.ndarray) -> np.ndarray:
    """A label for each row, which equal rows share."""
    _, labels = np.unique(np.column_stack([np.zeros(len(rows)), rows]), axis=0, return_inverse=True)
    return labels


def _same_shapes(shapes: np.ndarray) -> np.ndarray:
    centred = shapes - shapes.mean(axis=0)
    products = centred @ centred.T
    squares = np.diag(products)[:, None] + np.diag(products) - 2 * products
    return groups(np.argwhere(squares <= SAME**2), len(shapes))


def _count(labels: np.ndarray) -> int:
    return len(np.unique(labels))


def find_runs(names: Sequence[str], table: InputTable) -> np.ndarray:
    """A label for each sample. It goes by the `names` of their runs; or else by all but the parameter that advances.

    That one is known by its name, or by leaving more runs than they have steps.
    """
    given = np.unique(names, return_inverse=True)[1]
    if _count(given) < len(names):
        return given
    shapes = _same_shapes(table.shapes)
    columns = table.parameters
    is_step = np.array([_is_step_name(name) for name in table.names], bool)
    if is_step.any():
        others = columns[:, ~is_step]
        # A mesh may deform as its load grows.
        for labels in (_alike(np.column_stack([others, shapes])), _alike(others)):
            if FEWEST_RUNS <= _count(labels) < len(names):
                return labels
    ways = [_alike(np.column_stack([np.delete(columns, step, axis=1), shapes])) for step in range(len(table.names))]
    likely = [labels for labels in ways if np.sqrt(len(names)) < _count(labels) < len(names)]
    return min(likely, key=_count, default=given)


def _labels(runs: np.ndarray) -> np.ndarray:
    """Those of the `runs`, unless they are too few to hold out; then one for each sample."""
    return runs if FEWEST_RUNS <= _count(runs) < len(runs) else np.arange(len(runs))


def _outwards(table: InputTable, labels: np.ndarray) -> np.ndarray:
    """The labels, by their distance from the centre of the inputs."""
    likeliest, *_ = table.shape_counts()
    inputs = table.rows(likeliest)
    rows = np.array([inputs[labels == label].mean(axis=0) for label in range(_count(labels))]).round(DIGITS)
    distances = np.linalg.norm(rows, axis=1).round(DIGITS - 1)
    return np.lexsort([*rows.T, distances])


def choose_held_out(table: InputTable, runs: np.ndarray, once: bool = False) -> Split:
    """Every fourth run by distance from the centre of the inputs: a fair share of easy and hard ones.

    Where these are few, the next ones make a further fold, unless the split is made only `once`.
    """
    labels = _labels(runs)
    has_runs = _count(labels) < len(labels)
    order = _outwards(table, labels)
    chosen = [order[:1] if has_runs and len(order) < EVERY else order[FIRSTS[0] :: EVERY]]
    may_repeat = not once and len(order) >= ENOUGH
    for first in FIRSTS[1:] if may_repeat else ():
        if sum(map(len, chosen)) < ENOUGH:
            chosen.append(order[first::EVERY])
    return Split([np.isin(labels, fold) for fold in chosen], runs=sum(map(len, chosen)) * has_runs, labels=labels)


def hold_out_all(table: InputTable, runs: np.ndarray, folds: int) -> Split:
    """Each run once, in at most so many `folds`."""
    labels = _labels(runs)
    has_runs = _count(labels) < len(labels)
    order = _outwards(table, labels)
    chosen = [np.isin(labels, order[first::folds]) for first in range(min(folds, len(order)))]
    return Split(chosen, runs=len(order) * has_runs, labels=labels)
