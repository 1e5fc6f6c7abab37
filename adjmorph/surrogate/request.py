"""What a fit is asked for."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from sklearn.base import BaseEstimator

from adjmorph.alignment.settings import AlignSettings

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective


class Request(NamedTuple):
    """`groups` are the fields that each share a morphing. `fixed` are those `Choices` that are not searched."""

    groups: Sequence[Sequence[str]]
    fixed: Mapping[str, bool | int | float]
    regressor: BaseEstimator | None
    settings: AlignSettings
    objective: "Objective | None"

    @property
    def may_align(self) -> bool:
        return self.fixed.get("align") is not False

    def identity(self) -> tuple[object, ...]:
        """Checkpoints hash this, so its order is part of their format."""
        fixed = dict(self.fixed)
        regions = fixed.pop("regions", 1)
        objective = [] if self.objective is None else [self.objective]
        return self.groups, fixed, self.regressor, regions, self.settings, *objective
