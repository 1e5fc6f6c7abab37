"""How much each input matters to some samples."""

import numpy as np

from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.pod import POD
from adjmorph.runtime.spread import SpreadArray
from adjmorph.runtime.threads import each

MODES = 6  # the leading coordinates from which it is judged
PLACES = 64  # the most at which each input is varied
POWER = 0.25  # of an input's squared effect: a mild weighting, which a process's learnt map then refines
LEAST = 0.1  # no input is shut out, since later coordinates may need it


def _from_coordinates(inputs: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    effects = np.full(inputs.shape[1], 1e-300)
    half_steps = np.eye(inputs.shape[1]) / 2
    places = inputs[:: -(-len(inputs) // PLACES)]
    columns = list(coordinates.T[:, :, None])
    for process in each(lambda column: FittedProcess.fit(inputs, column, diagonal=True), columns):
        for index, step in enumerate(half_steps):
            changes = process.mean(places + step) - process.mean(places - step)
            effects[index] += (changes**2).sum() / np.linalg.norm(process.outputs)
    return np.maximum((effects / effects.max()) ** POWER, LEAST)


def relevance(inputs: np.ndarray, samples: SpreadArray, weights: np.ndarray) -> np.ndarray:
    """For each input a weight, at most one, that grows with its effect on the samples' leading POD coordinates."""
    pod = POD(MODES).fit(samples, weights=weights)
    return samples.share.once(lambda: _from_coordinates(inputs, pod.coordinates_ / np.sqrt(pod.eigenvalues_.sum())))
