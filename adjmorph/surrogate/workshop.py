"""What all the parts of one fit share."""

from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.surrogate.inputs import InputTable
from adjmorph.surrogate.request import Request


@dataclass(frozen=True)
class Workshop:
    """There is no `optimiser` if the fit must not align, and a `sliding_optimiser` only if that one holds profiles.

    `runs` has a label for each sample. If the fit `starts_afresh`, no alignment goes on from another.
    """

    family: ReferenceFamily
    table: InputTable
    composer: Composer
    optimiser: FamilyOptimiser | None
    sliding_optimiser: FamilyOptimiser | None
    request: Request
    runs: np.ndarray
    starts_afresh: bool
