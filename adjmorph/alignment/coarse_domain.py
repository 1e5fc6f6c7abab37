"""A family's coarse mesh in Firedrake, as a stand-in for the user's own meshes, and the metric on it."""

from functools import cache, partial

import numpy as np

from adjmorph.alignment.held_boundary import held_facets
from adjmorph.alignment.settings import AlignSettings
from adjmorph.control.metric import ElasticityMetric, Metric
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.fem.markers import HELD, marker_numbers, names_of
from adjmorph.fem.meshes import Domain, MeshGeometry, mesh_arrays, to_firedrake
from adjmorph.fem.periodic import declare_tiling
from adjmorph.functional.composition import FAR
from adjmorph.functional.marked_measures import Shares, declare_regions
from adjmorph.functional.stand_in import declare_stand_in
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.morphing import SAME, Geometry
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes

PROBES = 256  # points in a coarse cell, at which the user's cell markers are read
LATTICE = (1 / PROBES, (5**0.5 - 1) / 2, 2**0.5 - 1)  # steps that spread them evenly


def _fingerprint(mesh: SimplexMesh) -> np.ndarray:
    """A few numbers that tell meshes apart, whatever their numbering."""
    return np.r_[len(mesh.points), len(mesh.cells), mesh.points.mean(axis=0), mesh.points.std(axis=0)]


class _Placer:
    """Finds where the coarse nodes belong in a user's mesh: through φ_geo if it is a sample's, else where they are."""

    def __init__(self, geometry: Geometry, coarse: SimplexMesh, order: np.ndarray, fingerprints: np.ndarray) -> None:
        self._geometry = geometry
        self._coarse = coarse
        self._order = order
        self._fingerprints = fingerprints

    def _is_of_sample(self, mesh: SimplexMesh) -> bool:
        differences = np.abs(self._fingerprints - _fingerprint(mesh)).max(axis=1)
        return bool(differences.min() <= SAME * mesh.diameter)

    def _points(self, sample: Sample) -> np.ndarray:
        coarse = self._coarse
        if (sample.mesh.dimension, sample.mesh.space) != (coarse.dimension, coarse.space):
            raise InputError(f"{sample.origin}: differs in dimension from the samples")
        if self._is_of_sample(sample.mesh):
            mapped = self._geometry.map(sample)
            found = locate_nodes(Locator(mapped.mesh), coarse, self._geometry.loose(coarse))
            return found.location.interpolate(sample.mesh.points)
        if Locator(sample.mesh).locate(coarse.points).distances.max(initial=0) > FAR * coarse.diameter:
            raise InputError(f"{sample.origin}: is no sample's mesh, and does not cover the reference domain")
        return coarse.points

    def __call__(self, mesh: MeshGeometry) -> np.ndarray:
        snapshot = Snapshot.from_firedrake(mesh, name="the mesh of a Function in the penalty, metric or objective")
        return self._points(Sample.of(snapshot.keeping(self._geometry.keeps)))[self._order]


def _shares(cells: np.ndarray, mesh: SimplexMesh, is_marked: np.ndarray) -> np.ndarray:
    """Of each of the `cells`, given by its corners: the share that lies in the marked cells of the `mesh`."""
    cube = np.outer(np.arange(PROBES) + 0.5, LATTICE[: cells.shape[1] - 1]) % 1
    barycentric = np.diff(np.sort(cube, axis=1), prepend=0, append=1, axis=1)
    found = Locator(mesh).locate((barycentric @ cells).reshape(-1, mesh.space))
    return is_marked[found.cells].reshape(len(cells), -1).mean(axis=1)


def _regions(family: ReferenceFamily, mesh: MeshGeometry) -> Shares:
    """The cell markers are those of the central sample, as the tags are."""
    number = family.central_number or 0
    regions = family.members.fetch(number, lambda member: member.sample.regions)
    if not regions:
        return {}
    marked = family.members.fetch(number, lambda member: member.locator.mesh)
    coarse = mesh_arrays(mesh)
    return {name: cache(partial(_shares, coarse.points[coarse.cells], marked, mask)) for name, mask in regions.items()}


def coarse_domain(family: ReferenceFamily, settings: AlignSettings) -> Domain:
    """With the family's tags and cell markers."""
    domain = to_firedrake(family.coarse, family.coarse_tags | {HELD: held_facets(family, settings)})
    fingerprints = np.array(family.members.map(lambda member: _fingerprint(member.sample.mesh)).gather())
    declare_stand_in(domain.mesh, _Placer(family.geometry, family.coarse, domain.numbers, fingerprints))
    declare_tiling(domain.mesh, family.geometry.tiling)
    declare_regions(domain.mesh, _regions(family, domain.mesh))
    return domain


def resolved_walls(family: ReferenceFamily, domain: Domain) -> np.ndarray | None:
    """At the nodes of walls with thin cells, an average coarse cell's measure; elsewhere zero. None if there are none.

    The coarse cells there are small, and so cost little to squeeze. But their Jacobian scales the wall shear.
    """
    central, coarse = family.geometry.central, family.coarse
    layers = wall_layers(central)
    if layers is None:
        return None
    nodes = coarse.boundary.nodes
    nearest = BoxTree(central.points, central.boundary.facets).nearest(coarse.points[nodes])
    is_on_wall = np.isin(central.boundary.facets[nearest.items], layers.walls).any(axis=1)
    weights = np.zeros(len(coarse.points))
    weights[nodes[is_on_wall]] = coarse.measure / len(coarse.cells)
    return domain.to_firedrake_order(weights)


def coarse_metric(domain: Domain, settings: AlignSettings) -> Metric:
    make_metric = settings.metric or ElasticityMetric
    # Our keywords would override those of a `partial`, so the two are merged.
    given = make_metric.keywords if isinstance(make_metric, partial) else {}
    if "slide" in given and settings.slide == "flat":
        raise InputError("give slide to the metric or to AlignSettings, not to both")
    slide = "flat" if settings.slide == "flat" else given.get("slide", "on_boundary")
    hold = {*names_of(domain.mesh).get(HELD, ()), *marker_numbers(domain.mesh, given.get("hold", ()))}
    return make_metric(domain.mesh.coordinates.function_space(), slide=slide, hold=sorted(hold))
