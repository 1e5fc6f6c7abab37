"""The error that is expected of a model over all topologies, each by the part that predicts it."""

from dataclasses import replace

import numpy as np

from adjmorph.surrogate.model import Model
from adjmorph.surrogate.records import Validation


def overall_validations(model: Model) -> tuple[Validation, ...]:
    """Each topology counts by its number of samples."""
    parts = list(model.by_topology.values())
    if not (parts and all(part.validations for part in parts)):
        return model.validations
    theirs = {name for part in parts for name in part.training_variables.samples}
    counts = [len(part.training_variables.samples) for part in parts]
    counts.append(len(model.training_variables.samples) - sum(counts))

    def overall(general: Validation, *others: Validation) -> Validation:
        held_out = [pair for score in general.scores.values() for pair in score.samples.items()]
        rest = [error for name, error in held_out if name not in theirs] or [general.error]
        squares = [*(one.error**2 for one in others), np.mean(np.square(rest))]
        return replace(general, error=float(np.sqrt(np.average(squares, weights=counts))))

    return tuple(map(overall, model.validations, *(part.validations for part in parts)))
