"""Which samples a fit holds out: whole runs, from the centre of the inputs to their edge."""

from typing import NamedTuple

import numpy as np

from adjmorph.alignment.inputs import InputTable
from adjmorph.regression.pod import POD
from adjmorph.selection.shape_modes import shape_counts

EVERY = 4  # one run in so many is held out
FIRSTS = (1, 2, 0)  # of the runs from the centre outwards, the first of each fold
ENOUGH = 8  # runs held out, over all folds; fewer would choose by chance
CONFIRMING = 20  # runs held out, at least, to measure the chosen recipe and to calibrate its error bars
FOLDS = 8  # into which the runs are cut for that: the fewer a fit has, the more it suffers from each that it lacks
DIGITS = 6  # to which inputs are compared, so that rounding does not decide the order


class Split(NamedTuple):
    """Each of the `folds` marks samples that are held out together.

    All these make up so many whole `runs`: none if they are single samples.
    """

    folds: list[np.ndarray]
    runs: int


def _outwards(table: InputTable, runs: np.ndarray) -> np.ndarray:
    """The labels of the runs, by their distance from the centre of the inputs."""
    likeliest, *_ = shape_counts(table)
    inputs = table.rows(POD(likeliest))
    rows = np.array([inputs[runs == label].mean(axis=0) for label in np.unique(runs)]).round(DIGITS)
    distances = np.linalg.norm(rows, axis=1).round(DIGITS - 1)
    return np.lexsort([*rows.T, distances])


def choose_held_out(table: InputTable, runs: np.ndarray) -> Split:
    """Every fourth run by distance from the centre of the inputs: a fair share of easy and hard ones.

    Where these are few, the next ones make a further fold. `runs` has a label for each sample.
    """
    order = _outwards(table, runs)
    has_runs = len(order) < len(runs)
    chosen = [order[:1] if has_runs and len(order) < EVERY else order[FIRSTS[0] :: EVERY]]
    for first in FIRSTS[1:] if len(order) >= ENOUGH else ():
        if sum(map(len, chosen)) < ENOUGH:
            chosen.append(order[first::EVERY])
    return Split([np.isin(runs, fold) for fold in chosen], runs=sum(map(len, chosen)) * has_runs)


def hold_out_all(table: InputTable, runs: np.ndarray, enough: float = np.inf) -> Split:
    """Each run once, or until `enough` have been held out."""
    order = _outwards(table, runs)
    chosen: list[np.ndarray] = []
    # The outermost run comes first: of all runs, it is the likeliest to decide the error.
    for first in (len(order) - 1 - np.arange(min(FOLDS, len(order)))) % FOLDS:
        if sum(map(len, chosen)) < enough:
            chosen.append(order[first::FOLDS])
    return Split([np.isin(runs, fold) for fold in chosen], runs=sum(map(len, chosen)) * (len(order) < len(runs)))


def confirming(table: InputTable, runs: np.ndarray, searched: Split) -> Split:
    """The split on which recipes were `searched`, if that holds out enough runs; else a finer one."""
    held_out = np.unique(runs[np.any(searched.folds, axis=0)])
    return searched if len(held_out) >= CONFIRMING else hold_out_all(table, runs, enough=CONFIRMING)
