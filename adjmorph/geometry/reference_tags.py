"""The family's tags on any mesh of the reference domain, and such a mesh as a `Snapshot`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import Cells
from adjmorph.data.cleaning.keeps import Keeps
from adjmorph.data.grid import Grid
from adjmorph.data.messages import about
from adjmorph.data.snapshot import Snapshot
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.patches import facet_masks
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import tagged_facets


def facet_tags(geometry: Geometry, mesh: SimplexMesh) -> dict[str, np.ndarray]:
    """For each tag of the central sample, a mask of the mesh's boundary facets whose middles lie on it."""
    central = geometry.central
    if not geometry.tags or not len(mesh.boundary.facets):
        return {}
    middles = mesh.points[mesh.boundary.facets].mean(axis=1)
    tree = BoxTree(central.points, central.boundary.facets)
    if mesh.is_embedded:
        nearest = tree.nearest(middles)
        masks = {name: tagged_facets(central.boundary.facets, nodes) for name, nodes in geometry.tags.items()}
    else:
        nearest = tree.nearest(middles, central.normals, facing=mesh.normals)
        masks = facet_masks(central, geometry.tags)
    return {name: mask[nearest.items] for name, mask in masks.items()}


class Frame(NamedTuple):
    """The user's coordinates that the reference mesh keeps, and a point that has the value of the other one."""

    axes: tuple[int, ...]
    origin: np.ndarray

    def vectors(self, vectors: np.ndarray) -> np.ndarray:
        """With three components."""
        return vectors @ np.eye(3)[list(self.axes)]

    def points(self, points: np.ndarray) -> np.ndarray:
        """With three coordinates."""
        return self.vectors(points) + self.origin

    @property
    def is_plain(self) -> bool:
        """Whether the mesh's own coordinates are the user's."""
        return self.axes == tuple(range(len(self.axes))) and not self.origin.any()


def as_snapshot(
    geometry: Geometry,
    mesh: SimplexMesh,
    fields: Mapping[str, np.ndarray],
    *,
    frame: Frame,
    name: str,
    displacement: np.ndarray | float = 0.0,
) -> Snapshot:
    """A mesh of the reference domain with these fields and the family's tags, moved by the `displacement`."""
    points = mesh.points + displacement
    masks = facet_tags(geometry, mesh)
    points = points if frame.is_plain else frame.points(points)
    cells = Cells.from_blocks([(SIMPLEX_OF_DIMENSION[mesh.dimension], mesh.cells)])
    with about(name):
        grid = Grid.of(points, cells, keeps=Keeps(geometry.keeps.layers, sides=geometry.keeps.has_twins))
    return Snapshot(
        points,
        grid,
        fields,
        tags={tag: mesh.boundary.facets[mask] for tag, mask in masks.items() if mask.any()},
        name=name,
    )
