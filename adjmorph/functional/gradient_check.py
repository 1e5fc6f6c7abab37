"""A Taylor test in one call."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from pyadjoint import ReducedFunctional, no_annotations
from pyadjoint.enlisting import Enlist

from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.fem.sources import entries
from adjmorph.functional.directions import ControlValue, random_direction, with_entries
from adjmorph.runtime.spread import Communicator, Spread

STEPS = 5
ROUNDING = 1e-14  # of the functional's value: a smaller remainder tells nothing


class _Line:
    """The controls' values from where they stand, along a direction."""

    def __init__(
        self, functional: ReducedFunctional, directions: Sequence[ControlValue] | None, ensemble: Communicator
    ) -> None:
        self._kinds = Spread.of([control.tape_value() for control in functional.controls], ensemble)
        self._starts = [entries(value) for value in self._kinds.held]
        if directions is None:
            rng = np.random.default_rng(self._kinds.share.rows.start)
            self._along = [random_direction(value, rng) for value in self._kinds.held]
        else:
            self._along = [entries(direction) for direction in Enlist(directions)]
        if [part.size for part in self._along] != [part.size for part in self._starts]:
            raise InputError("there must be one direction for each control, in that control's space")

    def _values(self, numbers: Sequence[np.ndarray]) -> list[ControlValue]:
        return [with_entries(*pair) for pair in zip(self._kinds.held, numbers, strict=True)]

    def at(self, step: float) -> list[ControlValue]:
        return self._values([start + step * along for start, along in zip(self._starts, self._along, strict=True)])

    def direction(self) -> list[ControlValue]:
        return self._values(self._along)

    def pairing(self, duals: Sequence[ControlValue]) -> float:
        products = [entries(dual) @ along for dual, along in zip(Enlist(duals), self._along, strict=True)]
        return self._kinds.like(products).sum(float)

    def are_zero(self, duals: Sequence[ControlValue]) -> np.ndarray:
        """For each control of any rank, whether its derivative is."""
        return np.array(self._kinds.like([not entries(dual).any() for dual in Enlist(duals)]).gather())


def _order(steps: np.ndarray, remainders: np.ndarray, rounding: float) -> float:
    is_visible = ~(remainders <= rounding)  # so that a NaN counts
    if not np.isfinite(remainders).all():
        return np.nan
    if is_visible.sum() < 2:
        return np.inf
    order, _ = np.polyfit(np.log(steps[is_visible]), np.log(remainders[is_visible]), 1)
    return float(order)


def _failure(reason: str) -> float:
    warnings.warn(reason, AdjmorphWarning, stacklevel=4)
    return 0.0


@no_annotations
def check_gradient(
    functional: ReducedFunctional,
    directions: Sequence[ControlValue] | None = None,
    *,
    hessian: bool = False,
    step: float = 0.01,
    rebuild: Callable[..., float] | None = None,
    ensemble: Communicator = None,
) -> float:
    """The order at which a ``ReducedFunctional``'s Taylor remainder falls, at its controls' present values.

    A right gradient gives 2. With `hessian`, a right Hessian gives 3, if the snapshots are smooth enough.
    A remainder that is rounding error throughout gives infinity. A derivative that is identically zero gives 0, and a
    warning: the tape has then lost its control.

    Parameters
    ----------
    directions
        One for each control, of the same kind; by default smooth, seeded random ones.
    step
        The longest of five steps, each half of the one before.
    rebuild
        Takes the controls' values as the functional does, and gives its value from a model built afresh. Without it
        the tape is compared only with its own replay, which misses whatever the tape misses.
    ensemble
        As in `pull_back`.
    """
    line = _Line(functional, directions, ensemble)

    def value_at(t: float) -> float:
        return float((rebuild or functional)(functional.controls.delist(line.at(t))))

    value = float(functional(line.at(0)))
    derivative = functional.derivative()
    slope = line.pairing(derivative)
    is_connected = any(control.adj_value is not None for control in functional.controls)
    curvature = line.pairing(functional.hessian(line.direction())) if hessian and is_connected else 0.0
    steps = step / 2 ** np.arange(STEPS)
    changes = np.array([value_at(t) for t in steps]) - value

    is_lost = line.are_zero(derivative)
    if rebuild:
        value_at(0)  # which puts back whatever it sets
        is_lost[:] = False  # since the changes show whether a zero is right
    elif is_lost.any():
        # At a stationary point a zero is right, but then it does not hold a step away.
        functional(line.at(step))
        is_lost &= line.are_zero(functional.derivative())
    functional(line.at(0))

    rounding = ROUNDING * abs(value)
    if is_lost.any():
        return _failure(f"the derivative with respect to control {is_lost.argmax()} is identically zero")
    if max(np.abs(changes).max(), abs(step * slope)) <= rounding:
        return _failure("the derivative is identically zero: the functional does not change with its controls")
    remainders = np.abs(changes - steps * slope - steps**2 / 2 * curvature)
    return _order(steps, remainders, rounding)
