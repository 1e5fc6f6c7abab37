"""The part of a recipe that scales the inputs."""

from dataclasses import dataclass

import numpy as np

from adjmorph.regression.relevance import relevance
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.amplitude import amplitudes
from adjmorph.surrogate.training_data import FieldSamples


@dataclass(frozen=True)
class Relevance:
    """Scales each input by its effect on the unaligned fields, so that an idle one does less harm.

    With `normalise`, only its effect on their patterns counts, and not that on their norms.
    """

    normalise: bool = False

    def _to_one_field(self, inputs: np.ndarray, values: SpreadArray, weights: np.ndarray) -> np.ndarray:
        if self.normalise:
            values = values.like(values.held / (amplitudes(values.held, weights)[:, None, None] + 1e-300))
        return relevance(inputs, values, weights)

    def factors(self, samples: FieldSamples, rows: np.ndarray) -> np.ndarray:
        """One for each column of the `rows`, which are the whole family's inputs."""
        known = samples.data.relevances
        key = self, samples.fields, samples.used.tobytes(), rows.tobytes()
        if key not in known:
            weights = samples.data.composer.fine.node_weights()
            by_field = [self._to_one_field(rows[samples.used], one, weights) for one in samples.unaligned.values()]
            known[key] = np.max(by_field, axis=0)
        return known[key]
