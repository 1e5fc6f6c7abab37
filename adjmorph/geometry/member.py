"""One sample of a family on its reference domain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.tiling import NO_TILING, Tiling

SAME_PITCH = 1e-4  # of the diameter: two meshes of one curved side differ by less


@dataclass(frozen=True)
class Member:
    """A sample, with its `number` in the whole family and the `locator` of its mesh on the reference domain."""

    number: int
    sample: Sample
    locator: Locator
    tiling: Tiling = NO_TILING

    @cached_property
    def _on_all_tiles(self) -> "Member":
        tiling, sample, mesh = self.tiling, self.sample, self.locator.mesh
        values = {name: tiling.values(name, own) for name, own in sample.values.items()}
        whole = tiling.carried(mesh, sample.mesh.points).mesh(sample.mesh)
        return Member(self.number, replace(sample, mesh=whole, values=values), Locator(tiling.mesh(mesh)))

    @property
    def keeps_periods(self) -> bool:
        """Whether its own pitch is that of the reference domain."""
        mesh = self.sample.mesh
        gaps = self.unrolled.sample.mesh.points - self.tiling.points(mesh.points)
        return bool(np.abs(gaps).max() < SAME_PITCH * mesh.diameter)

    @property
    def unrolled(self) -> "Member":
        """What a morphing reads: with its meshes and its values going on beyond any periodic sides."""
        return self._on_all_tiles if self.tiling else self
