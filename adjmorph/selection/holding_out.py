"""Which samples a fit holds out: whole runs, from the centre of the inputs to their edge."""

import math
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.inputs import InputTable
from adjmorph.regression.pod import POD
from adjmorph.selection.shape_modes import shape_counts

EVERY = 4  # one run in so many is held out
FIRSTS = (1, 2, 0, 3)  # of the runs from the centre outwards, the first of each fold
ENOUGH = 8  # runs held out, over all folds, to search; fewer would choose by chance
CONFIRMING = 20  # and to measure the chosen recipe, and to calibrate its error bars
PLENTY = 200  # with so many, more would seldom change an error or its band by a tenth
DIGITS = 6  # to which inputs are compared, so that rounding does not decide the order


class Split(NamedTuple):
    """Each of the `folds` marks samples that are held out together.

    All these make up so many whole `runs`: none if they are single samples.
    """

    folds: list[np.ndarray]
    runs: int


def usual_rows(table: InputTable) -> np.ndarray:
    """The inputs of every sample, with the likeliest number of shape modes."""
    likeliest, *_ = shape_counts(table)
    return table.rows(POD(likeliest))


def _outwards(table: InputTable, runs: np.ndarray) -> np.ndarray:
    """The labels of the runs, by their distance from the centre of the inputs."""
    inputs = usual_rows(table)
    rows = np.array([inputs[runs == label].mean(axis=0) for label in np.unique(runs)]).round(DIGITS)
    distances = np.linalg.norm(rows, axis=1).round(DIGITS - 1)
    return np.lexsort([*rows.T, distances])


def _split(runs: np.ndarray, chosen: list[np.ndarray]) -> Split:
    has_runs = len(np.unique(runs)) < len(runs)
    return Split([np.isin(runs, fold) for fold in chosen], runs=sum(map(len, chosen)) * has_runs)


def choose_held_out(table: InputTable, runs: np.ndarray, confirming: bool = False) -> Split:
    """Every fourth run by distance from the centre of the inputs: a fair share of easy and hard ones.

    Where these are few, the next ones make further folds. `runs` has a label for each sample. The folds that are
    for `confirming` begin with those of the search.
    """
    order = _outwards(table, runs)
    quarters = [order[first::EVERY] for first in FIRSTS if first < len(order)]
    if len(order) < min(EVERY, len(runs)):
        quarters.sort(key=lambda quarter: quarter[0] != order[0])  # the central run lies between the others
    enough = CONFIRMING if confirming else ENOUGH * (len(order) >= ENOUGH)
    chosen = quarters[:1]
    for quarter in quarters[1 : None if confirming else -1]:
        if sum(map(len, chosen)) < enough:
            chosen.append(quarter)
    return _split(runs, chosen)


def hold_out_all(table: InputTable, runs: np.ndarray, folds: int) -> Split:
    """Each run once, in at most so many `folds`; but of very many runs, only the folds that hold `PLENTY`."""
    order = _outwards(table, runs)
    needed = min(folds, len(order), math.ceil(PLENTY * folds / len(order)))
    return _split(runs, [order[first::folds] for first in range(needed)])
