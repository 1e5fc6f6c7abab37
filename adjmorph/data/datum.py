"""A field's datum: the level about which its samples swell and shrink, such as the ambient pressure.

It shifts with the field. What is done to the field less its datum thus does not depend on the zero of the user's scale.
"""

import numpy as np

from adjmorph.runtime.spread import Spread

BINS = 2**16  # of a sample's range, in which its commonest value is sought
EXACT = 1e-6  # of the samples' size: levels that are known as well as this tie, and the first one wins


def _landmarks(column: np.ndarray) -> np.ndarray:
    """Its commonest, least, greatest and mean value."""
    low, high = column.min(), column.max()
    bins = np.round((column - low) / (high - low or 1.0) * BINS).astype(int)
    commonest = np.median(column[bins == np.bincount(bins).argmax()])
    return np.array([commonest, low, high, column.mean()])


def _datum(landmarks: np.ndarray, deviations: np.ndarray) -> float:
    """A landmark that all samples share; or else where one would lie if their range shrank to nothing.

    The doubt about a level counts beside the samples' size about it, which is what normalising divides by.
    """
    _, lows, highs, means = landmarks.T
    ranges = highs - lows
    levels, doubts = [landmarks.mean(axis=0)], [landmarks.std(axis=0)]
    if len(ranges) > 3 and ranges.std() > EXACT * ranges.mean():
        standardised = (ranges - ranges.mean()) / ranges.std()
        slopes = standardised @ (landmarks - levels[0]) / len(ranges)
        misfits = landmarks - levels[0] - np.outer(standardised, slopes)
        reach = ranges.mean() / ranges.std()
        levels.append(levels[0] - reach * slopes)
        doubts.append(misfits.std(axis=0, ddof=2) * np.hypot(1, reach))
    sizes = np.hypot(means[:, None] - np.ravel(levels), deviations[:, None]).mean(axis=0)
    best = np.maximum(np.ravel(doubts) / (sizes + 1e-300), EXACT).argmin()
    return float(np.ravel(levels)[best])


def find_datum(samples: Spread[np.ndarray]) -> np.ndarray:
    """For each component of these nodal values.

    Examples
    --------
    >>> wave = np.sin(np.linspace(0, 5, 50))[:, None]
    >>> find_datum(Spread.of([1e5 + size * wave for size in (1, 2, 3, 5)])).round(6).tolist()
    [100000.0]
    """
    by_sample = samples.map(lambda values: [_landmarks(column) for column in values.T], threaded=True).gather()
    deviations = samples.map(lambda values: values.std(axis=0)).gather()
    return np.array(list(map(_datum, np.swapaxes(by_sample, 0, 1), np.transpose(deviations))))
