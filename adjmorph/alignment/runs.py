"""Which samples are steps of one run. A step is easy to predict from its neighbours, so runs are left out whole."""

import re
from collections.abc import Sequence

import numpy as np

from adjmorph.alignment.inputs import InputTable, is_hidden
from adjmorph.geometry.morphing import SAME
from adjmorph.mesh.embedded import groups

FEWEST_RUNS = 3  # to leave one out that lies between others
# The words of a parameter's name by which it is taken to advance within a run.
STEP_WORDS = {"t", "time", "timestep", "step", "loadstep", "load", "increment", "iteration", "iter", "cycle", "frame"}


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


def _runs(names: Sequence[str], table: InputTable) -> np.ndarray:
    """A label for each sample. It goes by the `names` of their runs; or else by all but the parameter that advances.

    That one is known by its name, or by leaving more runs than they have steps.
    """
    given = np.unique(names, return_inverse=True)[1]
    if _count(given) < len(names):
        return given
    shapes = _same_shapes(table.shapes)
    columns = table.parameters
    is_step = np.array([_is_step_name(name) and not is_hidden(name) for name in table.names], bool)
    if is_step.any():
        others = columns[:, ~is_step]
        # A mesh may deform as its load grows.
        for labels in (_alike(np.column_stack([others, shapes])), _alike(others)):
            if FEWEST_RUNS <= _count(labels) < len(names):
                return labels
    ways = [_alike(np.column_stack([np.delete(columns, step, axis=1), shapes])) for step in range(len(table.names))]
    likely = [labels for labels in ways if np.sqrt(len(names)) < _count(labels) < len(names)]
    return min(likely, key=_count, default=given)


def find_runs(names: Sequence[str], table: InputTable) -> np.ndarray:
    """A label for each sample, from the `names` of their runs. Where runs are too few, each sample is one."""
    runs = _runs(names, table)
    return runs if FEWEST_RUNS <= _count(runs) < len(runs) else np.arange(len(runs))
