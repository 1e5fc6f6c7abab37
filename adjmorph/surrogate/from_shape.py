"""What a shape alone tells: a mesh for a bare boundary, and the parameters that the shape decides."""

import numpy as np
from scipy.optimize import least_squares, linear_sum_assignment
from scipy.spatial.distance import cdist

from adjmorph.alignment.inputs import varies
from adjmorph.data.messages import give_notice
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.matching.registered.pieces import Piece, pieces_of
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.refine import refine
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.designs import in_shape
from adjmorph.surrogate.model import Model, Setting

MOST_FACETS = 50_000  # to which a surface is refined: one from CAD has a few long triangles on each flat face
ASTRAY = 0.01  # of a piece's size: the model's mesh should follow the boundary more closely
DECIDED = 0.25  # of a parameter's spread: the most by which what a design cannot fit of a shape could change it
LEAST_MISFIT = 1e-3  # of the shapes' spread


def is_bare_boundary(snapshot: Snapshot, model: Model) -> bool:
    fine = model.fine
    is_skin = snapshot.mesh.is_embedded and snapshot.dimension == fine.dimension - 1
    return is_skin and not fine.is_embedded and snapshot.grid.axes == model.axes


def _enclosed(piece: Piece) -> float:
    return float(np.trace(piece.fluxes[1:]))


def _whole_skin(given: SimplexMesh, own: SimplexMesh) -> tuple[SimplexMesh, int]:
    """The `given` pieces, each facing as the nearest of the `own` does; and how many of those complete them."""
    if len(given.boundary.facets):
        raise InputError("is a boundary that is not closed, and so tells no shape")
    pieces, usual = pieces_of(given, {}), pieces_of(own, {})
    if len(pieces) > len(usual):
        raise InputError(f"is a boundary in {len(pieces)} pieces, and the samples' have {len(usual)}")
    places = ([[*piece.centre, piece.radius] for piece in some] for some in (pieces, usual))
    _, partners = linear_sum_assignment(cdist(*places))
    meshes = [piece.mesh for piece in usual]
    for piece, partner in zip(pieces, partners, strict=True):
        sense = 1 if _enclosed(piece) * _enclosed(usual[partner]) > 0 else -1
        meshes[partner] = SimplexMesh(piece.mesh.points, piece.mesh.cells[:, ::sense].copy())
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    cells = np.vstack([mesh.cells + start for mesh, start in zip(meshes, starts)])
    return SimplexMesh(np.vstack([mesh.points for mesh in meshes]), cells), len(usual) - len(pieces)


def _as_fine_as(skin: SimplexMesh, own: SimplexMesh) -> SimplexMesh:
    usual = SimplexMesh(own.points, own.skin.facets)
    tree, sizes = BoxTree(usual.points, usual.cells), 2 * usual.longest_edges()
    return refine(skin, lambda points: sizes[tree.nearest(points).items], max(MOST_FACETS, len(skin.cells)))


def meshed(boundary: Snapshot, model: Model) -> Snapshot:
    """The model's own mesh in this shape, with the boundary's name and inputs."""
    geometry = model.geometry
    if geometry.keeps.interfaces or geometry.placing or model.stored_variables is None or model.bases.widths:
        raise InputError("is only a boundary, and this model needs a mesh of the domain")
    own = model.reshaper.sample.mesh
    skin, completing = _whole_skin(_as_fine_as(boundary.mesh, own) if own.space == 3 else boundary.mesh, own)
    shape = geometry.shape(geometry.template.match(geometry.template.parse(skin, {})).probes)
    mapped = model.blank_in(shape)
    made = in_shape(model, model.blank, Setting(model.blank, mapped, model.variables.known[0]), boundary.name)
    made.origin, made.parameters, made.words = boundary.origin, boundary.parameters, boundary.words
    gap = BoxTree(made.mesh.points, made.mesh.skin.facets).nearest(boundary.mesh.points).distances.max()
    if gap > ASTRAY * boundary.mesh.diameter:
        give_notice(boundary.origin, [f"the model's mesh misses this boundary by up to {gap:.2g}"], depth=4)
    if completing:
        give_notice(
            boundary.origin, [f"lacks {completing} of the boundary's pieces; a typical sample's serve"], depth=4
        )
    return made


def decided_parameters(variables: DesignSpace, shape: np.ndarray, given: dict[int, float]) -> dict[str, float]:
    """Those numbers, of the ones whose columns are not `given`, that only one value fits to this shape."""
    known = variables.known.copy()
    known[:, list(given)] = list(given.values())
    is_free = varies(known) & variables.is_number
    if not (len(variables.modes) and is_free.any()):
        return {}
    sizes = np.linalg.norm(variables.modes, axis=1)
    directions, spreads = variables.modes / sizes[:, None], variables.known.std(axis=0)[is_free]

    def misfits(designs: np.ndarray) -> np.ndarray:
        return (variables.shapes(designs) - shape) @ directions.T / np.linalg.norm(sizes)

    start = known[np.linalg.norm(misfits(known), axis=1).argmin()]

    def design(steps: np.ndarray) -> np.ndarray:
        moved = start.copy()
        moved[is_free] += steps * spreads
        return moved

    found = least_squares(
        lambda steps: np.r_[misfits(design(steps)[None])[0], LEAST_MISFIT * steps], np.zeros(len(spreads)), "3-point"
    )
    doubts = max(np.linalg.norm(found.fun), LEAST_MISFIT) * np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    columns = np.flatnonzero(is_free)[doubts < DECIDED]
    values = variables.nearest_valid(design(found.x)[None])[0]
    return {variables.names[k]: float(values[k]) for k in columns if k < len(variables.parameter_names)}
