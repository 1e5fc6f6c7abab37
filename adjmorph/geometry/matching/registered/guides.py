"""The parts of a skin that are drawn to their like in another: facets, edges, corners, rims and tags."""

from typing import NamedTuple

import numpy as np

from adjmorph.geometry.matching.registered.creases import angles_between, creasing
from adjmorph.mesh.embedded import groups
from adjmorph.mesh.patches import SHARP, facet_masks
from adjmorph.mesh.simplex import FACETS, NO_CELL, SimplexMesh, unit
from adjmorph.mesh.tags import Tags

FACES = "facets"  # the name of the guide that is the whole skin
EDGES = ("ridges", "valleys")
FEATURES = (*EDGES, "corners")  # the guides that a sample may lack, or have more of
RAMP = (SHARP, np.radians(60))  # the turns between which an edge comes to count as sharp; no threshold makes it jump
LINE_RAMP = (3, 6)  # the same for the number of edges in a line
CORNER_RAMP = (0.3, 0.7)  # the same for the spread of the edges at a node: two at right angles have one


class Guide(NamedTuple):
    """Some simplices of a skin, how much each counts, and the facets at its `sides`, which tell the way it faces."""

    items: np.ndarray
    strengths: np.ndarray
    sides: np.ndarray

    def facing(self, normals: np.ndarray) -> np.ndarray:
        return unit(normals[self.sides].sum(axis=1))

    def weighted(self, factors: np.ndarray) -> "Guide":
        """With its strengths times these, and without the simplices that then have none."""
        strengths = self.strengths * factors
        kept = strengths > 0
        return Guide(self.items[kept], strengths[kept], self.sides[kept])


def ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """From zero at the first end to one at the second."""
    return np.interp(values, ends, (0, 1))


def _whole(items: np.ndarray, sides: np.ndarray | None = None) -> Guide:
    return Guide(items, np.ones(len(items)), np.empty((len(items), 0), int) if sides is None else sides)


def _joints(skin: SimplexMesh) -> Guide:
    """Where two facets meet, and the rim, which has one facet on both its sides."""
    facets, opposite = np.nonzero(
        (skin.neighbours > np.arange(len(skin.cells))[:, None]) | (skin.neighbours == NO_CELL)
    )
    others = skin.neighbours[facets, opposite]
    items = skin.cells[facets[:, None], FACETS[skin.dimension][opposite]]
    return _whole(items, np.column_stack([facets, np.where(others == NO_CELL, facets, others)]))


def _in_lines(edges: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """How far each edge belongs to a line. A few alone are a flaw of the mesh, and would draw the skin to another."""
    lines = groups(edges[strengths > 0], edges.max() + 1)[edges[:, 0]]
    return ramp(np.bincount(lines, strengths)[lines], LINE_RAMP)


def _corners(skin: SimplexMesh, edges: Guide) -> Guide:
    """The nodes from which these edges leave in more than one direction."""
    along = unit(skin.points[edges.items[:, 1]] - skin.points[edges.items[:, 0]])
    squares = edges.strengths[:, None, None] * along[:, :, None] * along[:, None, :]
    nodes, rows = np.unique(edges.items, return_inverse=True)
    sums = np.zeros((len(nodes), 3, 3))
    np.add.at(sums, rows.reshape(edges.items.shape), squares[:, None])
    return _whole(nodes[:, None]).weighted(ramp(np.linalg.eigvalsh(sums)[:, 1], CORNER_RAMP))


def _of_shape(skin: SimplexMesh, joints: Guide, sees_creases: bool) -> dict[str, Guide]:
    first, second = joints.sides.T
    is_rim = first == second
    sharpness = ramp(angles_between(skin.normals[first], skin.normals[second]), RAMP)
    across = skin.points[skin.cells[second]].mean(axis=1) - skin.points[joints.items[:, 0]]
    is_ridge = np.einsum("jd,jd->j", skin.normals[first], across) < 0
    if sees_creases and skin.dimension == 2:
        sharpness = np.maximum(sharpness, creasing(skin, joints.items, joints.sides))
        sharpness *= np.where(is_ridge, *(_in_lines(joints.items, sharpness * kind) for kind in (is_ridge, ~is_ridge)))
    guides = {
        "ridges": joints.weighted(sharpness * is_ridge),
        "valleys": joints.weighted(sharpness * ~is_ridge),
        "rim": joints.weighted(is_rim),
    }
    if skin.dimension == 2:
        guides["corners"] = _corners(skin, joints.weighted(sharpness + is_rim))
    return guides


def _of_tags(skin: SimplexMesh, faces: Guide, joints: Guide, tags: Tags) -> dict[str, Guide]:
    """A tag's facets and their border; or else the edges that it runs along; or else its nodes."""
    guides = {}
    for tag, is_covered in facet_masks(skin, tags).items():
        along = joints.weighted(np.all(np.isin(joints.items, tags[tag]), axis=1))
        if is_covered.any():
            guides[f"tag {tag}"] = faces.weighted(is_covered * ~is_covered.all())
            guides[f"border {tag}"] = joints.weighted(is_covered[joints.sides].sum(axis=1) == 1)
        elif len(along.items):
            guides[f"line {tag}"] = _whole(along.items)
        else:
            guides[f"landmark {tag}"] = _whole(np.unique(tags[tag])[:, None])
    return guides


def find_guides(skin: SimplexMesh, tags: Tags, sees_creases: bool) -> dict[str, Guide]:
    """Those that an oriented curve or surface has, by name: the larger simplices first."""
    faces = _whole(skin.cells, np.arange(len(skin.cells))[:, None])
    joints = _joints(skin)
    guides = {FACES: faces} | _of_shape(skin, joints, sees_creases) | _of_tags(skin, faces, joints, tags)
    largest_first = sorted(guides.items(), key=lambda pair: -pair[1].items.shape[1])
    return {name: guide for name, guide in largest_first if len(guide.items)}
