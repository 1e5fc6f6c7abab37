"""The moments of the region inside a closed boundary, and the affine map between two such regions."""

import math
from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """A region's place and extent. The `measure` is signed: negative for a hole."""

    measure: float
    centroid: np.ndarray
    covariance: np.ndarray

    @property
    def radius(self) -> float:
        """The root mean square of the distance from the centroid."""
        return np.sqrt(np.trace(self.covariance))


def enclosed_moments(points: np.ndarray, facets: np.ndarray) -> Moments:
    """The moments of the region inside a closed boundary of oriented facets."""
    dimension = points.shape[1]
    # The region is a signed sum of cones, one a facet. An apex among the points keeps their cancellation small.
    apex = points[facets[:, 0]].mean(axis=0)
    corners = points[facets] - apex
    corner_sums = corners.sum(axis=1)
    cones = np.linalg.det(corners) / math.factorial(dimension)
    measure = float(cones.sum())
    centre = cones @ corner_sums / (dimension + 1) / measure

    corner_products = np.einsum("f,fki,fkj->ij", cones, corners, corners)
    sum_products = (cones * corner_sums.T) @ corner_sums
    about_apex = (corner_products + sum_products) / ((dimension + 1) * (dimension + 2) * measure)
    return Moments(measure, apex + centre, about_apex - np.outer(centre, centre))


def _power(symmetric: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * values**exponent) @ vectors.T


def moment_map(source: Moments, target: Moments, points: np.ndarray) -> np.ndarray:
    """Apply the affine map without rotation that takes one centroid and covariance to another."""
    root = _power(source.covariance, 0.5)
    inverse_root = _power(source.covariance, -0.5)
    stretch = _power(root @ target.covariance @ root, 0.5)
    return target.centroid + (points - source.centroid) @ inverse_root @ stretch @ inverse_root
