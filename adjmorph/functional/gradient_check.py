"""A Taylor test in one call."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from pyadjoint import ReducedFunctional, stop_annotating
from pyadjoint.enlisting import Enlist

from adjmorph.runtime.spread import Communicator, Spread

STEPS = 5
WAVE_NUMBER = 2  # radians across the domain, typically: a direction that any mesh resolves
AMPLITUDE = 0.1  # of the control's range
ROUNDING = 1e-14  # of the functional's value: a smaller remainder tells nothing


def _smooth_direction(function: fd.Function, rng: np.random.Generator) -> fd.Function:
    """A random wave in each component, small beside how much the function varies."""
    space = function.function_space()
    element = space.ufl_element()
    values = function.dat.data_ro
    places = fd.Function(fd.VectorFunctionSpace(space.mesh(), element.family(), element.degree()))
    points = places.interpolate(fd.SpatialCoordinate(space.mesh())).dat.data_ro.reshape(len(values), -1)
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    wave_vectors = rng.normal(0, WAVE_NUMBER, (points.shape[1], space.block_size))
    phases = rng.uniform(0, 7, space.block_size)
    size = np.ptp(values, axis=0).max() or 1.0
    return fd.Function(space, val=AMPLITUDE * size * np.sin(points @ wave_vectors + phases))


def _shifted(function: fd.Function, direction: fd.Function, step: float) -> fd.Function:
    return fd.Function(function.function_space(), val=function.dat.data_ro + step * direction.dat.data_ro)


def _pairing(duals: Sequence[fd.Cofunction], directions: Spread[fd.Function]) -> float:
    pairs = directions.zip(directions.like(Enlist(duals)))
    return pairs.sum(lambda pair: float(np.vdot(*(part.dat.data_ro for part in pair))))


def check_gradient(
    functional: ReducedFunctional,
    directions: Sequence[fd.Function] | None = None,
    *,
    hessian: bool = False,
    step: float = 0.01,
    ensemble: Communicator = None,
) -> float:
    """The order at which a ``ReducedFunctional``'s Taylor remainder falls, at its controls' present values.

    A right gradient gives 2. With `hessian`, a right Hessian gives 3, if the snapshots are smooth enough.
    A remainder that is rounding error throughout gives infinity.

    Parameters
    ----------
    directions
        One Function a control; by default smooth, seeded random ones.
    step
        The longest of five steps, each half of the one before.
    ensemble
        As in `pull_back`.
    """
    with stop_annotating():
        base = Spread.of([control.tape_value().copy(deepcopy=True) for control in functional.controls], ensemble)
        if directions is None:
            rng = np.random.default_rng(base.share.rows.start)
            along = base.map(lambda value: _smooth_direction(value, rng))
        else:
            along = base.like(Enlist(directions))

        def value_at(t: float) -> float:
            return float(functional([_shifted(start, direction, t) for start, direction in base.zip(along).held]))

        value = value_at(0)
        slope = _pairing(functional.derivative(), along)
        curvature = _pairing(functional.hessian(list(along.held)), along) if hessian else 0.0
        steps = step / 2 ** np.arange(STEPS)
        remainders = np.abs([value_at(t) - value - t * slope - t**2 / 2 * curvature for t in steps])
        functional(base.held)
    visible = ~(remainders <= ROUNDING * abs(value))
    if visible.sum() < 2:
        return np.inf
    order, _ = np.polyfit(np.log(steps[visible]), np.log(remainders[visible]), 1)
    return float(order)
