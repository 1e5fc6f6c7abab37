"""The part of a recipe that finds the optimal morphings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.alignment.settings import AlignSettings
from adjmorph.errors import InputError
from adjmorph.optimise.predictability import Predictability

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective


@dataclass(frozen=True)
class AlignStep:
    """One run of the optimiser through a schedule. A recipe may have several, each from where the last one ended.

    Attributes
    ----------
    objective
        What is maximised: J_r if it is None, a `Predictability`, or your own.
    modes, centre, normalise, settings
        As in `align`.
    edges
        Align only the fields' thin or sharp features, such as a faint wake in a flow that varies more than it does.
    smooth
        Keep the morphings smooth functions of the inputs, which makes them easier to predict.
    """

    objective: "Objective | None" = None
    modes: int = 1
    centre: bool = False
    normalise: bool = False
    edges: bool = False
    smooth: bool = False
    settings: AlignSettings = AlignSettings()

    def __post_init__(self) -> None:
        if not (self.objective is None or callable(self.objective)) or isinstance(self.objective, type):
            raise InputError(f"an objective is a function, or such as Predictability(), not {self.objective!r}")
        objective = self.objective
        if isinstance(objective, Predictability) and not (objective.inputs is None and objective.runs is None):
            raise InputError("a recipe gives Predictability its own inputs and runs, so leave them out")
        if not (isinstance(self.modes, int | np.integer) and self.modes >= 1):
            raise InputError(f"an alignment's modes must be a whole number from 1, not {self.modes!r}")
        if not isinstance(self.settings, AlignSettings):
            raise InputError(f"an AlignStep's settings must be AlignSettings, not {self.settings!r}")
