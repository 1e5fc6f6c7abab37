"""The fine reference mesh, which carries the fields. It is made by refinement."""

from functools import partial

import numpy as np

from adjmorph.geometry.meshing.boundary import facet_bends, snap
from adjmorph.geometry.meshing.resolution import Resolution, smallest_sizes
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.layers import STRETCHED
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.patches import FLAT
from adjmorph.mesh.refine import refine
from adjmorph.mesh.sampling import off_ties
from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.runtime.spread import Spread, SpreadArray

FINE_CELLS = 200_000  # the default cap on the cells...
HEADROOM = 1.5  # ...or this many times the central mesh's, so that a large one can still be refined
STRETCHED_SHARE = 0.01  # of the cells: more than this are taken for wall layers, and not for stray slivers
ON_LINES = 0.25  # of the usual size: nodes cost nothing there, and a shock may be a cell wide
OF_COARSE_EDGE = 0.6  # up to 2D, the longest fine edge beside its coarse cell's: just over what one bisection leaves


def fine_mesh(
    geometry: Geometry,
    resolutions: Spread[Resolution],
    coarse: Locator,
    *,
    factor: float,
    max_cells: int | None,
    keep_nodes: bool,
    morphings: SpreadArray | None,
) -> SimplexMesh:
    """A mesh whose edges are at most `factor` times the size of any sample's cells there, within `max_cells`.

    It refines the coarse mesh, so that it holds the morphings exactly. It refines the central sample's instead
    with `keep_nodes`, if that has stretched cells, and if it is or has a curved surface, onto which new nodes cannot
    be bent without slivers. Where `morphings` of the coarse mesh stretch a curved boundary, it is finer.
    """
    central = geometry.central
    max_cells = max_cells or max(FINE_CELLS, int(HEADROOM * len(central.cells)))
    factor *= ON_LINES if central.dimension == 1 else 1
    stretches = _boundary_stretches(geometry, coarse.mesh, morphings)
    ceilings = _size_ceilings(coarse.mesh)

    def wanted_size(points: np.ndarray) -> np.ndarray:
        points = off_ties(points, central.diameter)
        cells = coarse.locate(points).cells
        sizes = factor * smallest_sizes(resolutions, points) / stretches[cells]
        return np.minimum(sizes, ceilings[cells])

    prefers_central = keep_nodes or central.is_embedded or _has_wall_layers(central) or _is_curved_solid(geometry)
    if prefers_central and len(central.cells) <= max_cells:
        return refine(central, wanted_size, max_cells)
    return refine(coarse.mesh, wanted_size, max_cells, partial(snap, geometry))


def _has_wall_layers(mesh: SimplexMesh) -> bool:
    is_stretched = mesh.aspect_ratios() > STRETCHED
    return bool(is_stretched.mean() > STRETCHED_SHARE)


def _is_curved(geometry: Geometry, mesh: SimplexMesh) -> np.ndarray:
    """Marks the boundary facets of a mesh of the reference domain at which that bends smoothly."""
    return facet_bends(mesh, geometry.loose(mesh)) > FLAT


def _is_curved_solid(geometry: Geometry) -> bool:
    central = geometry.central
    return central.dimension == 3 and bool(_is_curved(geometry, central).any())


def _size_ceilings(coarse: SimplexMesh) -> np.ndarray:
    """The longest edge that the fine mesh may have in each coarse cell, however coarse the samples are."""
    if coarse.dimension < 3:
        return OF_COARSE_EDGE * coarse.longest_edges()
    return np.full(len(coarse.cells), np.inf)


def _boundary_stretches(geometry: Geometry, coarse: SimplexMesh, morphings: SpreadArray | None) -> np.ndarray:
    """For each coarse cell on a curved boundary, the most that any morphing stretches its facet; else one."""
    stretches = np.ones(len(coarse.cells))
    if morphings is None or coarse.is_embedded or coarse.dimension == 1:
        return stretches

    def facet_measures(nodes: np.ndarray) -> np.ndarray:
        return np.linalg.norm(facet_normals(nodes, coarse.boundary.facets), axis=1)

    measure_ratios = morphings.by_sample().max(facet_measures) / facet_measures(coarse.points)
    length_ratios = measure_ratios ** (1 / (coarse.dimension - 1))
    is_curved = _is_curved(geometry, coarse)
    np.maximum.at(stretches, coarse.boundary.cells[is_curved], length_ratios[is_curved])
    return stretches
