"""A scalar and a quantity that are equal in every training run, as a peak stress and ``max(stress)`` are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adjmorph.data.names import spelling_of
from adjmorph.surrogate.model import Model


class Twins(NamedTuple):
    """`better` is the one of them that is predicted better, on the runs that both have held out."""

    scalar: str
    quantity: str
    better: str


def twins_in(model: Model) -> Iterator[Twins]:
    for validation in model.validations:
        for scalar, quantity, error in validation.twins:
            if scalar in model.scalars and (own := model.scalars[scalar].validation):
                is_shared = np.isin(own.samples, validation.held_out)
                misses = np.subtract(own.predicted, own.true)[is_shared if is_shared.any() else slice(None)]
                yield Twins(scalar, quantity, better=quantity if error**2 < np.mean(misses**2) else scalar)


def _unspaced(text: str) -> str:
    return "".join(text.split())


def better_twin(model: Model, output: str) -> str:
    """The `output` itself, unless it has a twin that is predicted better."""
    for scalar, quantity, better in twins_in(model):
        if spelling_of(output, model.scalars) == scalar or _unspaced(output) == _unspaced(quantity):
            return better
    return output
