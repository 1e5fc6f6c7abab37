"""The reference cell of a Lagrange element, of any degree, on a simplex or on a box."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import comb, factorial

from adjmorph.mesh.basis import Basis, lattice, reference_corners

ON_SIDE = 1e-10  # a place that is so near to a side of the reference cell is on it


class Face(NamedTuple):
    """The inside of a reference cell, or one of its sides, edges or corners: a place on it, and the projector along."""

    origin: np.ndarray
    along: np.ndarray


@dataclass(frozen=True, eq=False)
class LagrangeCell:
    """Each function of the `basis` is one at its own of the `places`, and zero at the others."""

    basis: Basis
    places: np.ndarray
    degree: int
    is_box: bool

    @property
    def dimension(self) -> int:
        return self.places.shape[1]

    @property
    def is_affine(self) -> bool:
        return self.degree == 1 and not self.is_box

    def gaps(self, places: np.ndarray) -> np.ndarray:
        """How far these places are within each side, one column a side."""
        far_sides = 1 - places if self.is_box else 1 - places.sum(axis=1, keepdims=True)
        return np.hstack([places, far_sides])

    @cached_property
    def sides(self) -> np.ndarray:
        """The nodes on each side, in the order of `gaps`."""
        return np.array([np.flatnonzero(gaps < ON_SIDE) for gaps in self.gaps(self.places).T])

    @cached_property
    def faces(self) -> list[Face]:
        """The inside comes first, and the corners last."""
        corners = reference_corners(self.dimension, self.is_box)
        is_on_side = self.gaps(corners) < ON_SIDE
        faces = []
        for count in range(self.dimension + 1):
            for sides in itertools.combinations(range(is_on_side.shape[1]), count):
                own = corners[is_on_side[:, list(sides)].all(axis=1)]
                if len(own):
                    edges = own - own[0]
                    faces.append(Face(own[0], along=np.linalg.pinv(edges) @ edges))
        return faces

    @cached_property
    def pieces(self) -> np.ndarray:
        """Simplices through all its nodes that fill it, by Freudenthal's rule."""
        steps = np.rint(self.degree * self.places).astype(int)
        if not self.is_box:
            steps = np.cumsum(steps[:, ::-1], axis=1)
        nodes = {tuple(step): node for node, step in enumerate(steps.tolist())}
        paths = [np.cumsum([0 * order[0], *order], axis=0) for order in itertools.permutations(np.eye(self.dimension))]
        pieces = [[nodes.get(tuple(corner)) for corner in (step + path).tolist()] for step in steps for path in paths]
        return np.array([piece for piece in pieces if None not in piece])

    @cached_property
    def _bernstein(self) -> tuple[np.ndarray, np.ndarray]:
        """Places whose values determine a Jacobian, and the matrix from those to its coefficients."""
        degree = self.dimension * self.degree - (1 if self.is_box else self.dimension)
        powers = lattice(self.dimension, degree, self.is_box)
        places = powers / degree
        if self.is_box:
            factors = comb(degree, powers) * places[:, None] ** powers * (1 - places[:, None]) ** (degree - powers)
            return places, np.linalg.inv(factors.prod(axis=2))
        powers = np.column_stack([powers, degree - powers.sum(axis=1)])
        factors = self.gaps(places)[:, None] ** powers / factorial(powers)
        return places, np.linalg.inv(factorial(degree) * factors.prod(axis=2))

    def frames(self, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """∂x/∂ξ, of shape (…, places, space, dimension), from each cell's node positions."""
        slopes = self.basis.tabulate(places, 1)[:, :, 0]
        # From the first node, so that a mesh far from the origin loses no digits.
        return np.einsum("...ki,pkj->...pij", nodes - nodes[..., :1, :], slopes, optimize=True)

    def jacobian_coefficients(self, nodes: np.ndarray) -> np.ndarray:
        """Those of det ∂x/∂ξ in Bernstein's basis. Throughout a cell, it lies between their least and greatest."""
        places, to_coefficients = self._bernstein
        return np.linalg.det(self.frames(nodes, places)) @ to_coefficients.T


@cache
def linear_cell(dimension: int, is_box: bool) -> LagrangeCell:
    return LagrangeCell(Basis.of_vertices(dimension, is_box), reference_corners(dimension, is_box), 1, is_box)


class CellTable(NamedTuple):
    """The `nodes` of each cell of a mesh, in the order of the reference `cell`."""

    nodes: np.ndarray
    cell: LagrangeCell
