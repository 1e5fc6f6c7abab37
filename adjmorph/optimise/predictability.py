"""J_A as an objective. This module does not import Firedrake, so that a recipe can name it anywhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.errors import InputError
from adjmorph.regression.across_samples import linear_misses, smooth_misses, stiff_misses

if TYPE_CHECKING:
    from pyadjoint import AdjFloat

    from adjmorph.functional.pulled import PulledBack

MISSES = {"linear": linear_misses, "smooth": smooth_misses, "stiff": stiff_misses}


@dataclass(frozen=True)
class Predictability:
    """J_A, the share of the pulled-back family's energy that a regression on the samples' inputs predicts.

    J_r rewards morphings under which the samples are alike. J_A rewards those under which the samples vary simply with
    their inputs, which is what a surrogate needs, and it has no r to choose. Give it as an ``objective``, or call it on
    the result of `pull_back`.

    Attributes
    ----------
    regression
        ``"linear"`` misses any feature that moves far, and so pulls it into place. ``"smooth"``, a Gaussian process
        that leaves out each run in turn, refines that. ``"stiff"`` is a stiffer one, for morphings that are free of
        each other, and could otherwise cancel its errors with noise.
    inputs
        One row for each sample of the whole family, standardised. `align` and a recipe fill them in.
    runs
        A label for each sample. By default each is a run of its own.
    """

    regression: str = "linear"
    inputs: ArrayLike | None = field(default=None, kw_only=True)
    runs: ArrayLike | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.regression, str) or self.regression not in MISSES:
            raise InputError(f"Predictability's regression must be one of {', '.join(MISSES)}, not {self.regression!r}")

    @property
    def misses(self) -> np.ndarray:
        """A: row i gives, from all samples, what the regression misses sample i by."""
        if self.inputs is None:
            raise InputError("here Predictability needs the samples' inputs")
        inputs = np.asarray(self.inputs, float)
        runs = np.arange(len(inputs)) if self.runs is None else np.asarray(self.runs)
        if inputs.ndim != 2 or not np.isfinite(inputs).all() or runs.shape != (len(inputs),):
            raise InputError("Predictability needs a row of finite inputs for each sample, and as many runs")
        return MISSES[self.regression](inputs, runs)

    def __call__(self, pulled: "PulledBack") -> "AdjFloat":
        from adjmorph.functional.correlation import correlation
        from adjmorph.functional.predictability import predictability

        return predictability(correlation(pulled), self.misses)
