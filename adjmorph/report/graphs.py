"""The report's graphs. Each takes an `Alignment`, or a model that was just fitted, and returns a Figure.

For a model of several fields, `field` chooses one; by default the first.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from adjmorph.errors import InputError
from adjmorph.report.drawing import blank_figure, literal
from adjmorph.report.subject import Result, excerpt_of
from adjmorph.surrogate.accuracy import BAND
from adjmorph.surrogate.fitted import Surrogate

GREY, BLUE, ORANGE = "#777777", "#0b62a4", "#b4530a"
SHOWN_EIGENVALUES = 40
CHOICES_LENGTH = 80  # characters: any candidate then takes at most two lines
NAMED_RUNS = 3  # those with the largest errors
LOG_FLOOR = 1e-16  # stands for zero on a logarithmic axis


def plot_eigenvalues(result: Result, field: str | None = None) -> Figure:
    """The decay of the correlation matrix's eigenvalues, before and after alignment."""
    excerpt = excerpt_of(result, field)
    figure = blank_figure(3.6)
    axes = figure.subplots()

    def draw(eigenvalues: np.ndarray, label: str, colour: str) -> None:
        shown = np.maximum(eigenvalues[:SHOWN_EIGENVALUES], LOG_FLOOR)
        axes.semilogy(1 + np.arange(len(shown)), shown, "o-", color=colour, label=label, markersize=3.5)

    axes.grid(alpha=0.25)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    draw(excerpt.eigenvalues_before, "geometric morphing only", GREY)
    if excerpt.stages:
        draw(excerpt.eigenvalues, "aligned", BLUE)
    axes.set(xlabel="mode", ylabel="share of the energy")
    axes.legend()
    return figure


def plot_convergence(result: Result, field: str | None = None) -> Figure:
    """The residual at each iteration, with c₁ and the filter length 1/√c₂ of each stage."""
    stages = [stage for stage in excerpt_of(result, field).stages if stage.iterations]
    figure = blank_figure(4.8)
    residuals, weights = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    lengths = weights.twinx()
    start = 0
    for stage in stages:
        end = start + stage.iterations
        style = "--" if stage.filter_length else "-"
        residuals.semilogy(np.arange(start, end + 1), np.maximum(stage.residuals, LOG_FLOOR), style, color=BLUE)
        residuals.axvline(start, color=GREY, linewidth=0.5)
        weights.semilogy([start, end], [max(stage.penalty_weight, LOG_FLOOR)] * 2, color=BLUE)
        lengths.plot([start, end], [stage.filter_length] * 2, "--", color=ORANGE)
        start = end
    residuals.set(ylabel="residual (dashed: filtered)", title="" if stages else "no iteration was needed")
    weights.set_xlabel("iteration")
    weights.set_ylabel("$c_1$", color=BLUE)
    lengths.set_ylabel("filter length / diameter", color=ORANGE)
    return figure


def plot_validation(model: Surrogate, field: str | None = None) -> Figure:
    """The validated error of each candidate that a fit tried. This one works on a loaded model too."""
    validation = next((found for found in model.validation_ if field in (None, *found.fields)), None)
    if validation is None:
        raise InputError(f"the model has no validated field {field!r}")
    candidates, errors = zip(*validation.trials, strict=True)
    rows = range(len(errors))
    figure = blank_figure(0.9 + 0.34 * len(rows))
    axes = figure.subplots()
    bars = axes.barh(rows, errors, color=[ORANGE if one.network else BLUE if one.align else GREY for one in candidates])
    axes.bar_label(bars, fmt=" %.3g", fontsize=8)
    of_mmgp = [error for choices, error in validation.trials if not (choices.align or choices.network)]
    axes.axvline(min(of_mmgp, default=validation.mmgp_error), color="black", linestyle=":", label="best MMGP")
    labels = [literal(str(choices), CHOICES_LENGTH).replace("c₁", "$c_1$") for choices in candidates]
    axes.set_yticks(rows, labels, fontsize=7.5)
    axes.set(xlabel="RRMSE on held-out samples", xlim=(0, 1.2 * max(errors) or 1), ylim=(len(rows) - 0.4, -0.6))
    axes.legend(loc="lower right", fontsize=8)
    return figure


def plot_scalar(model: Surrogate, scalar: str | None = None) -> Figure:
    """A scalar's held-out predictions against its true values, and their errors. It works on a loaded model too."""
    found = next((one for one in model.scalar_validation_ if scalar in (None, one.name)), None)
    if found is None:
        raise InputError(f"the model has no validated scalar {scalar!r}")
    true, predicted, band = np.array(found.true), np.array(found.predicted), BAND * np.array(found.std)
    figure = blank_figure(4.2)
    left, right = figure.subplots(1, 2)
    style = {"fmt": "o", "color": BLUE, "ecolor": GREY, "markersize": 3, "elinewidth": 0.7}
    left.axline((true.mean(), true.mean()), slope=1, color="black", linewidth=0.6)
    left.errorbar(true, predicted, band, **style)
    left.set(xlabel=f"true {literal(found.name)}", ylabel="predicted")
    right.axhline(0, color="black", linewidth=0.6)
    right.errorbar(true, predicted - true, band, **style)
    for rank, run in enumerate(np.argsort(-np.abs(predicted - true))[:NAMED_RUNS]):
        # In the margin above, each in a line of its own, so that no name hides another or a dot.
        side = "left" if true[run] < (true.min() + true.max()) / 2 else "right"
        right.annotate(
            literal(found.samples[run]),
            xy=(true[run], predicted[run] - true[run]),
            xytext=(true[run], 1.02 + 0.06 * rank),
            textcoords=("data", "axes fraction"),
            arrowprops={"arrowstyle": "-", "color": ORANGE, "linewidth": 0.6, "relpos": (side == "right", 0)},
            color=ORANGE,
            fontsize=8,
            ha=side,
        )
    right.set(xlabel=f"true {literal(found.name)}", ylabel="error, with the 95% band")
    return figure
