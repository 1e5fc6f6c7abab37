"""Our two regressors, as scikit-learn estimators."""

from collections.abc import Sequence

import numpy as np

from adjmorph.errors import InputError
from adjmorph.regression.columns import KernelRegressor, Regression, Sites
from adjmorph.regression.committee import PROCESSES, FittedCommittee, tunings
from adjmorph.regression.gaussian_process import FittedProcess


class GaussianProcess(KernelRegressor):
    """One Gaussian process for each output, with a length scale for each input: the regression of MMGP.

    Its kernel is a Matérn 5/2 or a squared exponential, whichever is likelier, with a linear trend and noise.
    """

    def regress(self, sites: Sites, outputs: np.ndarray) -> Regression:
        return sites.by_column(lambda column: FittedProcess.fit(sites.inputs, column, diagonal=True), outputs, True)


class Committee(KernelRegressor):
    """Gaussian processes and splines, each weighted by how well it predicts the runs that it is not told.

    Parameters
    ----------
    processes
        ``"axes"`` have a length scale for each input. The others learn a linear map of the inputs: ``"leading"`` from
        the first few outputs together, and ``"bands"`` each from a few later ones.
    warps
        A list with True, for processes that may stretch one end of each input's range, as a logarithm does; with
        False, for straight ones; or with both.
    splines
        Whether two cubic splines join them, which have nothing to tune.
    quick
        Leave out the processes that cost most, for a fit in a third of the time.

    Examples
    --------
    >>> x = np.linspace(0, 1, 12)[:, None]
    >>> Committee().fit(x, np.sin(3 * x[:, 0])).predict([[0.5]]).round(3).tolist()
    [0.997]
    """

    def __init__(
        self,
        *,
        processes: Sequence[str] = PROCESSES,
        warps: Sequence[bool] = (True, False),
        splines: bool = True,
        quick: bool = False,
    ) -> None:
        self.processes = processes
        self.warps = warps
        self.splines = splines
        self.quick = quick

    def regress(self, sites: Sites, outputs: np.ndarray) -> Regression:
        if not all(isinstance(names, list | tuple) for names in (self.processes, self.warps)):
            raise InputError("a committee's processes and warps must each be a list")
        unknown = set(self.processes) - set(PROCESSES)
        if unknown:
            raise InputError(f"a committee has no member {min(unknown)!r} (it has: {', '.join(PROCESSES)})")
        tuned = tunings(outputs.shape[1], sites.inputs, self.processes, self.warps, self.quick)
        if not tuned:
            raise InputError("a committee needs a Gaussian process, for its error bars")
        return Regression([FittedCommittee.fit(sites.inputs, outputs, sites.runs, tuned, self.splines, sites.among)])
