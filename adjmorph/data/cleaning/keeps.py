"""What a clean mesh keeps that it otherwise leaves out, since some field would lose values without it."""

from collections.abc import Iterable
from typing import NamedTuple


class Keeps(NamedTuple):
    """Model and alignment files store these names.

    Attributes
    ----------
    layers
        A solid that is one cell thick is not flattened.
    sides
        Nodes in one place stay apart, as on the two sides of a crack, unless they are corners of one cell.
    centres
        Each of the user's cells has a node inside it, which holds that cell's own value.
    """

    layers: bool = False
    sides: bool = False
    centres: bool = False

    @classmethod
    def union(cls, several: Iterable["Keeps"]) -> "Keeps":
        return cls(*map(any, zip(*several, strict=True)))

    def within(self, allowed: "Keeps") -> "Keeps":
        return Keeps(*map(all, zip(self, allowed, strict=True)))


NOTHING = Keeps()
ALL_SIDES = Keeps(layers=True, sides=True)
EVERYTHING = Keeps(layers=True, sides=True, centres=True)
