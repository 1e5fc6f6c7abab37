"""Choosing a family's central sample, and setting up the geometry around it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.messages import about
from adjmorph.data.samples import Sample, check_alike
from adjmorph.errors import InputError
from adjmorph.geometry.extension import Extension
from adjmorph.geometry.matching.kinds import template_for
from adjmorph.geometry.matching.template import BoundaryTemplate, Match, Unmatched
from adjmorph.geometry.method_choice import choose_method
from adjmorph.geometry.morphing import SAME, Geometry
from adjmorph.geometry.own_morphing import OwnMatching, OwnMorphing
from adjmorph.regression.pod import POD
from adjmorph.runtime.spread import Spread, SpreadArray

TIE_DIGITS = 9  # distances that agree to this many decimals tie, so that rounding does not choose the central sample


class Centred(NamedTuple):
    """The geometry around one sample; and each sample's shape in it, and its match unless node numbers give that."""

    geometry: Geometry
    shapes: SpreadArray
    matches: Spread[Match | None]


def find_geometry(
    samples: Spread[Sample],
    method: str | OwnMorphing = "auto",
    central: Sample | None = None,
    registration: type[BoundaryTemplate] | None = None,
) -> Centred:
    """The geometry of a family: by default, around the sample whose shape is nearest to the mean.

    `registration` is as in `template_for`.
    """
    first = _nearest(samples, distances=np.zeros(len(samples)))
    kind = template_for(first.mesh, registration)
    own = method if callable(method) else None
    if method == "elasticity" and not first.mesh.dimension == first.mesh.space > 1:
        raise InputError(f"{first.origin}: has {first.kind}; the morphing by elasticity is for 2D and 3D domains")
    boundaries = samples.map(lambda sample: kind.parse(sample.mesh, sample.tags))
    topologies = boundaries.map(kind.topology)
    if not samples.all(lambda sample: first.mesh.same_cells(sample.mesh)):
        check_alike(samples, topologies, Unmatched)

    if central is None:
        central = _find_central(first, kind, samples, boundaries, own)
    else:
        _check_topology(central, kind, usual=topologies.gather()[0])
    centred = _around(central, kind, samples, boundaries, own)
    geometry, shapes, matches = centred

    if geometry.method == "shared" and method == "auto":
        meshes = samples.map(lambda sample: sample.mesh)
        geometry.extension = Extension.fit(geometry.central, meshes, shapes, noise=SAME)
    elif isinstance(method, str):
        choose_method(geometry, samples.zip(matches), _distances(shapes, to=0.0), method)
    return centred


def _find_central(
    first: Sample,
    kind: type[BoundaryTemplate],
    samples: Spread[Sample],
    boundaries: Spread[object],
    own: OwnMorphing | None,
) -> Sample:
    """Shapes can be compared only relative to some sample, and any will do to start with."""
    tried = [first]
    for _ in range(kind.searches):
        shapes = _around(tried[-1], kind, samples, boundaries, own, rough=True).shapes
        distances = _oddities(shapes) if kind.needs_typical else _distances(shapes, to=shapes.mean())
        central = _nearest(samples, distances)
        if any(central.origin == sample.origin for sample in tried):
            break
        tried.append(central)
    return central


def _distances(shapes: SpreadArray, to: np.ndarray | float) -> np.ndarray:
    """How far each sample's shape is from another. That of the central sample is zero."""
    return shapes.like(np.linalg.norm(shapes.held - to, axis=1)).gather()


def _oddities(shapes: SpreadArray) -> np.ndarray:
    """How far each shape is from the mean, if a POD mode counts by its size and not by the square of that.

    The largest modes alone would accept a sample in which a small feature, such as a bulge, has all but faded.
    """
    pod = POD().fit(shapes)
    return shapes.share.once(lambda: pod.coordinates_**2 @ pod.eigenvalues_**-0.5)


def _nearest(samples: Spread[Sample], distances: np.ndarray) -> Sample:
    """The sample at the least distance, less its fields. Ties go by rank or name, and not by order."""
    names = samples.map(lambda sample: (sample.rank, sample.name)).gather()
    rounded = [round(distance, TIE_DIGITS) for distance in distances.tolist()]
    nearest = min(range(len(samples)), key=lambda index: (rounded[index], names[index]))
    return samples.fetch(nearest, lambda sample: replace(sample, values={}, given={}))


def _check_topology(central: Sample, kind: type[BoundaryTemplate], usual: str) -> None:
    own = kind.topology(kind.parse(central.mesh, central.tags))
    if own != usual:
        raise InputError(f"{central.origin}: has {own}; the samples have {usual}")


def _around(
    central: Sample,
    kind: type[BoundaryTemplate],
    samples: Spread[Sample],
    boundaries: Spread[object],
    own: OwnMorphing | None,
    rough: bool = False,
) -> Centred:
    """The geometry with this central sample. `boundaries` are the samples' own, as the template parses them."""
    template = kind.of(kind.parse(central.mesh, central.tags), boundaries, rough)
    geometry = Geometry(central.mesh, central.tags, template, keeps=central.keeps)
    if own is not None:
        geometry.method, geometry.own = "own", OwnMatching(own, central, template.probes)
    elif samples.all(lambda sample: geometry.shares_mesh(sample.mesh)):
        geometry.method = "shared"

    def match_of(pair: tuple[Sample, object]) -> Match | None:
        sample, boundary = pair
        if own is not None:
            return geometry.match(sample)
        with about(sample.origin):
            return None if geometry.method == "shared" else geometry.stitched(sample.mesh, template.match(boundary))

    matches = samples.zip(boundaries).map(match_of, threaded=geometry.is_thread_safe)
    shapes = [
        geometry.shape(match.probes) if match else geometry.shape_by_numbers(sample.mesh)
        for sample, match in samples.zip(matches).held
    ]
    # The width is spelt out for a rank that holds no sample.
    rows = np.reshape(shapes, (len(shapes), template.probes.size))
    return Centred(geometry, samples.array(rows), matches)
