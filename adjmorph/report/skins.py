"""Drawing a field on a line, a curve or a surface."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from scipy.spatial import ConvexHull

from adjmorph.mesh.clearance import is_inner_wall
from adjmorph.mesh.simplex import SimplexMesh, unit

GRAPH_ASPECT = 0.7
MARGIN = 0.05  # of a graph's range, above and below it
OBLIQUE = (0.35, 0.55)  # how far the view leans from a surface's thinnest direction, towards its longest and middle one
CONVEX = 0.85  # of the hull's area is wall, if that encloses a body. The rest is where the body stands on it
SHADOW = 0.35  # how much darker a facet is when seen edge on, so that the shape shows where the field is even


def _by_cell(mesh: SimplexMesh, values: np.ndarray, per_cell: bool) -> np.ndarray:
    """The value at each corner of each cell."""
    return np.broadcast_to(values[:, None], mesh.cells.shape) if per_cell else values[mesh.cells]


class Graph:
    """A `Canvas` for a line or a curve: the field over the coordinate along which that is longest."""

    aspect = GRAPH_ASPECT

    def __init__(self, mesh: SimplexMesh) -> None:
        self._mesh = mesh
        self._places = mesh.points[:, np.ptp(mesh.points, axis=0).argmax()]

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable, per_cell: bool) -> None:
        heights = _by_cell(self._mesh, values, per_cell)
        segments = list(np.stack([self._places[self._mesh.cells], heights], axis=2))
        # An outline, since the middle of a colour scale may be white.
        axes.add_collection(LineCollection(segments, colors="0.3", linewidths=2.6, capstyle="round"))
        tints = colours.to_rgba(heights.mean(axis=1))
        axes.add_collection(LineCollection(segments, colors=tints, linewidths=1.8, capstyle="round"))
        axes.autoscale()
        shown = np.r_[colours.get_clim(), values]
        low, high = shown.min(), shown.max()
        if isinstance(colours.norm, LogNorm):
            axes.set_yscale("log")
        elif low < high:
            axes.set_ylim(low - MARGIN * (high - low), high + MARGIN * (high - low))


def is_of_body(solid: SimplexMesh) -> np.ndarray:
    """Marks the boundary facets of what lies within a convex domain, as a car does in a tunnel. There may be none."""
    is_inner, hull = is_inner_wall(solid), ConvexHull(solid.points[solid.boundary.nodes])
    return is_inner & (solid.skin_measures()[~is_inner].sum() > CONVEX * hull.area)


def _view(mesh: SimplexMesh) -> np.ndarray:
    """The directions to the right, up, and towards the eye, as columns."""
    longest, middle, thinnest = np.eye(3)[np.argsort(-np.ptp(mesh.points, axis=0).round(9), kind="stable")]
    towards = unit(thinnest + OBLIQUE[0] * longest - OBLIQUE[1] * middle)
    right = unit(longest - (longest @ towards) * towards)
    up = np.cross(towards, right)
    return np.column_stack([right, up * np.sign(up @ middle), towards])


class Portrait:
    """A `Canvas` for a surface, seen obliquely. Its facets are painted from the back to the front.

    Of a solid, it shows the nodal values on any body within it, or else on its whole boundary.
    """

    def __init__(self, mesh: SimplexMesh) -> None:
        self._nodes: np.ndarray | slice = slice(None)
        if not mesh.is_embedded:
            is_shown = is_of_body(mesh)
            facets = mesh.boundary.facets[is_shown if is_shown.any() else slice(None)]
            self._nodes, corners = np.unique(facets, return_inverse=True)
            mesh = SimplexMesh(mesh.points[self._nodes], corners.reshape(facets.shape))
        self._mesh = mesh
        view = _view(mesh)
        seen = mesh.points @ view
        self._order = np.argsort(seen[mesh.cells, 2].mean(axis=1))
        self._polygons = seen[mesh.cells[self._order], :2]
        self._light = 1 - SHADOW * (1 - np.abs(mesh.normals[self._order] @ view[:, 2]))
        width, height, _ = np.ptp(seen, axis=0)
        self.aspect = float(height / width)

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable, per_cell: bool) -> None:
        means = _by_cell(self._mesh, values[self._nodes], per_cell).mean(axis=1)
        tints = colours.to_rgba(means[self._order])[:, :3] * self._light[:, None]
        # Values on cells are the mesh's own Jacobians, so its edges are shown too.
        edges = "black" if per_cell else tints
        axes.add_collection(PolyCollection(self._polygons, facecolors=tints, edgecolors=edges, linewidths=0.15))
        axes.autoscale()
        axes.set_aspect("equal")
        axes.set_axis_off()
