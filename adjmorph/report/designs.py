"""The pictures of a best design, beside the best training sample; and of a Pareto front."""

from itertools import combinations

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from adjmorph.data.nodal import nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.best import Design
from adjmorph.design.front import Front
from adjmorph.errors import InputError
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.report.drawing import blank_figure, literal, panels, scalar, slice_for
from adjmorph.report.graphs import BLUE, GREY
from adjmorph.report.pictures import canvas_for, draw_panel
from adjmorph.surrogate.accuracy import BAND
from adjmorph.surrogate.model import STD

DIFFERENT = 0.05  # of the largest gap between two outlines: the picture shows where they are further apart
ROOM = 0.06  # round that part, as a share of its size


def best_sample(design: Design) -> dict[str, Snapshot]:
    """By its label; empty if there is none."""
    sample = design.best_sample
    return {} if sample is None else {f"best sample, {sample.name}": sample}


def _rivals(design: Design) -> dict[str, Snapshot]:
    return best_sample(design) | {"design": design.snapshot}


def shown_fields(design: Design) -> list[str]:
    if design.model:
        return list(design.model.fitted_model().on_cells)
    return [name for name in design.snapshot.fields if name + STD in design.snapshot.fields]


def plot_design(design: Design, field: str | None = None) -> Figure:
    """A predicted field of the best training sample and of the `Design`; by default the first."""
    fields = shown_fields(design)
    field = field or next(iter(fields), None)
    if field is None or field not in fields:
        raise InputError(f"the design has no field {field!r} (its fields: {', '.join(fields) or 'none'})")
    rivals = _rivals(design)
    values = [scalar(nodal_values(snapshot, field)) for snapshot in rivals.values()]
    plane = slice_for(design.snapshot.mesh, values[-1])
    canvases = [canvas_for(snapshot.mesh, plane) for snapshot in rivals.values()]
    figure, grid = panels(1, len(canvases), canvases[0].aspect)
    colours = ScalarMappable(Normalize(np.min(np.concatenate(values)), np.max(np.concatenate(values))))
    for axes, title, canvas, shown in zip(grid.flat, rivals, canvases, values, strict=True):
        draw_panel(canvas, axes, shown, title, colours)
    figure.colorbar(colours, ax=grid, label=literal(field), shrink=0.8)
    return figure


def plot_outlines(design: Design) -> Figure | None:
    """Of planar shapes, where they differ. None if there is nothing to show."""
    mesh = design.snapshot.mesh
    if mesh.space != 2 or design.best_sample is None:
        return None
    other = design.best_sample.mesh
    points = mesh.points[mesh.skin.nodes]
    gaps = BoxTree(other.points, other.skin.facets).nearest(points).distances
    if not gaps.max() > 1e-9 * mesh.diameter:
        return None
    figure = blank_figure(3.4)
    axes = figure.subplots()
    for (title, snapshot), colour in zip(_rivals(design).items(), (GREY, BLUE), strict=True):
        segments = snapshot.mesh.points[snapshot.mesh.skin.facets]
        axes.add_collection(LineCollection(list(segments), colors=colour, label=literal(title)))
    shown = points[gaps > DIFFERENT * gaps.max()]
    room = ROOM * np.ptp(shown, axis=0).max() + gaps.max()
    low, high = shown.min(axis=0) - room, shown.max(axis=0) + room
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_front(front: Front) -> Figure:
    """Each pair of the aims of a `Front`, with 95% bands."""
    pairs = list(combinations(front.aims, 2))
    columns = min(len(pairs), 3)
    figure = blank_figure(4.2 * -(-len(pairs) // columns))
    for number, pair in enumerate(pairs, 1):
        axes = figure.add_subplot(-(-len(pairs) // columns), columns, number)
        x, y = map(front.values, pair)
        bands = [[BAND * one.snapshot.scalars.get(aim + STD, 0.0) for one in front.designs] for aim in pair]
        axes.errorbar(x, y, bands[1], bands[0], "o-" if len(pairs) == 1 else "o", color=BLUE, ecolor=GREY, elinewidth=1)
        for label, place in enumerate(zip(x, y, strict=True), 1):
            axes.annotate(str(label), place, xytext=(5, 5), textcoords="offset points")
        axes.set(xlabel=literal(pair[0]), ylabel=literal(pair[1]))
        axes.grid(alpha=0.25)
    return figure
