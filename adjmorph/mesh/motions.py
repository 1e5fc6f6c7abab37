"""Rigid motions, and how they turn vectors and tensors."""

from typing import NamedTuple

import numpy as np

# The components of a vector or a tensor, in the orders that solvers write them. In a plane, x and y are its own axes.
IN_SPACE = (
    "x y z",
    "xx xy xz yx yy yz zx zy zz",
    "xx yy zz xy yz xz",
    "xx xy xz yy yz zz",
    "xx yy zz yz xz xy",
    "xx yy zz xy xz yz",
)
IN_PLANE = ("x y", "xx yy xy", "xx xy yy", "xx xy yx yy", "xx yy zz xy")
AXIAL = "axial "  # begins the layout of a curl or a spin, whose mirror image points the other way
PLAIN = ""  # the layout of components that do not turn


class Motion(NamedTuple):
    """x ↦ `rotation` x + `shift`. The rotation may mirror."""

    rotation: np.ndarray
    shift: np.ndarray

    @classmethod
    def none(cls, space: int) -> "Motion":
        return cls(np.eye(space), np.zeros(space))

    @classmethod
    def between(cls, sources: np.ndarray, targets: np.ndarray, handedness: float = 1.0) -> "Motion":
        """The one with this determinant that takes the `sources` nearest to their `targets`, by Kabsch's rule."""
        start, end = sources.mean(axis=0), targets.mean(axis=0)
        left, _, right = np.linalg.svd((targets - end).T @ (sources - start))
        left[:, -1] *= handedness * np.sign(np.linalg.det(left @ right))
        return cls(left @ right, end - left @ right @ start)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points @ self.rotation.T + self.shift

    @property
    def inverse(self) -> "Motion":
        return Motion(self.rotation.T, -self.shift @ self.rotation)

    def after(self, other: "Motion") -> "Motion":
        return Motion(self.rotation @ other.rotation, self(other.shift))

    @property
    def turns(self) -> bool:
        return not np.array_equal(self.rotation, np.eye(len(self.shift)))

    @property
    def angle(self) -> float:
        """Of one that does not mirror."""
        return float(np.arccos(np.clip((np.trace(self.rotation) - len(self.shift)) / 2 + 1, -1, 1)))


def layouts(width: int, axes: tuple[int, ...]) -> list[str]:
    """What so many components may be, on a mesh along these `axes`. The likeliest comes first.

    Examples
    --------
    >>> layouts(2, axes=(0, 2))
    ['x z', '']
    """
    own = str.maketrans("xyz", "".join("xyz"[axis] for axis in [*axes, *sorted({0, 1, 2} - set(axes))]))
    known = [*IN_SPACE, *(layout.translate(own) for layout in IN_PLANE if len(axes) == 2)]
    return [*(layout for layout in known if len(layout.split()) == width), PLAIN]


def turning(layout: str, width: int, rotation: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The matrix that turns components in this `layout`, as the `rotation` turns a mesh along these `axes`."""
    whole = np.eye(3)
    whole[np.ix_(axes, axes)] = rotation
    sense = np.sign(np.linalg.det(rotation)) if layout.startswith(AXIAL) else 1.0
    names = layout.removeprefix(AXIAL).split()
    if not names:
        return sense * np.eye(width)
    rows, *others = np.array([["xyz".index(letter) for letter in name] for name in names]).T
    if not others:
        return sense * whole[np.ix_(rows, rows)]
    (columns,) = others
    stands_for_two = np.array([name[::-1] not in names for name in names])
    own = whole[np.ix_(rows, rows)] * whole[np.ix_(columns, columns)]
    return own + stands_for_two * whole[np.ix_(rows, columns)] * whole[np.ix_(columns, rows)]
