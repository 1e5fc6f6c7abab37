"""What every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from adjmorph.data.cells import Cells


@dataclass(frozen=True)
class Contents:
    """One sample as a file has it, under the names of `Snapshot`'s arguments. Checking it is left to `Snapshot`."""

    points: np.ndarray
    cells: Cells
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    cell_fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    tags: Mapping[str, np.ndarray] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
