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
    interfaces
        The name of the cell array between whose regions the mesh is cut, if any.
    """

    layers: bool = False
    sides: bool = False
    centres: bool = False
    interfaces: str = ""

    @classmethod
    def union(cls, several: Iterable["Keeps"]) -> "Keeps":
        return cls(*map(max, zip(*several, strict=True)))

    def within(self, allowed: "Keeps") -> "Keeps":
        return self._replace(**{name: none for name, none in NOTHING._asdict().items() if not getattr(allowed, name)})

    @property
    def has_twins(self) -> bool:
        """Whether two parts of the boundary may lie face to face."""
        return self.sides or bool(self.interfaces)


NOTHING = Keeps()
ALL_SIDES = Keeps(layers=True, sides=True, interfaces="any")
EVERYTHING = ALL_SIDES._replace(centres=True)
