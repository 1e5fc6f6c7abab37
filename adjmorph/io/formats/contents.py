"""What every reader returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adjmorph.data.cells import Cells

MOST_NAMED = 8  # things in one notice, which should stay one line


@dataclass(frozen=True)
class Contents:
    """One sample as a file has it, under the names of `Snapshot`'s arguments. Checking it is left to `Snapshot`.

    Each of the `notices` says what the file holds that is left out, in words that can follow the file's name.
    """

    points: np.ndarray
    cells: Cells
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    cell_fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    tags: Mapping[str, np.ndarray] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    notices: Sequence[str] = ()
    scalars: Mapping[str, float] = field(default_factory=dict)
    regions: Mapping[str, np.ndarray] = field(default_factory=dict)
    times: tuple[float, ...] = ()
    blocks: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def with_notices(self, *notices: str) -> "Contents":
        return replace(self, notices=(*self.notices, *notices))

    @property
    def dimension(self) -> int:
        """The highest of any cell."""
        return self.cells.dimension


def left_out(what: str, names: Iterable[str], reason: str) -> list[str]:
    """A notice about some things of one kind, or none if there are none.

    Examples
    --------
    >>> left_out("field", ["u", "p"], "not every part has values")
    ["leaves out the fields 'u', 'p': not every part has values"]
    """
    listed = [repr(name) for name in dict.fromkeys(names)]
    if not listed:
        return []
    shown = ", ".join(listed[:MOST_NAMED])
    if len(listed) > MOST_NAMED:
        shown += f" and {len(listed) - MOST_NAMED} more"
    return [f"leaves out the {what}{'s' if len(listed) > 1 else ''} {shown}: {reason}"]
