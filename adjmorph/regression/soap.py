"""SOAP: Adam, in the eigenvectors of each matrix's gradients (Vyas and others, arXiv:2409.11321).

Fitting a field to a thousandth is badly conditioned, and plain Adam needs many times the steps. The libraries that have
SOAP need PyTorch or JAX.
"""

import numpy as np

MEMORY = 0.95  # of all running means
REFRESH = 20  # steps between two sets of eigenvectors...
FIRST_STEPS = 5  # ...after so many that each get their own
TINY = 1e-12  # keeps a direction with no gradient still


class Soap:
    """For one matrix of weights."""

    def __init__(self, weights: np.ndarray) -> None:
        self._steps = 0
        self._momentum, self._squares = np.zeros_like(weights), np.zeros_like(weights)
        self._grams = [np.zeros((size, size), weights.dtype) for size in weights.shape]

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        """Uphill, with entries of at most about one."""
        for gram, rows in zip(self._grams, (gradient, gradient.T), strict=True):
            _remember(gram, rows @ rows.T)
        if self._steps < FIRST_STEPS or self._steps % REFRESH == 0:
            self._bases = [np.linalg.eigh(gram).eigenvectors for gram in self._grams]
        self._steps += 1
        left, right = self._bases
        _remember(self._momentum, gradient)
        _remember(self._squares, (left.T @ gradient @ right) ** 2)
        filled = 1 - MEMORY**self._steps  # the means start from zero
        turned = (left.T @ self._momentum @ right) / (np.sqrt(filled * self._squares) + TINY)
        # Adam keeps within these bounds, but squares that were gathered on other eigenvectors may be far too small.
        return left @ turned.clip(-1, 1) @ right.T


def _remember(mean: np.ndarray, latest: np.ndarray) -> None:
    mean += (1 - MEMORY) * (latest - mean)
