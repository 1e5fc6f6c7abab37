"""The weights of the correlation's inner product, on the tape: of the points, the components and the samples."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.sources import is_number
from adjmorph.functional.complex_step import Analytic
from adjmorph.functional.frames import MeasureBlock
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.reading import read, read_numbers
from adjmorph.functional.tape import Taped

Numbers = Sequence[float | fd.Constant | fd.Function]


def _check_signs(weights: np.ndarray, name: str) -> None:
    if not (np.isfinite(weights) & (weights.real >= 0)).all():
        raise InputError(f"{name} must be {weights.size} numbers, none negative")


class DensityBlock(Analytic):
    """The points' weights, times the values there of a scalar weight."""

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        measure, density = inputs
        weights = measure * density.ravel()
        _check_signs(weights, "the values of the scalar weight")
        return weights

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        return (bar * inputs[1 - index].ravel()).reshape(inputs[index].shape)


class ComponentBlock(Analytic):
    """From a weight for each point and one for each field, to one for each point and component."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.to_components = np.repeat(np.eye(len(widths)), widths, axis=1)

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        by_point, by_field = inputs
        _check_signs(by_field, "field_weights")
        return np.outer(by_point, by_field @ self.to_components)

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        by_point, by_field = inputs
        by_point_and_field = bar @ self.to_components.T
        return by_point_and_field @ by_field if index == 0 else by_point @ by_point_and_field


class SampleBlock(Analytic):
    """Each sample's values, times the square root of its weight."""

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        values, weights = inputs
        _check_signs(weights, "sample_weights")
        if (weights.imag[weights.real == 0] != 0).any():
            raise InputError("there is no derivative with respect to a sample's weight where that is zero")
        return values * np.sqrt(weights)[:, None, None]

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        values, weights = inputs
        roots = np.sqrt(weights)
        if index == 0:
            return bar * roots[:, None, None]
        products = (bar * values).sum(axis=(1, 2))
        # NaN marks a derivative that does not exist. It reaches a control only if that weight depends on one.
        return np.divide(products, 2 * roots, np.full_like(products, np.nan), where=roots != 0)


def _numbers(weights: Numbers, count: int, name: str) -> Taped[np.ndarray]:
    def is_scalar(weight: Expr | float) -> bool:
        return is_number(weight) and not weight.ufl_shape if isinstance(weight, Expr) else np.ndim(weight) == 0

    if not np.iterable(weights) or len(weights) != count or not all(map(is_scalar, weights)):
        raise InputError(f"{name} must be {count} numbers, none negative")
    return read_numbers([weight if isinstance(weight, Expr | float) else float(weight) for weight in weights])


def value_weights(family: PulledBack, weight: Expr | float | None, field_weights: Numbers | None) -> Taped[np.ndarray]:
    """The weight of each point and component in the inner product."""
    sampling = family.sampling
    by_point = MeasureBlock(sampling.geometry).apply([read(sampling.mesh)], Taped)
    if weight is not None:
        density = sampling.unmoved(weight)
        if density.value.shape[2] != 1:
            raise InputError("the weight must be a scalar")
        by_point = DensityBlock().apply([by_point, density], Taped)
    count = len(family.widths)
    by_field = Taped(np.ones(count)) if field_weights is None else _numbers(field_weights, count, "field_weights")
    return ComponentBlock(family.widths).apply([by_point, by_field], Taped)


def weighted_samples(family: PulledBack, sample_weights: Numbers | None) -> Taped[np.ndarray]:
    if sample_weights is None:
        return family.values
    weights = _numbers(sample_weights, len(family), "sample_weights")
    return SampleBlock().apply([family.values, weights], Taped)
