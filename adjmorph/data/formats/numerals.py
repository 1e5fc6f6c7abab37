"""Long lists of numbers that a file has as text."""

import warnings

import numpy as np


def parsed(text: bytes | str, dtype: type[np.number]) -> np.ndarray:
    """The numbers between white space. Anything else raises a `ValueError`."""
    if not text or text.isspace():  # NumPy would find one number in it
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        # Before 2.3, NumPy stops at a word that is no number, and only warns.
        warnings.filterwarnings("error", "string or file could not be read", DeprecationWarning)
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("there is other text where numbers should be") from None


def whole(numbers: np.ndarray) -> np.ndarray:
    """As integers, which they must equal."""
    with np.errstate(invalid="ignore"):
        integers = numbers.astype(np.int64, copy=False)
    if numbers.dtype.kind == "f" and (integers != numbers).any():
        raise ValueError("there is a fraction where a whole number should be")
    return integers
