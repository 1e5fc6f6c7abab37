"""Nodes and elements as a file of either version lists them. Gmsh calls the numbers that name them tags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

GMSH_PREFIX = "gmsh:"  # of the arrays in which meshio keeps Gmsh's own numbers, which are not fields
GMSH_GROUPS = "gmsh:physical"


class Nodes(NamedTuple):
    tags: np.ndarray
    points: np.ndarray


class Group(NamedTuple):
    """A physical group. Each dimension numbers its own."""

    dimension: int
    number: int


class Elements(NamedTuple):
    """Some elements of one type, with the physical groups that they are all in.

    Their `ranks` are their places in the section, where types may alternate.
    """

    type: int
    tags: np.ndarray
    nodes: np.ndarray
    ranks: np.ndarray
    groups: Sequence[int]
