"""The chance that a design which a search has found meets a requirement.

Error bars are calibrated on runs like the training ones. A search ends where the model errs in its favour, and mostly
where it knows least. Its errors there are larger, with heavier tails, and lean to one side.
"""

import numpy as np
from scipy.stats import t

from adjmorph.errors import InputError

# In standard deviations of the prediction. They describe the errors in the benchmark of designs.
ERRORS = t(df=4, loc=0.8, scale=1.4)
DOUBTFUL = 0.6  # a design with a smaller chance is about as likely to fail as not


def margin_for(confidence: float | None) -> float:
    """The standard deviations by which a prediction must clear its limit."""
    if confidence is None:
        return 0.0
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, as 0.95 does, and not be {confidence}")
    return float(ERRORS.ppf(confidence))


def chance_of(margins: np.ndarray) -> np.ndarray:
    return ERRORS.cdf(margins)
