"""Signs that a model is not to be trusted, each with its likeliest cause."""

import warnings
from collections.abc import Sequence

import numpy as np

from adjmorph.alignment.inputs import Inputs, varies
from adjmorph.errors import AdjmorphWarning
from adjmorph.regression.columns import Sites, regress
from adjmorph.regression.pod import POD
from adjmorph.regression.regressors import Committee
from adjmorph.runtime.spread import Communicator, SpreadArray, leads
from adjmorph.selection.expectation import FEW_RUNS
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.recipe import Recipe
from adjmorph.surrogate.records import ScalarValidation, Validation
from adjmorph.surrogate.regions import node_masses
from adjmorph.surrogate.training_data import FieldSamples

BARELY = 0.7  # of the error of the mean field: a model with more has learnt next to nothing
COORDINATES = 4  # the leading ones, by which a sample is judged
FEWEST_SAMPLES = 8  # with fewer, any sample at the edge of the inputs is far from the others
LOST = 0.5  # of the samples' usual distance from their mean: a sample that is missed by more is not predicted...
STRAY = 5  # ...and stands out, if that is also so many times the median error
MOST_NAMED = 8
RUNS_PER_INPUT = 3  # with fewer, even a smooth dependence may not show
CLEANING = 0.5  # of the validated error: if cleaning loses more than this, it is the cause to name...
SLIGHT = 1e-4  # ...unless that RRMSE is below this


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
    rows = recipe.inputs(data)(data.table.parameters, data.table.shapes)
    inputs = rows * recipe.scaling.factors(samples, rows, recipe.datums(samples)) if recipe.scaling else rows
    masses = node_masses(data.composer.fine, data.composer.layers)
    found = [find_strays(inputs, values, masses) for values in samples.unaligned.values()]
    return tuple(dict.fromkeys(data.names[number] for numbers in found for number in numbers))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _twins(model: Model) -> list[str]:
    """Two samples with the same inputs. Their outputs differ, or one would have been left out."""
    variables = model.stored_variables
    if variables is None or model.kept:
        return []
    _, labels, counts = np.unique(variables.known.round(12), axis=0, return_inverse=True, return_counts=True)
    return [variables.samples[k] for k in np.flatnonzero(labels == counts.argmax())[:2]] if counts.max() > 1 else []


def _cause(model: Model, inputs: Inputs, strays: Sequence[str]) -> str:
    """Of a model that has learnt little."""
    count = len(set(model.stored_variables.runs)) if model.stored_variables else np.inf
    width = len(inputs.kept)
    if twins := _twins(model):
        return f"{' and '.join(twins)} have the same inputs and other results: the table lacks a parameter that varies"
    if count < RUNS_PER_INPUT * (width + 1):
        return f"{count} runs are few for {width} input{'s' * (width > 1)}: add runs, or vary fewer things"
    if strays:
        return f"{_listed(strays)} may spoil it: try without"
    return (
        "Either the table gives files the wrong rows, or it lacks a parameter that varies, or the results change "
        "faster than the runs are spaced"
    )


def _poor(model: Model, inputs: Inputs, ratio: float, figures: str, strays: Sequence[str]) -> list[str]:
    """`ratio` is that of the model's error to the mean's."""
    if not ratio > BARELY:
        return []
    verdict = "is worse than" if ratio > 1 else "barely beats"
    return [f"the model {verdict} the mean of the samples: {figures}. {_cause(model, inputs, strays)}"]


def _about_strays(model: Model, strays: Sequence[str]) -> list[str]:
    outermost: set[str] = set()
    if variables := model.stored_variables:
        known = variables.known[:, varies(variables.known)]
        outermost = {variables.samples[k] for k in (*known.argmin(axis=0), *known.argmax(axis=0))}
    causes = {
        True: "At the edge of the inputs, that may be another regime: add runs nearby, if the solver converged",
        False: "Check whether the solver converged, and the row of the table; if both are right, add runs nearby",
    }
    groups = {is_outermost: [name for name in strays if (name in outermost) == is_outermost] for is_outermost in causes}
    return [
        f"the other samples do not predict {_listed(names)}. {causes[key]}" for key, names in groups.items() if names
    ]


def _about_fields(model: Model, validation: Validation) -> list[str]:
    mean_error = validation.mean_error
    error = np.sqrt(np.mean([score.rrmse**2 for score in validation.scores.values()] or validation.error**2))
    doubts = []
    if validation.cleaning_error > max(CLEANING * error, SLIGHT):
        doubts.append(
            f"an RRMSE of {validation.cleaning_error:.3g}, of {error:.3g} on held-out runs, is lost before any fit: "
            "the files have values that the clean mesh cannot hold, as where cells that share no node disagree"
        )
    elif mean_error:
        figures = f"its RRMSE on held-out runs is {error:.3g}, and the mean's {mean_error:.3g}"
        inputs = model.mixture_of(validation.fields[0]).lead.inputs
        doubts += _poor(model, inputs, error / mean_error, figures, validation.strays)
    return [f"{', '.join(validation.fields)}: {doubt}" for doubt in doubts + _about_strays(model, validation.strays)]


def _about_scalar(model: Model, validation: ScalarValidation) -> list[str]:
    scalar = model.scalars[validation.name]
    misses = np.abs(np.subtract(validation.predicted, validation.true))
    is_stray = misses > max(scalar.spread, STRAY * np.median(misses))
    strays = [validation.samples[k] for k in np.flatnonzero(is_stray)] if len(misses) >= FEWEST_SAMPLES else []
    error = validation.score.rrmse
    figures = f"it misses by {error:.0%} of their spread"
    doubts = _poor(model, scalar.inputs, error, figures, strays) + _about_strays(model, strays)
    return [f"{validation.name}: {doubt}" for doubt in doubts]


def doubts_of(model: Model) -> list[str]:
    """What a fit warns of."""
    of_scalars = [scalar.validation for scalar in model.scalars.values() if scalar.validation]
    counts = [one.held_out_runs or len(one.held_out) for one in model.validations]
    counts += [one.held_out_runs or len(one.samples) for one in of_scalars]
    doubts = [doubt for validation in model.validations for doubt in _about_fields(model, validation)]
    doubts += [doubt for validation in of_scalars for doubt in _about_scalar(model, validation)]
    doubts += [f"with {name}, {doubt}" for name, own in model.by_topology.items() for doubt in doubts_of(own)]
    if min(counts, default=FEW_RUNS) < FEW_RUNS:
        doubts.append(
            f"the validated error and the error bars rest on only {min(counts)} runs, and may be several times too "
            f"small; they are steadier from {FEW_RUNS}"
        )
    return doubts


def warn_of_doubts(model: Model, comm: Communicator) -> None:
    for doubt in doubts_of(model) if leads(comm) else ():
        warnings.warn(doubt, AdjmorphWarning, stacklevel=4)
