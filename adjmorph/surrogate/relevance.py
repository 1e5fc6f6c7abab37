"""The part of a recipe that scales the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.digest import digest
from adjmorph.regression.relevance import relevance
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.amplitude import Level, normalised
from adjmorph.surrogate.training_data import FieldSamples


@dataclass(frozen=True)
class Relevance:
    """Scales each input by its effect on the unaligned fields, so that an idle one does less harm.

    With `normalise`, only its effect on their patterns counts, and not that on their norms.
    """

    normalise: bool = False

    def _to_one_field(self, inputs: np.ndarray, values: SpreadArray, datum: Level, weights: np.ndarray) -> np.ndarray:
        if self.normalise:
            _, values = normalised(values, datum, weights)
        return relevance(inputs, values, weights)

    def factors(self, samples: FieldSamples, rows: np.ndarray, datums: Mapping[str, Level]) -> np.ndarray:
        """One for each column of the `rows`, which are the whole family's inputs."""
        known = samples.data.relevances
        key = self, samples.fields, samples.used.tobytes(), rows.tobytes(), digest(datums), repr(samples.less)
        if key not in known:
            weights = samples.data.composer.fine.node_weights()
            pairs = samples.unaligned.items()
            by_field = [self._to_one_field(rows[samples.used], one, datums[name], weights) for name, one in pairs]
            known[key] = np.max(by_field, axis=0)
        return known[key]
