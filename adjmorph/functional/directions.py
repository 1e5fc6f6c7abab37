"""Random directions for a Taylor test, in any kind of control."""

from typing import TypeAlias

import firedrake as fd
import numpy as np
from pyadjoint import AdjFloat

from adjmorph.errors import InputError
from adjmorph.fem.sources import entries, is_number

ControlValue: TypeAlias = fd.Function | fd.Constant | AdjFloat

WAVE_NUMBER = 2  # radians across the domain, typically: a direction that any mesh resolves
AMPLITUDE = 0.1  # of the control's range, or of its size if it is a number
NODAL = ("Lagrange", "Discontinuous Lagrange", "Q", "DQ")  # the families whose unknowns are values at points


def with_entries(like: ControlValue, numbers: np.ndarray) -> ControlValue:
    """The inverse of `entries`."""
    if isinstance(like, AdjFloat):
        return AdjFloat(numbers.item())
    if isinstance(like, fd.Constant):
        return fd.Constant(numbers.reshape(like.ufl_shape))
    function = fd.Function(like.function_space())
    ends = np.cumsum([part.dat.data_ro.size for part in function.subfunctions])
    for part, own in zip(function.subfunctions, np.split(numbers, ends[:-1]), strict=True):
        part.dat.data_wo[...] = own.reshape(part.dat.data_ro.shape)
    return function


def _noise(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    size = np.abs(values).max() or 1.0
    return AMPLITUDE * size * rng.uniform(0.5, 1, values.size) * rng.choice([-1, 1], values.size)


def _wave(function: fd.Function, rng: np.random.Generator) -> np.ndarray:
    """A random wave in each component, small beside how much the function varies."""
    space = function.function_space()
    element = space.ufl_element()
    values = function.dat.data_ro
    if is_number(function) or element.family() not in NODAL:
        return _noise(values, rng)
    places = fd.Function(
        fd.VectorFunctionSpace(space.mesh(), element.sub_elements[0] if element.sub_elements else element)
    )
    points = places.interpolate(fd.SpatialCoordinate(space.mesh())).dat.data_ro.reshape(len(values), -1)
    extents = np.ptp(points, axis=0)
    points = (points - points.min(axis=0)) / np.where(extents > 0, extents, 1)
    wave_vectors = rng.normal(0, WAVE_NUMBER, (points.shape[1], space.block_size))
    phases = rng.uniform(0, 7, space.block_size)
    size = np.ptp(values, axis=0).max() or np.abs(values).max() or 1.0
    return AMPLITUDE * size * np.sin(points @ wave_vectors + phases).ravel()


def random_direction(value: ControlValue, rng: np.random.Generator) -> np.ndarray:
    """Its `entries`. It is smooth in a Lagrange space."""
    if isinstance(value, fd.Function):
        return np.concatenate([_wave(part, rng) for part in value.subfunctions])
    if isinstance(value, fd.Constant | AdjFloat):
        return _noise(entries(value), rng)
    raise InputError(f"a control must be a Function, a Constant or an AdjFloat, not a {type(value).__name__}")
