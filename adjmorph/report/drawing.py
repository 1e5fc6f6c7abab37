"""Figures and their panels, and drawing a field on a 2D mesh or on a slice through a 3D one."""

import textwrap
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh

WIDTH = 11.0  # inches
DPI = 110  # a figure is then about as wide as the page. Text has other widths at another, and so may be clipped
LABEL_LENGTH = 32  # characters in a line of a label, which then fits beside or above any panel
PIXELS = 420  # along the longer side of a panel
TICKS = 3  # the most intervals between ticks on a panel's side: ticks take most of the time of drawing
COLOUR_BAR = 1.5  # inches beside the panels
LABELS = 0.55  # inches above and below a panel
TALLEST = 1.2  # the most height over width that a panel is given


def literal(text: str, length: int = LABEL_LENGTH) -> str:
    """Text that matplotlib shows as it is, not as mathematics, in lines of at most this `length`."""
    return textwrap.fill(text, length).replace("$", r"\$")


def scalar(values: np.ndarray) -> np.ndarray:
    """A scalar field itself, or a vector field's length."""
    return values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)


@dataclass(frozen=True)
class Slice:
    """The plane through a 3D mesh at which coordinate `axis` is `position`."""

    axis: int
    position: float


def slice_for(mesh: SimplexMesh, values: np.ndarray) -> Slice | None:
    """In 3D: through the middle of where the field varies, and across the direction in which it varies least."""
    if mesh.dimension < 3:
        return None
    gradients = np.einsum("ck,ckd->cd", values[mesh.cells], mesh.hat_gradients())
    changes = gradients * np.ptp(mesh.points, axis=0)  # over the whole extent, so that a pipe is cut along its length
    variation = changes**2 * np.abs(mesh.measures)[:, None]
    axis = 2 - int(variation.sum(axis=0)[::-1].argmin())  # of equal ones, the last
    centres = mesh.points[mesh.cells, axis].mean(axis=1)
    return Slice(axis, float(np.average(centres, weights=variation.sum(axis=1) + 1e-300)))


def _pixel_centres(low: float, high: float, count: int) -> np.ndarray:
    return low + (high - low) * (np.arange(count) + 0.5) / count


class Canvas(Protocol):
    """What draws fields on one mesh. Its pictures are `aspect` times as high as wide."""

    aspect: float

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable, per_cell: bool) -> None: ...


class Raster:
    """The pixels of a planar mesh or a slice. Sampling it once serves any number of fields, at any mesh size."""

    def __init__(self, mesh: SimplexMesh, plane: Slice | None = None) -> None:
        self.plane = plane
        flat = np.delete(mesh.points, plane.axis, axis=1) if plane else mesh.points
        left, bottom = flat.min(axis=0)
        right, top = flat.max(axis=0)
        sides = np.ptp(flat, axis=0)
        columns, rows = np.maximum(PIXELS * sides / sides.max(), 2).astype(int)
        grid = np.meshgrid(_pixel_centres(left, right, columns), _pixel_centres(bottom, top, rows))
        points = np.stack(grid, axis=-1).reshape(-1, 2)
        if plane:
            points = np.insert(points, plane.axis, plane.position, axis=1)
        self.aspect = float(rows / columns)
        self._at = Locator(mesh).locate(points)
        self._shape = rows, columns
        self._extent = left, right, bottom, top

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable, per_cell: bool) -> None:
        pixels = values[self._at.cells] if per_cell else self._at.interpolate(values)
        pixels[self._at.outside] = np.nan
        if self.plane:
            axes.set_xlabel(f"slice at {'xyz'[self.plane.axis]} = {self.plane.position:.3g}", fontsize=8)
        image = axes.imshow(pixels.reshape(self._shape), extent=self._extent, origin="lower", cmap=colours.cmap)
        image.set_norm(colours.norm)
        axes.locator_params(nbins=TICKS)


def blank_figure(height: float) -> Figure:
    """A figure of the page's width that needs no display."""
    return Figure((WIDTH, height), dpi=DPI, layout="constrained")


def panels(rows: int, columns: int, aspect: float) -> tuple[Figure, np.ndarray]:
    """A figure, and its grid of panels of this height over width."""
    panel_height = min(aspect, TALLEST) * (WIDTH - COLOUR_BAR) / max(columns, 2)
    figure = blank_figure(rows * (panel_height + LABELS))
    return figure, figure.subplots(rows, columns, squeeze=False)
