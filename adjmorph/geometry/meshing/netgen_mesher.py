"""The calls of netgen: for a mesh of a planar domain, and for a better one of a volume."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adjmorph.geometry.matching.planar.contour import Contour
from adjmorph.geometry.matching.planar.outline import Outline
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import plain

if TYPE_CHECKING:
    from netgen.geom2d import SplineGeometry
    from netgen.meshing import Mesh, MeshingParameters

POINT_DIGITS = 8  # the decimals that netgen sees of a point, in diameters
SIZE_DIGITS = 5  # and of a size
GRADING = 0.5  # netgen's bound on how fast the size changes from cell to cell
NEARLY_LARGEST = 0.8  # of the largest size: above this, the bound on the whole mesh serves in place of a local one
CELLS_PER_RADIUS = 2  # of a surface's curvature: netgen's `curvaturesafety`
TURN = np.radians(12)  # the most that the boundary turns from one coarse edge to the next, corners apart

# Coarsening relaxes both rules for a curved boundary, but only this far, so that it keeps its shape.
SURFACE_COARSENING = 1.3
TURN_COARSENING = 2.5

POLISH = "msmsm"  # netgen's steps: move nodes, swap edges. None of them adds a node
POLISH_ROUNDS = 3

EDGE_SHARE = 0.98  # of the size: a boundary edge stays just under what netgen is asked for
FEWEST_STEPS = 6  # round a loop, however small it is
POLYGON_SIDES = 3  # a loop with fewer corners than this has this many edges on each arc, so that it encloses an area
WHOLE = 1e-6  # a number of steps that passes a whole one by less is not rounded up


class SizeField(NamedTuple):
    """The edge lengths that are wanted at some points of the domain."""

    points: np.ndarray
    sizes: np.ndarray


class _Frame(NamedTuple):
    """Coordinates without units and rounded, so that the same shape in other units gets the same mesh."""

    origin: np.ndarray
    scale: float

    def to_netgen(self, points: np.ndarray) -> np.ndarray:
        return np.round((points - self.origin) / self.scale, POINT_DIGITS)

    def from_netgen(self, points: np.ndarray) -> np.ndarray:
        return self.origin + self.scale * points


@contextmanager
def _quiet() -> Iterator[None]:
    """netgen prints from C++, and standard output is for results."""
    saved = os.dup(1)
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


@_quiet()
def netgen_mesh(geometry: Geometry, field: SizeField, coarsening: float) -> SimplexMesh:
    """A mesh of the reference domain, with edges of about `coarsening` times the field's sizes."""
    central = geometry.central
    frame = _Frame(origin=central.points.min(axis=0), scale=central.diameter)
    field = SizeField(field.points, coarsening * field.sizes)
    parameters = _parameters(field, frame, coarsening)
    assert isinstance(geometry.template, Outline)
    shape = _polygons(geometry.template, field, frame, coarsening)
    return _as_arrays(shape.GenerateMesh(parameters), frame, dimension=2)


def _parameters(field: SizeField, frame: _Frame, coarsening: float) -> "MeshingParameters":
    from netgen.meshing import MeshingParameters

    largest = field.sizes.max()
    parameters = MeshingParameters(
        maxh=round(largest / frame.scale, SIZE_DIGITS),
        grading=GRADING,
        curvaturesafety=CELLS_PER_RADIUS / min(coarsening, SURFACE_COARSENING),
    )
    is_small = field.sizes < NEARLY_LARGEST * largest
    points = frame.to_netgen(field.points[is_small])
    sizes = np.round(field.sizes[is_small] / frame.scale, SIZE_DIGITS)
    for point, size in zip(points, sizes, strict=True):
        parameters.RestrictH(*point, 0, size)
    return parameters


def _polygons(outline: Outline, field: SizeField, frame: _Frame, coarsening: float) -> "SplineGeometry":
    from netgen.geom2d import SplineGeometry

    shape = SplineGeometry()
    turn = TURN * min(coarsening, TURN_COARSENING)
    for contour in outline.contours:
        sizes = EDGE_SHARE * field.sizes[nearest_of(field.points, contour.loop.points)]
        points = frame.to_netgen(_boundary_points(contour, sizes, turn))
        numbers = [shape.AppendPoint(*point) for point in points]
        for start, end in pairwise([*numbers, numbers[0]]):
            shape.Append(["line", start, end], leftdomain=1, rightdomain=0)
    return shape


def _boundary_points(contour: Contour, sizes: np.ndarray, turn: float) -> np.ndarray:
    """Points at even steps of a measure made of length over size and of bending, through all corners."""
    loop = contour.loop
    stops = np.union1d(contour.corners, np.flatnonzero(loop.is_sharp())).astype(int)
    bending = loop.bending(stops)
    steps_for_length = loop.lengths / sizes
    steps_for_bending = (bending + np.roll(bending, -1)) / (2 * turn)
    steps = np.maximum(steps_for_length, steps_for_bending)
    steps = steps * max(1, FEWEST_STEPS / steps.sum())

    # Twice round the loop, since the last arc runs on past its first point.
    measure = np.r_[0, np.cumsum(np.tile(steps, 2))]
    fractions = np.r_[loop.fractions, loop.fractions + 1, 2]
    if not len(stops):
        stops = np.array([0])
    arc_ends = measure[np.r_[stops, stops[0] + len(loop.points)]]
    fewest_edges = POLYGON_SIDES if len(stops) < POLYGON_SIDES else 1

    places = []
    for start, end in pairwise(arc_ends):
        edges = max(fewest_edges, int(np.ceil(end - start - WHOLE)))
        places.append(np.linspace(start, end, edges, endpoint=False))
    return loop.at(np.interp(np.concatenate(places), measure, fractions))


def _as_arrays(made: "Mesh", frame: _Frame, dimension: int) -> SimplexMesh:
    """netgen's mesh, with only the nodes that its cells use."""
    elements = made.Elements2D() if dimension == 2 else made.Elements3D()
    # netgen counts its nodes from one.
    corners = elements.NumPy()["nodes"][:, : dimension + 1] - 1
    used, cells = np.unique(corners, return_inverse=True)
    points = frame.from_netgen(made.Coordinates()[used, :dimension])
    return SimplexMesh(points, cells.reshape(-1, dimension + 1)).oriented()


@_quiet()
def polished(mesh: SimplexMesh) -> SimplexMesh:
    """A mesh of tetrahedra with the same boundary, whose inside netgen has smoothed and rejoined."""
    from netgen.meshing import FaceDescriptor, Mesh, MeshingParameters

    frame = _Frame(origin=mesh.points.min(axis=0), scale=mesh.diameter)
    made = Mesh(dim=3)
    made.AddPoints(frame.to_netgen(mesh.points))
    face = made.Add(FaceDescriptor(surfnr=1, domin=1, bc=1))
    made.AddElements(dim=2, index=face, data=plain(mesh.boundary.facets, np.int32), base=0)
    made.AddElements(dim=3, index=1, data=plain(mesh.cells[:, [0, 1, 3, 2]], np.int32), base=0)
    made.OptimizeVolumeMesh(MeshingParameters(optimize3d=POLISH, optsteps3d=POLISH_ROUNDS))
    better = _as_arrays(made, frame, dimension=3)
    # The boundary goes back to where it was before rounding, so that planes stay planes.
    nodes = better.boundary.nodes
    better.points[nodes] = mesh.points[nearest_of(mesh.points, better.points[nodes])]
    return SimplexMesh(better.points, better.cells)
