"""What solutions and boundary conditions need to know of a zone, be it structured or not."""

from typing import NamedTuple, Protocol

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.cgns.tree import Entry

LISTINGS = ("PointList", "PointRange", "ElementList", "ElementRange")


class Listing(NamedTuple):
    """Some nodes, faces or cells, counted from one: each of them, or the first and the last of a range."""

    location: str
    indices: np.ndarray
    is_range: bool


def listing_of(owner: Entry) -> Listing | None:
    """The part of a zone that an entry is about, if it names one."""
    for name in LISTINGS:
        if name in owner:
            location = owner.location
            if name.startswith("Element") and location == "Vertex":
                location = "FaceCenter"
            return Listing(location, owner[name].data().astype(np.int64), is_range=name.endswith("Range"))
    return None


class Topology(Protocol):
    """`cells` are those of the highest dimension, and `notices` say what of the elements is left out."""

    cells: Cells
    dimension: int
    node_shape: tuple[int, ...]
    notices: list[str]

    def cell_values(self, flat: np.ndarray, rind: list[list[int]]) -> np.ndarray | None:
        """One value for each of the `cells`, from a solution's array. None if its size does not fit."""

    def places(self, listing: Listing) -> np.ndarray | None:
        """The place of each listed node among the nodes, or cell among the `cells`; -1 for another element."""

    def nodes(self, listing: Listing) -> np.ndarray | None:
        """What is listed, as a tag. None if the zone has no such things."""

    def patches(self) -> dict[str, np.ndarray]:
        """The faces of each named group of boundary elements."""
