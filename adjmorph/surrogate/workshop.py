"""What all the parts of one fit share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.settings import AlignSettings
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.surrogate.inputs import InputTable
from adjmorph.surrogate.request import Request

if TYPE_CHECKING:
    from adjmorph.alignment.family_optimiser import FamilyOptimiser


@dataclass(frozen=True)
class Workshop:
    """`runs` has a label for each sample. `holds_profiles` says whether the settings hold walls that could slide."""

    family: ReferenceFamily
    table: InputTable
    composer: Composer
    request: Request
    checkpoint: Checkpoint
    runs: np.ndarray
    holds_profiles: bool

    @property
    def starts_afresh(self) -> bool:
        """Whether no alignment goes on from another."""
        return self.checkpoint.is_format_1 or bool(self.request.settings.schedule)

    def _optimiser_for(self, settings: AlignSettings) -> "FamilyOptimiser":
        # Importing Firedrake takes a quarter of the time of a small fit that does not align.
        from adjmorph.alignment.family_optimiser import FamilyOptimiser

        return FamilyOptimiser(self.family, settings, self.checkpoint)

    @cached_property
    def _as_set(self) -> "FamilyOptimiser":
        return self._optimiser_for(self.request.settings)

    @cached_property
    def _sliding(self) -> "FamilyOptimiser":
        return self._optimiser_for(replace(self.request.settings, slide="all"))

    def optimiser(self, slide_profiles: bool) -> "FamilyOptimiser":
        """Each is made on first use, which all ranks must reach together."""
        return self._sliding if slide_profiles and self.holds_profiles else self._as_set
