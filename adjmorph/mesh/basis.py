"""Polynomials on a reference cell, with their derivatives of any order at any places."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

CENTRE = 0.5  # of the monomials, which are better conditioned about the middle of the unit interval than its end
EXACT = 1e-8  # of the largest value: a fit that misses by more is not of a polynomial


def lattice(dimension: int, degree: int, is_box: bool) -> np.ndarray:
    """The exponents up to this degree: in all on a simplex, and along each axis on a box."""
    rows = itertools.product(range(degree + 1), repeat=dimension)
    return np.array([row for row in rows if is_box or sum(row) <= degree])


def _monomials(places: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """One row a place, and one column a monomial. The places may be complex."""
    powers = np.ones((exponents.max() + 1, *places.shape), places.dtype)
    for exponent in range(1, len(powers)):
        powers[exponent] = powers[exponent - 1] * (places - CENTRE)
    by_axis = [powers[column, :, axis] for axis, column in enumerate(exponents.T)]
    return np.prod(by_axis, axis=0).T


def reference_corners(dimension: int, is_box: bool) -> np.ndarray:
    """The vertices of the unit simplex, or of the unit box with the last axis running fastest."""
    if is_box:
        return np.array(list(itertools.product((0.0, 1.0), repeat=dimension)))
    return np.eye(dimension + 1, dimension, -1)


@dataclass(frozen=True)
class Basis:
    """Functions, each with one or more entries, as `coefficients` of shape (monomials, functions, entries)."""

    exponents: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(cls, places: np.ndarray, values: np.ndarray, degree: int, is_box: bool) -> "Basis | None":
        """The polynomials with these values, of shape (places, functions, entries); None if there are none."""
        exponents = lattice(places.shape[1], degree, is_box)
        monomials = _monomials(places, exponents)
        columns = values.reshape(len(values), -1)
        coefficients, *_ = np.linalg.lstsq(monomials, columns)
        if np.abs(monomials @ coefficients - columns).max() > EXACT * np.abs(columns).max():
            return None
        return cls(exponents, coefficients.reshape(len(exponents), *values.shape[1:]))

    @classmethod
    def of_vertices(cls, dimension: int, is_box: bool) -> "Basis":
        """The linear or multilinear functions that are one at one vertex, and zero at the others."""
        exponents = lattice(dimension, 1, is_box)
        at_corners = _monomials(reference_corners(dimension, is_box), exponents)
        return cls(exponents, np.linalg.inv(at_corners)[:, :, None])

    def tabulate(self, places: np.ndarray, order: int = 0) -> np.ndarray:
        """The derivatives of this order, of shape (places, functions, entries, d, …, d)."""
        dimension = places.shape[1]
        tables = []
        for axes in itertools.product(range(dimension), repeat=order):
            times = np.bincount(np.array(axes, int), minlength=dimension)
            factors = [math.prod(map(math.perm, row, times)) for row in self.exponents]
            lowered = (self.exponents - times).clip(0)
            tables.append(np.tensordot(factors * _monomials(places, lowered), self.coefficients, 1))
        return np.stack(tables, axis=-1).reshape(*tables[0].shape, *[dimension] * order)
