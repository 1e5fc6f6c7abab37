"""What a fit is asked for."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from sklearn.base import BaseEstimator

from adjmorph.alignment.settings import AlignSettings

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective


class Request(NamedTuple):
    """Checkpoints hash its `identity`, so its order is part of their format.

    Attributes
    ----------
    groups
        The fields, in groups that each share a morphing.
    fixed
        Those of the `Choices` that are given, and so are not searched.
    """

    groups: Sequence[Sequence[str]]
    fixed: Mapping[str, bool | int | float]
    regressor: BaseEstimator | None
    regions: int
    settings: AlignSettings
    objective: "Objective | None"

    def identity(self) -> tuple[object, ...]:
        return self[:-1] if self.objective is None else self
