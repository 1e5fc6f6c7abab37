"""Edges that are not sharp, but plain to see: a skin turns there far more than it does on either side."""

import numpy as np

from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.simplex import TINY, SimplexMesh, unit

NEAR, FAR = 1.2, 2.7  # cells from a joint. The first is beyond a chamfer, which is how many meshers render an edge
VISIBLE = np.radians((1, 3))  # the turns between which a crease comes to count
CONTRAST = (2, 5)  # the same for that turn over the one beside it. On a smooth bend it is below one
FAINT = 0.15  # a joint with less is roughness, which would stand between true creases and their partners


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.arccos(np.einsum("jd,jd->j", first, second).clip(-1, 1))


def creasing(skin: SimplexMesh, joints: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """From zero to one: how much each joint is part of a crease. The joints of a chamfer share its one."""
    tree = BoxTree(skin.points, skin.cells)
    corners = skin.points[joints]
    middles = corners.mean(axis=1)
    along = unit(corners[:, -1] - corners[:, 0])
    spacings = (skin.node_weights() ** (1 / skin.dimension))[joints].mean(axis=1, keepdims=True)

    def normals_beside(facets: np.ndarray) -> list[np.ndarray]:
        inward = skin.points[skin.cells[facets]].mean(axis=1) - middles
        step = spacings * unit(inward - along * (inward * along).sum(axis=1, keepdims=True))
        found = (tree.nearest(middles + cells * step, skin.normals, skin.normals[facets]) for cells in (NEAR, FAR))
        return [skin.normals[nearest.items] for nearest in found]

    (left, far_left), (right, far_right) = map(normals_beside, sides.T)
    across = angles_between(left, right)
    beside = angles_between(left, far_left) + angles_between(right, far_right)
    shares = np.minimum(1, angles_between(*skin.normals[sides.T]) / (across + TINY))
    strengths = shares * np.interp(across, VISIBLE, (0, 1)) * np.interp(across / (beside + TINY), CONTRAST, (0, 1))
    return np.interp(strengths, (FAINT, 1), (0, 1))
