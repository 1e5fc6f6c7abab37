"""Signs that a family cannot be predicted from its inputs, as when its table gives files the wrong rows."""

import warnings

import numpy as np

from adjmorph.errors import AdjmorphWarning
from adjmorph.regression.columns import Sites, regress
from adjmorph.regression.pod import POD
from adjmorph.regression.regressors import Committee
from adjmorph.runtime.spread import Communicator, SpreadArray, leads
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import Validation
from adjmorph.surrogate.regions import node_masses
from adjmorph.surrogate.training_data import FieldSamples

BARELY = 0.7  # of the error of the mean field: a model with more has learnt next to nothing
COORDINATES = 4  # the leading ones, by which a sample is judged
FEWEST_SAMPLES = 8  # with fewer, any sample at the edge of the inputs is far from the others
LOST = 0.5  # of the samples' usual distance from their mean: a sample that is missed by more is not predicted...
STRAY = 5  # ...and stands out, if that is also so many times the median error
MOST_NAMED = 8
ASK = "Does the table give each file its own row, and every parameter that varies?"


def find_strays(inputs: np.ndarray, values: SpreadArray, masses: np.ndarray) -> list[int]:
    """The numbers of the samples that the others do not predict, the worst first.

    One stray spoils the prediction of its neighbours too, so they are judged again without it.
    """
    pod = POD(COORDINATES).fit(values, weights=masses)
    if len(inputs) < FEWEST_SAMPLES or not len(pod.modes_):
        return []
    spread = np.sqrt(pod.eigenvalues_.sum() / len(inputs))
    energies = pod.eigenvalues_[:COORDINATES]
    coordinates = pod.coordinates_ / np.sqrt(energies)

    def errors_without(strays: list[int], quick: bool = False) -> np.ndarray:
        """Of each sample, as predicted by the others that are no strays."""
        rows = np.delete(np.arange(len(inputs)), strays)
        regression = regress(Committee(quick=quick), Sites(inputs[rows], rows, values.share), coordinates[rows])
        predicted = regression.mean(inputs)
        predicted[rows] = regression.left_out(rows)
        return np.sqrt((coordinates - predicted) ** 2 @ energies)

    def lost(errors: np.ndarray) -> list[int]:
        count = np.count_nonzero(errors > max(LOST * spread, STRAY * np.median(errors)))
        return np.argsort(-errors)[:count].tolist()

    suspects = lost(errors_without([], quick=True))
    set_aside: list[int] = []
    while len(set_aside) < MOST_NAMED and (others := [number for number in suspects if number not in set_aside]):
        set_aside.append(others[0])
        suspects = [number for number in lost(errors_without(set_aside)) if number in suspects]
    return suspects


def strays_of(samples: FieldSamples, recipe: Recipe) -> tuple[str, ...]:
    """The names of the samples whose unaligned fields the others do not predict. No morphing can hide these."""
    data = samples.data
    rows = data.table.rows(recipe.shape)
    inputs = rows * recipe.scaling.factors(samples, rows) if recipe.scaling else rows
    masses = node_masses(data.composer.fine, data.composer.layers)
    found = [find_strays(inputs, values, masses) for values in samples.unaligned.values()]
    return tuple(dict.fromkeys(data.names[number] for numbers in found for number in numbers))


def _about_fields(validation: Validation) -> list[str]:
    fields = ", ".join(validation.fields)
    doubts = []
    if validation.mean_error and validation.error > BARELY * validation.mean_error:
        doubts.append(
            f"{fields}: the model barely beats the mean of the samples: its validated RRMSE is {validation.error:.3g}, "
            f"and the mean's {validation.mean_error:.3g}. {ASK}"
        )
    if validation.strays:
        named = ", ".join(validation.strays[:MOST_NAMED])
        more = f" and {len(validation.strays) - MOST_NAMED} more" * (len(validation.strays) > MOST_NAMED)
        doubts.append(
            f"{fields}: the other samples do not predict {named}{more}. Check the row of the table, and whether "
            "the solver converged; if both are right, add samples nearby"
        )
    return doubts


def doubts_of(model: Model) -> list[str]:
    """What a fit warns of."""
    errors = {name: one.validation.error for name, one in model.scalars.items() if one.validation}
    about_scalars = [
        f"{name}: the model barely beats the mean of the samples: it misses by {error:.0%} of their spread. {ASK}"
        for name, error in errors.items()
        if error > BARELY
    ]
    return [*(doubt for validation in model.validations for doubt in _about_fields(validation)), *about_scalars]


def warn_of_doubts(model: Model, comm: Communicator) -> None:
    for doubt in doubts_of(model) if leads(comm) else ():
        warnings.warn(doubt, AdjmorphWarning, stacklevel=3)
