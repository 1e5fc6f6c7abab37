"""A geometric morphing of the user's, checked, in place of our matching and its extension."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.matching.template import Match
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.locate import Locator

OwnMorphing = Callable[[Snapshot, Snapshot], ArrayLike]

OFF_BOUNDARY = 0.02  # of the diameter: two coarse polygons of one curve differ by less


def _bare(sample: Sample) -> Snapshot:
    mesh = sample.mesh
    cells = {SIMPLEX_OF_DIMENSION[mesh.dimension].name: mesh.cells}
    return Snapshot(mesh.points.copy(), cells, parameters=sample.parameters, tags=sample.tags, name=sample.name)


@dataclass(frozen=True)
class OwnMatching:
    """The user's `morphing` onto the `central` sample, whose `probes` describe a shape."""

    morphing: OwnMorphing
    central: Sample
    probes: np.ndarray

    @cached_property
    def _skin(self) -> BoxTree:
        return BoxTree(self.central.mesh.points, self.central.mesh.skin.facets)

    def _placed(self, sample: Sample) -> np.ndarray:
        mesh = sample.mesh
        placed = np.array(self.morphing(_bare(sample), _bare(self.central)))
        if placed.shape != mesh.points.shape or placed.dtype.kind not in "fi" or not np.isfinite(placed).all():
            raise InputError(f"{sample.origin}: your morphing must give finite points, of shape {mesh.points.shape}")
        if not mesh.jacobians(placed).min() > 0:
            raise InputError(f"{sample.origin}: your morphing folds its mesh")
        return placed.astype(float)

    def match(self, sample: Sample) -> Match:
        mesh = sample.mesh
        placed = self._placed(sample)
        nodes = mesh.skin.nodes
        at_probes = Locator(mesh.moved(placed)).locate(self.probes)
        gap = max(self._skin.nearest(placed[nodes]).distances.max(), at_probes.distances.max(initial=0))
        if gap > OFF_BOUNDARY * self.central.mesh.diameter:
            raise InputError(f"{sample.origin}: your morphing leaves its boundary {gap:.3g} from the reference one")
        return Match(nodes, targets=placed[nodes], probes=at_probes.interpolate(mesh.points), placed=placed)
