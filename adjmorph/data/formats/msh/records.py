"""Nodes and elements as a file of either version lists them. Gmsh calls the numbers that name them tags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

DENSE = 8  # tags that are spread no wider than this many times their count are looked up in a table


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


def places_of(wanted: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """Where in `tags` each wanted one is, or -1."""
    if not len(tags):
        return np.full(wanted.shape, -1)
    highest = int(tags.max())
    if tags.min() >= 0 and highest <= DENSE * len(tags):
        table = np.full(highest + 2, -1)  # the last entry answers for all that are out of range
        table[tags] = np.arange(len(tags))
        return table[wanted.clip(-1, highest + 1)]
    order = np.argsort(tags)
    found = order[np.searchsorted(tags[order], wanted).clip(max=len(tags) - 1)]
    return np.where(tags[found] == wanted, found, -1)
