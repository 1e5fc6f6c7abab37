"""The rigid motion that lays a sample on a typical one, for parts that were exported or scanned wherever they lay."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from adjmorph.data.samples import Sample
from adjmorph.errors import InputError
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.motions import AXIAL, Motion, layouts, turning
from adjmorph.mesh.patches import facet_masks
from adjmorph.mesh.simplex import SimplexMesh, unit
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Spread

PLANAR_STARTS = 12  # angles, since a body that is about as wide as long has no axes to go by
ROUGH, FINE = (300, 8), (5000, 40)  # the facets and the steps of a fit from each start, and of that from the best
FINALISTS = 4
FIRST_SLACK, TIGHTENING = 0.1, 0.75  # gaps under the slack count by their squares, or the first to close would stick
SETTLED = 1e-7  # of the diameter
ALIKE = 1.2  # misfits within this factor do not tell two motions apart...
NOISE = 1e-4  # ...nor do those below this share of the diameter
UNDECIDED = 1e-3  # of the firmest: a motion that changes the gaps less, as a disc's spin does, is not made
DISTINCT = 0.3  # the least difference of two rotations' entries for them to be two
CLEARLY = 0.8  # of the scatter that the likeliest layout of a field's components leaves
TELLING = 32  # samples
OUT_OF_PLACE = 0.15, 3  # the scatter of the samples' boxes beside their size, and beside that of their shapes alone


class _Skin(NamedTuple):
    """The `middles` of a mesh's facets and of any rim's, with their `weights`, `normals`, and `parts`."""

    middles: np.ndarray
    weights: np.ndarray
    normals: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, mesh: SimplexMesh, tags: Tags) -> "_Skin":
        """A facet's part tells its last tag; or else whether it is on the outermost piece. That of the rim is -1."""
        facets = mesh.skin.facets
        pieces = SimplexMesh(mesh.points, facets).pieces()
        outermost = facets.ravel()[mesh.points[facets.ravel(), 0].argmin()]
        parts = (pieces[facets[:, 0]] != pieces[outermost]) * int(not mesh.is_embedded)
        for number, mask in enumerate(facet_masks(mesh, tags).values(), start=2):
            parts[mask] = number
        own = cls(mesh.points[mesh.skin.facets].mean(axis=1), mesh.skin_measures(), mesh.normals, parts)
        if not mesh.is_embedded:
            return own
        middles, behind = mesh.points[mesh.boundary.facets].mean(axis=1), mesh.boundary.cells
        rim = cls(middles, mesh.measures[behind], unit(middles - own.middles[behind]), np.full(len(behind), -1))
        return cls(*map(np.concatenate, zip(own, rim, strict=True)))

    def some(self, count: int) -> "_Skin":
        return _Skin(*(rows[:: len(rows) // count + 1] for rows in self))

    @property
    def centre(self) -> np.ndarray:
        return np.average(self.middles, axis=0, weights=self.weights)

    @property
    def covariance(self) -> np.ndarray:
        return np.atleast_2d(np.cov(self.middles.T, aweights=self.weights, bias=True))


def _arrangements(space: int) -> Iterator[np.ndarray]:
    """The ways to lay one body's principal axes on another's, mirrored or not."""
    if space == 2:
        for angle, sense in itertools.product(2 * np.pi * np.arange(PLANAR_STARTS) / PLANAR_STARTS, (1, -1)):
            yield np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [1, sense]
    else:
        for order, senses in itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)):
            yield np.eye(3)[list(order)] * senses


def _differ(first: Motion, second: Motion) -> bool:
    return bool(np.abs(first.rotation - second.rotation).max() > DISTINCT)


class _Fit(NamedTuple):
    misfit: float
    motion: Motion


@dataclass(frozen=True)
class Placing:
    """Onto a typical sample's `mesh`, tag to tag. `layouts` say what the components of each field are."""

    mesh: SimplexMesh
    tags: Tags
    may_mirror: bool
    layouts: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _skin(self) -> _Skin:
        return _Skin.of(self.mesh, self.tags)

    @cached_property
    def _trees(self) -> dict[int, tuple[BoxTree, np.ndarray]]:
        """Of each part, with its normals."""
        mesh, (_, _, normals, parts) = self.mesh, self._skin
        facets = {part: mesh.skin.facets[parts[parts >= 0] == part] for part in set(parts.tolist())}
        facets |= {-1: mesh.boundary.facets} if -1 in facets else {}
        return {part: (BoxTree(mesh.points, own), normals[parts == part]) for part, own in facets.items()}

    def _gaps(self, skin: _Skin, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
        """From the moved middles to the nearest places of their own parts, and the normals there."""
        points, facing = motion(skin.middles), skin.normals @ motion.rotation.T
        gaps, normals = np.zeros_like(points), np.zeros_like(points)  # as they stay for a part that it lacks
        for part, (tree, own_normals) in self._trees.items():
            rows = skin.parts == part
            nearest = tree.nearest(points[rows], own_normals, None if self.mesh.is_embedded else facing[rows])
            gaps[rows], normals[rows] = tree.points_of(nearest) - points[rows], own_normals[nearest.items]
        return gaps, normals

    def _fitted(self, skin: _Skin, motion: Motion, effort: tuple[int, int]) -> _Fit:
        """By iterated closest points: Gauss-Newton steps on the gaps along the normals.

        It lowers the sum of their sizes, and not of their squares, so walls that all samples share end up together.
        """
        (count, steps), space, size = effort, self.mesh.space, self.mesh.diameter
        some, centre = skin.some(count), self._skin.centre
        planes = [np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(np.eye(space), 2)]
        for slack in np.maximum(FIRST_SLACK * TIGHTENING ** np.arange(steps), NOISE):
            gaps, normals = self._gaps(some, motion)
            roots = np.sqrt(some.weights / (np.linalg.norm(gaps, axis=1) + slack * size))
            spokes = (motion(some.middles) - centre) / size
            slopes = np.column_stack([normals, *(np.einsum("nd,nd->n", spokes @ one.T, normals) for one in planes)])
            step, *_ = np.linalg.lstsq(roots[:, None] * slopes, roots * (gaps * normals).sum(axis=1), rcond=UNDECIDED)
            rotation = expm(np.tensordot(step[space:] / size, planes, 1))
            motion = Motion(rotation, centre - rotation @ centre + step[:space]).after(motion)
            if slack == NOISE and np.abs(step).max() < SETTLED * size:
                break
        whole = skin.some(FINE[0])
        squares = (self._gaps(whole, motion)[0] ** 2).sum(axis=1)
        return _Fit(float(np.sqrt(np.average(squares, weights=whole.weights))) / size, motion)

    def _starts(self, mesh: SimplexMesh, skin: _Skin) -> list[Motion]:
        senses = (1, -1) if self.may_mirror else (1,)
        if self.mesh.same_cells(mesh):
            found = [Motion.between(mesh.points, self.mesh.points, sense) for sense in senses]
            return [min(found, key=lambda motion: np.linalg.norm(motion(mesh.points) - self.mesh.points))]
        own, typical = (np.linalg.eigh(one.covariance).eigenvectors for one in (skin, self._skin))
        rotations = [np.eye(mesh.space), *(typical @ one @ own.T for one in _arrangements(mesh.space))]
        allowed = [rotation for rotation in rotations if np.sign(np.linalg.det(rotation)) in senses]
        return [Motion(rotation, self._skin.centre - rotation @ skin.centre) for rotation in allowed]

    def motion_of(self, sample: Sample) -> tuple[Motion, bool]:
        """And whether a quite different one fits as well. Of those that do, it is the one that turns least."""
        skin = _Skin.of(sample.mesh, {name: sample.tags.get(name, np.empty(0, int)) for name in self.tags})
        rough = [self._fitted(skin, start, ROUGH) for start in self._starts(sample.mesh, skin)]
        distinct: list[Motion] = []
        for _, motion in sorted(rough, key=lambda fit: fit.misfit):
            if all(_differ(motion, other) for other in distinct):
                distinct.append(motion)
        fits = [self._fitted(skin, motion, FINE) for motion in distinct[:FINALISTS]]
        least, best = min(fits, key=lambda fit: fit.misfit)
        rivals = [motion for misfit, motion in fits if misfit < max(ALIKE * least, NOISE) and _differ(motion, best)]
        return max([best, *rivals], key=lambda motion: np.trace(motion.rotation)), bool(rivals)

    def turned(self, name: str, values: np.ndarray, motion: Motion, axes: tuple[int, ...]) -> np.ndarray:
        return values @ turning(self.layouts[name], values.shape[1], motion.rotation, axes).T

    def moved(self, sample: Sample, motion: Motion) -> Sample:
        """With its fields turned."""

        def turned(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: self.turned(name, values, motion, sample.axes) for name, values in fields.items()}

        given = {}
        for name, own in sample.given.items():
            elsewhere = own.elsewhere.copy()
            elsewhere[:, list(sample.axes)] = motion(elsewhere[:, list(sample.axes)])
            given[name] = own._replace(values=self.turned(name, own.values, motion, sample.axes), elsewhere=elsewhere)
        mesh = SimplexMesh(motion(sample.mesh.points), sample.mesh.cells).oriented()
        values, inputs = turned(sample.values), turned(sample.input_values)
        return replace(sample, mesh=mesh, values=values, input_values=inputs, given=given, motion=motion)

    def state(self) -> Stored:
        named = {"tags": list(self.tags.items()), "layouts": list(self.layouts.items())}
        return {"points": self.mesh.points, "cells": self.mesh.cells, "may_mirror": self.may_mirror} | named

    @classmethod
    def restore(cls, state: Stored) -> "Placing":
        mesh = SimplexMesh(state["points"], state["cells"])
        return cls(mesh, dict(state["tags"]), state["may_mirror"], dict(state["layouts"]))


def _radii(sample: Sample) -> np.ndarray:
    """Along its principal axes. No rigid motion changes them."""
    return np.sqrt(np.linalg.eigvalsh(_Skin.of(sample.mesh, {}).covariance).clip(0))


def _layout(name: str, placed: Spread[tuple[Sample, Motion]], may_mirror: bool) -> str:
    """That with which the field's first moments differ least among the samples, once they are in one place."""

    def moments(pair: tuple[Sample, Motion]) -> tuple[np.ndarray, np.ndarray]:
        sample, motion = pair
        points, weights = motion(sample.mesh.points), sample.mesh.node_weights() / sample.mesh.measure
        spokes = points - weights @ points
        powers = np.column_stack([np.ones(len(points)), spokes / np.sqrt(weights @ spokes**2 + 1e-300).max()])
        return (weights * powers.T) @ (sample.values | sample.input_values)[name], motion.rotation

    rows, axes = placed.map(moments).gather(), placed.fetch(0, lambda pair: pair[0].axes)
    width = rows[0][0].shape[1]

    def scatter(layout: str) -> float:
        return float(np.linalg.norm(np.std([own @ turning(layout, width, one, axes).T for own, one in rows], axis=0)))

    likeliest, *others = layouts(width, axes)
    others += [AXIAL + layout for layout in (likeliest, *others) if may_mirror and width in (1, 3)]
    best = min([likeliest, *others], key=scatter)
    return best if scatter(best) < CLEARLY * scatter(likeliest) else likeliest


class Placed(NamedTuple):
    """The `samples` in one place, and the names of those that fit in several ways."""

    samples: Spread[Sample]
    placing: Placing
    ambiguous: list[str]


def place(samples: Spread[Sample], may_mirror: bool) -> Placed:
    """Onto the one whose proportions are the most usual."""
    if samples.fetch(0, lambda sample: sample.mesh.space) == 1:
        raise InputError("a line cannot be turned")
    radii = np.array(samples.map(_radii).gather())
    typical = int(np.linalg.norm(radii - radii.mean(axis=0), axis=1).argmin())
    placing = samples.fetch(typical, lambda sample: Placing(sample.mesh, sample.tags, may_mirror))
    found = samples.map(placing.motion_of, threaded=True)
    pairs = samples.zip(found.map(lambda one: one[0]))
    names = samples.fetch(0, lambda sample: [*sample.values, *sample.input_values])
    placing = replace(placing, layouts={name: _layout(name, pairs, may_mirror) for name in names})
    ambiguous = samples.zip(found).map(lambda pair: pair[0].name * pair[1][1]).gather()
    return Placed(pairs.map(lambda pair: placing.moved(*pair)), placing, list(filter(None, ambiguous)))


def lie_differently(samples: Spread[Sample]) -> bool:
    """Whether the boxes round them differ far more than their shapes do."""

    def measured(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        points = sample.mesh.points
        return np.r_[points.min(axis=0), points.max(axis=0)], np.sqrt(12) * _radii(sample)

    if samples.fetch(0, lambda sample: sample.mesh.space) == 1:
        return False
    some = samples.select(np.arange(len(samples)) % (len(samples) // TELLING + 1) == 0)
    boxes, sides = map(np.array, zip(*some.map(measured).gather(), strict=True))
    of_boxes, of_shapes = (np.linalg.norm(rows.std(axis=0)) for rows in (boxes, sides))
    return bool(of_boxes > max(OUT_OF_PLACE[0] * np.linalg.norm(sides.mean(axis=0)), OUT_OF_PLACE[1] * of_shapes))
