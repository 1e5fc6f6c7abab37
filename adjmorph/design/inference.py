"""The inputs that explain some readings, with their uncertainty."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import chi2

from adjmorph.alignment.inputs import varies
from adjmorph.design.criteria import as_aim
from adjmorph.design.of_designs import MeshMoves
from adjmorph.design.operands import Found, Operands, is_operand
from adjmorph.design.spreads import with_deviation
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.mesh.differences import differences
from adjmorph.mesh.sampling import spread_out
from adjmorph.surrogate.cases import single_values
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model

SCANNED, STARTS = 24, 4  # of the samples, and of those that fit the readings best
RIVAL = 6.0  # the most by which the χ² of another explanation is higher: it is then a twentieth as likely
APART = 3.0  # standard deviations between two explanations that are not one
UNLIKELY = 1e-3


@dataclass(frozen=True)
class Inference:
    """What `infer_inputs` has found.

    Attributes
    ----------
    variables
        The likeliest design, as `Surrogate.predict` takes it.
    std, covariance
        Of the numbers that were not set, in this order. One that the readings say nothing of keeps its training spread.
    misfits
        By the reading: its difference from the prediction, in their joint standard deviations.
    others
        Designs elsewhere that explain the readings about as well.
    """

    variables: dict[str, float | str]
    std: dict[str, float]
    covariance: np.ndarray
    misfits: dict[str, float]
    others: tuple[dict[str, float | str], ...] = ()


class _Explanation(NamedTuple):
    """`cost` is the χ² of the readings and of the prior."""

    cost: float
    design: np.ndarray
    misfits: np.ndarray
    covariance: np.ndarray


class _Readings:
    def __init__(self, model: Model, readings: Mapping[str, float | str | tuple[float, float]]) -> None:
        self._model = model
        self._near = MeshMoves(model, model.variables.nearest_valid(model.variables.known.mean(axis=0)[None])[0])
        self._aims = [as_aim(text, 1, lambda text: is_operand(model, text)) for text in readings]
        self._operands = Operands(model, self._aims)
        self._values, self._noise = np.transpose([with_deviation(*pair) for pair in readings.items()])

    def _differences(self, found: Found) -> np.ndarray:
        return np.column_stack([aim.shown(found) for aim in self._aims]) - self._values

    def _deviations(self, found: Found) -> np.ndarray:
        of_model = np.column_stack([aim.candidates(found).deviation for aim in self._aims])
        return np.hypot(np.hypot(self._noise, of_model), 1e-6 * np.abs(self._values) + 1e-300)

    def misfits(self, designs: np.ndarray) -> np.ndarray:
        found = self._operands.at(designs, std=True)
        return self._differences(found) / self._deviations(found)

    def explain(self, start: np.ndarray, is_free: np.ndarray) -> _Explanation:
        """The prior is normal, with the samples' means and spreads, and ends at their ranges."""
        known, operands = self._model.variables.known[:, is_free], self._operands
        mean, spreads = known.mean(axis=0), known.std(axis=0)

        def designs(rows: np.ndarray) -> np.ndarray:
            whole = np.tile(start, (len(rows), 1))
            whole[:, is_free] = mean + spreads * rows
            return whole

        def fit(row: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            deviations = self._deviations(operands.at(designs(row[None]), std=True))[0]

            def residuals(row: np.ndarray) -> np.ndarray:
                return np.r_[self._differences(operands.at(designs(row[None])))[0] / deviations, row]

            def jacobian(row: np.ndarray) -> np.ndarray:
                around = operands.around(designs(row[None])[0], self._near)
                slopes = differences(lambda rows: self._differences(around(designs(rows))) / deviations, row)
                return np.vstack([slopes.T, np.eye(len(row))])

            ends = (known.min(axis=0) - mean) / spreads, (known.max(axis=0) - mean) / spreads
            found = least_squares(residuals, row.clip(*ends), jacobian, ends, ftol=1e-4, xtol=1e-6, max_nfev=30)
            return found.x, found.fun, found.jac

        row, residuals, jacobian = fit(fit((start[is_free] - mean) / spreads)[0])  # again, with the error bars there
        covariance = np.linalg.inv(jacobian.T @ jacobian) * np.outer(spreads, spreads)
        return _Explanation(residuals @ residuals, designs(row[None])[0], residuals[: len(self._aims)], covariance)


def _is_apart(one: _Explanation, other: _Explanation, is_free: np.ndarray) -> bool:
    gaps = one.design - other.design
    distance = gaps[is_free] @ np.linalg.solve(one.covariance + other.covariance, gaps[is_free])
    return bool(gaps[~is_free].any() or distance > APART**2)


def infer_inputs(
    model: Surrogate,
    readings: Mapping[str, float | str | tuple[float, float]],
    *,
    fixed: Mapping[str, float | str] | None = None,
) -> Inference:
    """The design that explains some readings best, within the training ranges, by least squares.

    Parameters
    ----------
    readings
        By a scalar, a quantity such as ``"value(u, 0.3, 0.1)"``, or arithmetic on those: what was measured, or a pair
        of that and its standard deviation. The model's own error is added to that.
    fixed
        The variables that are known, by name.
    """
    fitted = model.fitted_model()
    variables = fitted.variables
    known, is_free = variables.known.copy(), varies(variables.known) & variables.is_number
    for column, (value,) in variables.columns(single_values(fixed or {}, fitted)).items():
        known[:, column], is_free[column] = value, False
    if not (readings and is_free.any()):
        raise InputError("there must be a reading, and a number that is not set")
    own = _Readings(fitted, readings)
    scanned = known[spread_out(known / np.where(varies(known), known.std(axis=0), 1), SCANNED)]
    scanned = scanned[np.argsort(np.linalg.norm(own.misfits(scanned), axis=1))]
    _, of_each_word = np.unique(scanned[:, ~variables.is_number], axis=0, return_index=True)
    starts = scanned[np.union1d(np.arange(min(STARTS, len(scanned))), of_each_word)]
    best, *rest = sorted((own.explain(start, is_free) for start in starts), key=lambda one: one.cost)
    distinct = [best]
    for one in rest:
        if one.cost < best.cost + RIVAL and all(_is_apart(one, other, is_free) for other in distinct):
            distinct.append(one)
    if chi2.sf(best.misfits @ best.misfits, len(readings)) < UNLIKELY:
        warnings.warn("no design within the training ranges explains the readings", AdjmorphWarning, stacklevel=2)
    if len(distinct) > 1:
        warnings.warn("designs far from this one explain the readings about as well", AdjmorphWarning, stacklevel=2)
    likeliest, *others = (variables.named(one.design) for one in distinct)
    return Inference(
        variables=likeliest,
        std=dict(zip(np.array(variables.names)[is_free].tolist(), np.sqrt(np.diag(best.covariance)).tolist())),
        covariance=best.covariance,
        misfits=dict(zip(readings, (-best.misfits).tolist(), strict=True)),
        others=tuple(others),
    )
