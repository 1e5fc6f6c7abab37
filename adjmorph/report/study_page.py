"""The report of a study of the inputs."""

from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from adjmorph.data.nodal import nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.study import Study
from adjmorph.report.drawing import literal, panels, scalar, slice_for
from adjmorph.report.markup import document, heading, paragraph, section, table
from adjmorph.report.pictures import canvas_for, draw_panel

COLUMNS = 3
MOST_MAPS = 8  # of the inputs that matter most to a field
INDICES = (
    "The share of each output's variance that an input causes together with others, and in brackets alone. "
    "The inputs vary apart from each other."
)
MAPS = "The standard deviation that the inputs cause, all together and each with others. The mesh is the model's own."


def spread_table(study: Study) -> list[list[str]]:
    rows = [[name, *(f"{value:.4g}" for value in own.values())] for name, own in study.spreads.items()]
    return [["output", *next(iter(study.spreads.values()))], *rows]


def index_table(study: Study) -> list[list[str]]:
    """From the input that matters most on."""
    inputs = sorted(study.inputs, key=lambda one: -sum(own[one] for own in study.total.values()))
    rows = [
        [one, *(f"{study.total[name][one]:.0%} ({study.first[name][one]:.0%})" for name in study.total)]
        for one in inputs
    ]
    return [["share of the variance (alone)", *study.total], *rows]


def _plot_maps(maps: Snapshot, field: str, inputs: tuple[str, ...]) -> Figure:
    whole = scalar(nodal_values(maps, f"{field}_std"))
    by_input = {one: scalar(nodal_values(maps, f"{field}_by_{one}")) for one in inputs}
    shown = [("all inputs", whole), *sorted(by_input.items(), key=lambda pair: -pair[1].max())[:MOST_MAPS]]
    canvas = canvas_for(maps.mesh, slice_for(maps.mesh, whole))
    figure, grid = panels(-(-len(shown) // COLUMNS), min(COLUMNS, len(shown)), canvas.aspect)
    colours = ScalarMappable(Normalize(0, max(values.max() for _, values in shown)), "magma")
    for axes, (title, values) in zip(grid.flat, shown):
        draw_panel(canvas, axes, values, title, colours)
    for axes in grid.flat[len(shown) :]:
        axes.set_axis_off()
    figure.colorbar(colours, ax=grid, label=literal(field), shrink=0.8)
    return figure


def study_page(study: Study) -> str:
    parts = []
    if study.spreads:
        (header, *spreads), (outputs, *indices) = spread_table(study), index_table(study)
        parts += [heading("Spread"), table(spreads, header), heading("Which inputs matter"), paragraph(INDICES)]
        parts.append(table(indices, outputs))
    for field in study.fields:
        assert study.maps is not None
        parts += [
            heading(field),
            section("Where each input matters", _plot_maps(study.maps, field, study.inputs), MAPS),
        ]
    return document(f"Study of {', '.join([*study.spreads, *study.fields])}", parts)
