"""Nodal weights that integrate over a mesh, over a part of its boundary, or over a region."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.patches import facet_masks
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags

NEAR = 1e-4  # of the diameter: a point that is this near to a solid domain counts as in it
NEAR_A_SURFACE = 1e-2  # a curved one may pass further from its facets


class Body(NamedTuple):
    """A mesh with its named parts: `tags` of its boundary, and a mask of the cells for each of its `regions`."""

    mesh: SimplexMesh
    tags: Tags
    regions: Mapping[str, np.ndarray]


def _enclosed(mesh: SimplexMesh) -> np.ndarray:
    """For each facet of the skin, its part of the measure that its piece encloses. A hole's is negative."""
    facets = mesh.skin.facets
    centres = mesh.points[facets].mean(axis=1) - mesh.points.mean(axis=0)
    return mesh.skin_measures() * np.einsum("fd,fd->f", centres, mesh.normals) / mesh.space


def _piece_measures(mesh: SimplexMesh) -> np.ndarray:
    """For each facet of the skin, the whole of `_enclosed` over its connected piece."""
    facets = mesh.skin.facets
    links = np.column_stack([facets.ravel(), np.roll(facets, 1, axis=1).ravel()])
    pieces = groups(links, len(mesh.points))[facets[:, 0]]
    return np.bincount(pieces, _enclosed(mesh))[pieces]


def _facets(body: Body, tag: str) -> np.ndarray:
    """Marks those of the skin. Unless a tag has its name, ``boundary`` is all of it, and ``body`` the holes."""
    mesh = body.mesh
    masks = {"boundary": np.ones(len(mesh.skin.facets), bool)}
    masks["body"] = masks["boundary"] if mesh.is_embedded else _piece_measures(mesh) < 0
    masks = {name: mask for name, mask in (masks | facet_masks(mesh, body.tags)).items() if mask.any()}
    if tag not in masks:
        regions = f"; its regions: {', '.join(body.regions)}" if body.regions else ""
        raise InputError(f"the mesh has no boundary {tag!r} (its boundaries: {', '.join(masks)}{regions})")
    return masks[tag]


def _on_nodes(mesh: SimplexMesh, simplices: np.ndarray, by_corner: np.ndarray) -> np.ndarray:
    spread = np.broadcast_to(by_corner.reshape(len(simplices), -1), simplices.shape)
    return np.bincount(simplices.ravel(), spread.ravel(), minlength=len(mesh.points)) / simplices.shape[1]


def over(body: Body, part: str | None = None) -> np.ndarray:
    """The whole, or a `part`: a tag, or else a region."""
    mesh = body.mesh
    if part is None:
        return mesh.node_weights()
    if part in body.regions and part not in body.tags:
        return _on_nodes(mesh, mesh.cells, np.abs(mesh.measures) * body.regions[part])
    return _on_nodes(mesh, mesh.skin.facets, mesh.skin_measures() * _facets(body, part))


def mean_over(body: Body, part: str | None = None) -> np.ndarray:
    weights = over(body, part)
    return weights / weights.sum()


def outwards(body: Body, tag: str) -> np.ndarray:
    """For each facet, its normal times its measure; zero off the tag. On a closed surface, they point inwards."""
    mesh = body.mesh
    sense = -np.sign(_piece_measures(mesh)) if mesh.is_embedded else 1
    return mesh.normals * (sense * mesh.skin_measures() * _facets(body, tag))[:, None]


def facing(body: Body, tag: str, axis: int) -> np.ndarray:
    """∫ u n along an axis, for the normal of `outwards`."""
    return _on_nodes(body.mesh, body.mesh.skin.facets, outwards(body, tag)[:, axis])


def with_lever(body: Body, tag: str, axis: int | None, lever: int, start: float) -> np.ndarray:
    """∫ u (x − start) n, for x along the axis `lever`, and n along `axis`; without one, ∫ u (x − start)."""
    mesh, facets = body.mesh, body.mesh.skin.facets
    measures = mesh.skin_measures() * _facets(body, tag) if axis is None else outwards(body, tag)[:, axis]
    arms = mesh.points[facets, lever] - start
    exact_arms = (arms + arms.sum(axis=1, keepdims=True)) / (facets.shape[1] + 1)  # for a product of linear functions
    return _on_nodes(mesh, facets, measures[:, None] * exact_arms)


def inside(body: Body, tag: str) -> np.ndarray:
    """The weights whose sum is the measure that a closed part of the skin encloses."""
    mesh, is_part = body.mesh, _facets(body, tag)
    vectors = (mesh.normals * mesh.skin_measures()[:, None])[is_part]
    if np.linalg.norm(vectors.sum(axis=0)) > NEAR * np.abs(vectors).sum():
        raise InputError(f"the boundary {tag!r} is not closed, so it encloses nothing")
    by_facet = _enclosed(mesh) * is_part
    sense = np.sign(_piece_measures(mesh)) if mesh.is_embedded else np.sign(by_facet.sum())
    return _on_nodes(mesh, mesh.skin.facets, by_facet * sense)


def at_point(body: Body, point: np.ndarray) -> np.ndarray:
    mesh = body.mesh
    found = Locator(mesh).locate(point[None])
    if found.distances.max(initial=0) > (NEAR_A_SURFACE if mesh.is_embedded else NEAR) * mesh.diameter:
        raise InputError("the point lies outside the mesh")
    return found.matrix.toarray()[0]
