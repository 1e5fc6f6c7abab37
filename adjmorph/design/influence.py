"""Which inputs matter, from the training runs at next to no cost. `study_inputs` asks the whole model, on meshes."""

from collections.abc import Callable

import numpy as np

from adjmorph.alignment.inputs import is_hidden, varies
from adjmorph.mesh.clearance import CLEARANCE
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.surrogate.design_space import standardised
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.scalars import ScalarModel

SHAPE = "(the shape)"
DRAWS = 2048
MOST_RUNS = 200  # to which a process is fitted

Columns = dict[str, list[int]]


def _columns_by_input(model: Model) -> Columns:
    """A category, an input field and the shape each count as one. An input that never varied is left out."""
    variables = model.training_variables
    names = [name if not is_hidden(name) else "" for name in variables.parameter_names]
    names += [SHAPE] * np.count_nonzero(variables.is_free)
    for category in variables.categories:
        for column in variables.columns_of(category):
            names[column] = category.name
    for basis in model.bases.bases:
        for name in basis.parameter_names:
            names[variables.names.index(name)] = SHAPE if basis.form.name == CLEARANCE else basis.form.name
    columns: Columns = {}
    for column in np.flatnonzero(varies(variables.known)).tolist():
        columns.setdefault(names[column], []).append(column)
    return columns


def _shares(outputs_of: Callable[[np.ndarray], np.ndarray], known: np.ndarray, columns: Columns) -> dict[str, float]:
    """Sobol's total indices by Jansen's estimator, with each input drawn from the `known` designs by itself."""
    rng = np.random.default_rng(0)
    first, second = np.tile(known[0], (DRAWS, 1)), np.tile(known[0], (DRAWS, 1))
    for own in columns.values():
        first[:, own], second[:, own] = known[:, own][rng.integers(len(known), size=(2, DRAWS))]
    outputs = outputs_of(first)
    variance = outputs.var(axis=0).sum() or np.inf
    shares = {}
    for name, own in columns.items():
        crossed = np.where(np.isin(np.arange(known.shape[1]), own), second, first)
        shares[name] = min(((outputs_of(crossed) - outputs) ** 2).sum() / (2 * DRAWS * variance), 1.0)
    return shares


def _of_field(model: Model, coordinates: dict[str, np.ndarray], columns: Columns) -> dict[str, float]:
    variables = model.training_variables
    stride = -(-len(variables.samples) // MOST_RUNS)
    known = variables.known
    outputs = np.array([coordinates[name] for name in variables.samples[::stride]])
    process = FittedProcess.fit(standardised(known[::stride], known), outputs, diagonal=True)
    return _shares(lambda designs: process.mean(standardised(designs, known)), known, columns)


def _of_scalar(model: Model, scalar: ScalarModel, columns: Columns) -> dict[str, float]:
    variables = model.training_variables

    def values(designs: np.ndarray) -> np.ndarray:
        return scalar.values(variables.parameters(designs), variables.shapes(designs))

    return _shares(values, variables.known, columns)


def influences(surrogate: Surrogate) -> dict[str, dict[str, float]]:
    """By the output and the input: the share of the variance that it causes, alone or with others.

    A field's is that of its leading POD coordinates on the reference domain, which only a fresh fit has.
    """
    model = surrogate.fitted_model()
    columns = _columns_by_input(model)
    found = {name: _of_field(model, one.coordinates, columns) for name, one in surrogate.diagnostics_.items()}
    return found | {name: _of_scalar(model, scalar, columns) for name, scalar in model.scalars.items()}
