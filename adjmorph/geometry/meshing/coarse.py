"""The coarse reference mesh, on which the morphings are optimised: its sizes, and the search for one within the cap."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.geometry.matching.planar.outline import Outline
from adjmorph.geometry.meshing.boundary import snap
from adjmorph.geometry.meshing.netgen_mesher import SizeField, netgen_mesh, polished
from adjmorph.geometry.meshing.resolution import Resolution, smallest_sizes
from adjmorph.geometry.morphing import SAME, Geometry
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.mesh.coarsen import coarsen
from adjmorph.mesh.refine import refine
from adjmorph.mesh.sampling import nearest_of, off_ties
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.spread import Spread

# These go by the dimension.
COARSE_CELLS = {1: 100, 2: 3000, 3: 6000}  # the default cap on the cells
FEWEST_PLANAR_CELLS = 600  # in a plane the cap is lower for small samples, down to this...
CELLS_PER_COARSE = 3  # ...since a coarse cell samples a field at six points, and so resolves several of its cells
REGULAR = {1: 1.0, 2: 0.433, 3: 0.118}  # the measure of a regular simplex with edges of length one
BOXES_PER_SIDE = {
    1: 2,
    2: 2,
    3: 0.7,
}  # of the grid that samples the sizes, along a cube of a mean coarse cell's measure

GRID_OFFSET = 0.3719  # of a box: odd, so that the cell centres of a regular mesh do not tie between two boxes
SMALLEST, LARGEST = 0.35, 2.0  # the least and the most that the size may be, beside that of a uniform mesh
SCALING_ROUNDS = 30  # clipping the sizes changes the number of cells again, so the two alternate

ATTEMPTS = 12  # netgen's number of cells cannot be foretold, and so is found by trial
NUDGE = 1.03  # of the sizes, after netgen fails: a slightly different size often succeeds
OVERSHOOT = 1.02  # of the sizes, after too many cells, so that the next count lands below the cap and not on it
UNDERSHOOT = 1.4  # after too few cells, the next attempt aims at the cap over this, to stay clear of it
MEASURE_TOLERANCE = 0.2  # a mesh whose measure is further than this from the domain's has missed the shape
LEAST_SHARE = 0.25  # of the cap: a central mesh with fewer cells is refined, or its morphings could hardly bend


class _Background(NamedTuple):
    """Points spread over the domain, and the measure that each stands for."""

    points: np.ndarray
    measures: np.ndarray


def coarse_mesh(geometry: Geometry, resolutions: Spread[Resolution], settings: ReferenceSettings) -> SimplexMesh:
    """A mesh of the reference domain within the settings' cap on its cells, finer where the samples' meshes are."""
    central = geometry.central
    max_cells = _cell_cap(settings, central)
    background = _background(central, max_cells)
    wanted = smallest_sizes(resolutions, off_ties(background.points, central.diameter))
    field = SizeField(background.points, _affordable_sizes(central, background, wanted, max_cells))
    # netgen would join two sides that touch.
    suits_netgen = isinstance(geometry.template, Outline) and not geometry.keeps.has_twins

    def make() -> SimplexMesh:
        made = _by_netgen(geometry, field, max_cells) if suits_netgen and _has_netgen() else None
        return made or _from_central(geometry, field, max_cells)

    return resolutions.share.once(make)


def _has_netgen() -> bool:
    """It has no wheel for some machines."""
    return find_spec("netgen") is not None


def _from_central(geometry: Geometry, field: SizeField, max_cells: int) -> SimplexMesh:
    """The central mesh, coarsened or refined. Its thin edges, which a mesher may fail on, are sound already."""
    central = geometry.central

    def sizes(points: np.ndarray) -> np.ndarray:
        return field.sizes[nearest_of(field.points, off_ties(points, central.diameter))]

    if len(central.cells) <= max_cells:
        return refine(central, sizes, int(LEAST_SHARE * max_cells))
    mesh, _ = coarsen(central, sizes(central.points), max_cells, geometry.tags)
    if len(mesh.cells) > max_cells:
        raise InputError(
            f"the reference shape needs more than {max_cells:,} cells: the coarsest mesh of it has "
            f"{len(mesh.cells):,}; raise --coarse-cells, or give a mesh with --coarse-mesh"
        )
    return _polished(mesh, max_cells) if mesh.dimension == 3 and _has_netgen() else mesh


def _polished(mesh: SimplexMesh, max_cells: int) -> SimplexMesh:
    """Merging leaves flat tetrahedra, and the flattest one limits every step of the optimiser."""
    better = polished(mesh)
    is_sound = better.measures.min() > 0 and abs(better.measure / mesh.measure - 1) < SAME
    return better if is_sound and len(better.cells) <= max_cells else mesh


def _cell_cap(settings: ReferenceSettings, central: SimplexMesh) -> int:
    if settings.coarse_cells:
        return settings.coarse_cells
    cap = COARSE_CELLS[central.dimension]
    if central.dimension == central.space == 2:
        cap = min(cap, max(FEWEST_PLANAR_CELLS, len(central.cells) // CELLS_PER_COARSE))
    return min(cap, settings.fine_cells or cap)


def _background(central: SimplexMesh, max_cells: int) -> _Background:
    """One cell centre for each occupied box of a grid that is finer than the coarse mesh will be."""
    dimension = central.dimension
    spacing = (central.measure / max_cells) ** (1 / dimension) / BOXES_PER_SIDE[dimension]
    centres = central.points[central.cells].mean(axis=1)
    in_boxes = (centres - central.points.min(axis=0)) / spacing
    boxes = np.floor(in_boxes + GRID_OFFSET).astype(int)
    _, first_in_box = np.unique(boxes, axis=0, return_index=True)
    points = centres[first_in_box]
    nearest = nearest_of(points, off_ties(centres, central.diameter))
    measures = np.bincount(nearest, weights=central.measures, minlength=len(points))
    return _Background(points, measures)


def _affordable_sizes(central: SimplexMesh, background: _Background, wanted: np.ndarray, max_cells: int) -> np.ndarray:
    """The `wanted` sizes, scaled to give about `max_cells`, and kept near those of a uniform mesh."""
    dimension = central.dimension
    uniform = (central.measure / REGULAR[dimension] / max_cells) ** (1 / dimension)
    sizes = wanted
    for _ in range(SCALING_ROUNDS):
        expected_cells = np.sum(background.measures / REGULAR[dimension] / sizes**dimension)
        scaled = sizes * (expected_cells / max_cells) ** (1 / dimension)
        sizes = np.clip(scaled, SMALLEST * uniform, LARGEST * uniform)
    return sizes


def _by_netgen(geometry: Geometry, field: SizeField, max_cells: int) -> SimplexMesh | None:
    """Scale the sizes until netgen's mesh has at most `max_cells`, and if possible more than half as many."""
    central = geometry.central
    exponent = 1 / central.dimension
    coarsening = 1.0
    too_coarse = None
    for _ in range(ATTEMPTS):
        mesh = _attempt(geometry, field, coarsening)
        if mesh is None:
            coarsening *= NUDGE
            continue
        count = len(mesh.cells)
        fills_domain = abs(mesh.measure / central.measure - 1) < MEASURE_TOLERANCE
        if count > max_cells or not fills_domain:
            coarsening *= OVERSHOOT * max(count / max_cells, 1) ** exponent
        elif count > max_cells / 2 or too_coarse is not None:
            return mesh
        else:
            too_coarse = mesh
            coarsening *= (UNDERSHOOT * count / max_cells) ** exponent
    return too_coarse


def _attempt(geometry: Geometry, field: SizeField, coarsening: float) -> SimplexMesh | None:
    try:
        return snap(geometry, netgen_mesh(geometry, field, coarsening))
    except Exception:  # netgen raises its own type
        return None
