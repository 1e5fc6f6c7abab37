"""The report's pictures of fields and meshes. They take and return what the graphs do."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from adjmorph.alignment.excerpt import Excerpt
from adjmorph.errors import InputError
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.report.drawing import Canvas, Raster, Slice, literal, panels, scalar, slice_for
from adjmorph.report.skins import Graph, Portrait
from adjmorph.report.subject import Result, diagnostics_of, excerpt_of
from adjmorph.surrogate.accuracy import BAND
from adjmorph.surrogate.fitted import Surrogate

LEAST_JACOBIAN_RANGE = 1.1  # so that a morphing near the identity looks pale, not like noise
# Colour scales end at these quantiles, so that a few extreme nodes do not wash out the rest.
MODE_QUANTILE = 0.99
ERROR_QUANTILE = 0.98
TALLEST_OF_FOUR = 0.7  # the height over width of a panel in a two-by-two figure


def canvas_for(mesh: SimplexMesh, plane: Slice | None) -> Canvas:
    if mesh.dimension == 1:
        return Graph(mesh)
    return Portrait(mesh) if mesh.is_embedded else Raster(mesh, plane)


def _canvases_for(mesh: SimplexMesh, values: np.ndarray) -> list[Canvas]:
    """A solid has two: its surface, and a slice through where these `values` vary."""
    plane = slice_for(mesh, values)
    return [Portrait(mesh), Raster(mesh, plane)] if plane else [canvas_for(mesh, plane)]


def draw_panel(
    canvas: Canvas, axes: Axes, values: np.ndarray, title: str, colours: ScalarMappable, per_cell: bool = False
) -> None:
    axes.set_title(literal(title), fontsize=10, y=1)
    axes.tick_params(which="both", labelsize=7)
    canvas.draw(axes, values, colours, per_cell)


def _slice(excerpt: Excerpt) -> Slice | None:
    return slice_for(excerpt.fine, scalar(excerpt.examples[0].after))


def plot_fields(result: Result, field: str | None = None) -> Figure:
    """The samples that differ most, on the reference domain, before and after alignment."""
    excerpt = excerpt_of(result, field)
    rows = {"before": [scalar(example.before) for example in excerpt.examples]}
    if excerpt.stages:
        rows["after"] = [scalar(example.after) for example in excerpt.examples]
    canvases = _canvases_for(excerpt.fine, scalar(excerpt.examples[0].after))
    figure, grid = panels(len(canvases) * len(rows), len(excerpt.examples), max(one.aspect for one in canvases))
    colours = ScalarMappable(Normalize(np.min(rows["before"]), np.max(rows["before"])))
    for row, (canvas, (label, samples)) in zip(grid, product(canvases, rows.items()), strict=True):
        for axes, example, values in zip(row, excerpt.examples, samples, strict=True):
            draw_panel(canvas, axes, values, f"{example.name}, {label}", colours)
    figure.colorbar(colours, ax=grid, label=literal(excerpt.field), shrink=0.8)
    return figure


def plot_morphings(result: Result, field: str | None = None) -> Figure:
    """The coarse reference mesh under those samples' φ_opt, coloured by its Jacobian."""
    excerpt = excerpt_of(result, field)
    coarse = excerpt.coarse
    plane = _slice(excerpt)
    canvases = [canvas_for(coarse.moved(example.morphing), plane) for example in excerpt.examples]
    jacobians = [coarse.jacobians(example.morphing) for example in excerpt.examples]
    limit = max(np.max(jacobians), 1 / np.min(jacobians), LEAST_JACOBIAN_RANGE)
    colours = ScalarMappable(LogNorm(1 / limit, limit), "RdBu")
    figure, grid = panels(1, len(canvases), canvases[0].aspect)
    for axes, example, canvas, values in zip(grid.flat, excerpt.examples, canvases, jacobians, strict=True):
        title = f"{example.name}: least {values.min():.2g}"
        draw_panel(canvas, axes, values, title, colours, per_cell=True)
        if coarse.dimension == coarse.space == 2:
            axes.triplot(*example.morphing.T, coarse.cells, color="black", linewidth=0.15)
    ticks = limit ** np.linspace(-1, 1, 5)
    bar = figure.colorbar(colours, ax=grid, label="Jacobian", shrink=0.8, ticks=ticks, format="%.2g")
    bar.minorticks_off()
    return figure


def plot_modes(result: Result, field: str | None = None) -> Figure:
    """The first POD modes of the pulled-back field."""
    excerpt = excerpt_of(result, field)
    canvas = canvas_for(excerpt.fine, _slice(excerpt))
    figure, grid = panels(1, len(excerpt.modes), canvas.aspect)
    colours = ScalarMappable(Normalize(-1, 1), "RdBu_r")
    for index, axes in enumerate(grid.flat):
        mode = scalar(excerpt.modes[index])
        size = np.sign(mode.sum()) * np.quantile(np.abs(mode), MODE_QUANTILE) or 1
        title = f"mode {index + 1}: {excerpt.eigenvalues[index]:.3g} of the energy"
        draw_panel(canvas, axes, mode / size, title, colours)
    figure.colorbar(colours, ax=grid, label="scaled", shrink=0.8)
    return figure


def plot_worst(model: Surrogate, field: str | None = None) -> Figure:
    """The held-out sample with the largest error: truth, prediction, error and error bar."""
    worst = diagnostics_of(model, field).worst
    if worst is None:
        raise InputError("this plot needs a fit that has held samples out")
    truth = scalar(worst.truth)
    error = np.linalg.norm(worst.predicted - worst.truth, axis=1)
    band = BAND * np.linalg.norm(worst.deviation, axis=1)
    canvases = _canvases_for(worst.mesh, truth)
    figure, grid = panels(2 * len(canvases), 2, min(max(one.aspect for one in canvases), TALLEST_OF_FOUR))
    above, below = np.vsplit(grid, 2)
    of_values = ScalarMappable(Normalize(truth.min(), truth.max()))
    of_errors = ScalarMappable(Normalize(0, np.quantile([error, band], ERROR_QUANTILE)), "magma")
    for canvas, for_values, for_errors in zip(canvases, above, below, strict=True):
        draw_panel(canvas, for_values[0], truth, f"{worst.name}: truth", of_values)
        draw_panel(canvas, for_values[1], scalar(worst.predicted), f"{worst.name}: prediction", of_values)
        draw_panel(canvas, for_errors[0], error, "error", of_errors)
        draw_panel(canvas, for_errors[1], band, "error bar (95%)", of_errors)
    figure.colorbar(of_values, ax=above, shrink=0.9)
    figure.colorbar(of_errors, ax=below, shrink=0.9, extend="max")
    return figure
