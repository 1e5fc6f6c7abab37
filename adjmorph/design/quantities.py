"""Quantities of a field and of its domain. Each is a weighted sum of nodal values, such as ``force_x(p, wall)``."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from adjmorph.errors import InputError
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.patches import facet_masks
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags

AXES = "xyz"
MEASURES = {"length": 1, "area": 2, "volume": 3}  # with the dimension of the domain that has one
CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*")
COMPONENT = re.compile(r"(.*)\[(\d+)\]")
NEAR = 1e-4  # of the diameter: a point that is this near to a solid domain counts as in it
NEAR_A_SURFACE = 1e-2  # a curved one may pass further from its facets
FORMS = "integral(FIELD), integral(FIELD, TAG), force_x(FIELD, TAG), value(FIELD, X, Y), area, volume, volume(TAG)"

Weights = Callable[[SimplexMesh, Tags], np.ndarray]


class Quantity(NamedTuple):
    """The sum over the nodes of their `weights` times one component of a `field`; with no field, of the weights."""

    weights: Weights
    field: str | None = None
    component: int | None = None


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


def _part(mesh: SimplexMesh, tags: Tags, tag: str) -> np.ndarray:
    """Marks the facets of the skin. Unless a tag has its name, ``boundary`` is all of it, and ``body`` the holes."""
    masks = {"boundary": np.ones(len(mesh.skin.facets), bool)}
    masks["body"] = masks["boundary"] if mesh.is_embedded else _piece_measures(mesh) < 0
    masks = {name: mask for name, mask in (masks | facet_masks(mesh, tags)).items() if mask.any()}
    if tag not in masks:
        raise InputError(f"the mesh has no boundary {tag!r} (its boundaries: {', '.join(masks)})")
    return masks[tag]


def _on_nodes(mesh: SimplexMesh, by_facet: np.ndarray) -> np.ndarray:
    facets = mesh.skin.facets
    corners = facets.shape[1]
    return np.bincount(facets.ravel(), np.repeat(by_facet / corners, corners), minlength=len(mesh.points))


def _integral(mesh: SimplexMesh, tags: Tags, tag: str | None = None) -> np.ndarray:
    return mesh.node_weights() if tag is None else _on_nodes(mesh, mesh.skin_measures() * _part(mesh, tags, tag))


def _force(mesh: SimplexMesh, tags: Tags, axis: int, tag: str) -> np.ndarray:
    """On the wall, from a pressure in the domain; on a surface, from outside."""
    inwards = -np.sign(_piece_measures(mesh)) if mesh.is_embedded else 1
    return _on_nodes(mesh, inwards * mesh.normals[:, axis] * mesh.skin_measures() * _part(mesh, tags, tag))


def _inside(mesh: SimplexMesh, tags: Tags, tag: str) -> np.ndarray:
    """The weights whose sum is the measure that a closed part of the skin encloses."""
    is_part = _part(mesh, tags, tag)
    vectors = (mesh.normals * mesh.skin_measures()[:, None])[is_part]
    if np.linalg.norm(vectors.sum(axis=0)) > NEAR * np.abs(vectors).sum():
        raise InputError(f"the boundary {tag!r} is not closed, so it encloses nothing")
    by_facet = _enclosed(mesh) * is_part
    return _on_nodes(mesh, by_facet * (np.sign(_piece_measures(mesh)) if mesh.is_embedded else np.sign(by_facet.sum())))


def _at_point(mesh: SimplexMesh, _: Tags, point: np.ndarray) -> np.ndarray:
    found = Locator(mesh).locate(point[None])
    if found.distances.max(initial=0) > (NEAR_A_SURFACE if mesh.is_embedded else NEAR) * mesh.diameter:
        raise InputError("the point lies outside the mesh")
    return found.matrix.toarray()[0]


def _point(words: Sequence[str], axes: tuple[int, ...]) -> np.ndarray:
    """Along the mesh's own `axes`, from those coordinates or from all three."""
    try:
        numbers = np.array(words, float)
    except ValueError:
        numbers = np.full(1, np.nan)
    if len(numbers) not in (len(axes), len(AXES)) or not np.isfinite(numbers).all():
        raise InputError(f"the point needs the coordinates {', '.join(AXES[axis] for axis in axes)}")
    return numbers[list(axes)] if len(numbers) == len(AXES) else numbers


def _weights(kind: str, words: Sequence[str], axes: tuple[int, ...]) -> Weights | None:
    forces = {f"force_{AXES[axis]}": column for column, axis in enumerate(axes)}
    if kind == "value":
        return partial(_at_point, point=_point(words, axes))
    if kind == "integral" and len(words) <= 1:
        return partial(_integral, tag=next(iter(words), None))
    if kind in forces and len(words) <= 1:
        return partial(_force, axis=forces[kind], tag=next(iter(words), "body"))
    return None


def parse_quantity(text: str, dimension: int, axes: tuple[int, ...]) -> Quantity | None:
    """For a domain of this `dimension` along these of the user's `axes`. None if the text has no quantity's form."""
    if MEASURES.get(text.strip()) == dimension:
        return Quantity(_integral)
    call = CALL.fullmatch(text)
    if call is None:
        return None
    kind, arguments = call.groups()
    first, *others = (word.strip() for word in arguments.split(","))
    if MEASURES.get(kind) == len(axes) and not others:
        return Quantity(partial(_inside, tag=first))
    weights = _weights(kind, others, axes)
    if weights is None:
        return None
    indexed = COMPONENT.fullmatch(first)
    return Quantity(weights, indexed[1], int(indexed[2])) if indexed else Quantity(weights, first)
