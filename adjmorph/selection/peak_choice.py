"""Whether a scalar follows the peak of a field so closely that it is worth regressing through that."""

import numpy as np
from scipy.stats import rankdata

from adjmorph.alignment.inputs import varies
from adjmorph.regression.columns import Regression, Sites, regress
from adjmorph.regression.regressors import Committee
from adjmorph.selection.holding_out import usual_rows
from adjmorph.surrogate.peak import Peak, link_of
from adjmorph.surrogate.training_data import TrainingData

CLOSER = 0.5  # of the error of a regression on the inputs: what the true peaks must leave, since they too are predicted


def _peaks_of(data: TrainingData) -> list[Peak]:
    peaks = []
    for name, width in data.family.widths.items():
        peaks += [Peak(name, component, least) for component in range(width) for least in (False, True)]
        peaks.append(Peak(name, component=None))
    return peaks


def promising_peak(data: TrainingData, scalar: str) -> Peak | None:
    """Of the fields of the `data`: the one whose order among the samples is most like the scalar's."""
    peaks = _peaks_of(data)
    by_sample = data.family.members.map(
        lambda one: [peak.heights(one.sample.values[peak.field]).max() for peak in peaks]
    )
    heights, values = np.array(by_sample.gather()), data.scalars[scalar]
    outputs = (values - values.mean())[:, None]

    def likeness(number: int) -> float:
        return abs(np.corrcoef(rankdata(heights[:, number]), rankdata(values))[0, 1])

    def error(regression: Regression) -> float:
        return float(np.linalg.norm(regression.left_out(data.runs) - outputs))

    def choose() -> Peak | None:
        number = max(np.flatnonzero(varies(heights)).tolist(), key=likeness, default=None)
        if number is None:
            return None
        own = heights[:, number]
        by_peak = link_of((own - own.mean()) / own.std(), data.runs, outputs)
        by_inputs = regress(Committee(quick=True), Sites(usual_rows(data.table), data.runs), outputs)
        return peaks[number] if error(by_peak) < CLOSER * error(by_inputs) else None

    return data.family.members.share.once(choose)
