"""The choices that `align` and `OMMGP` hand on to the optimisation. This module does not import Firedrake."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from adjmorph.control.floor import MIN_JACOBIAN, check_floor
from adjmorph.errors import InputError
from adjmorph.optimise.schedule import Stage

if TYPE_CHECKING:
    from adjmorph.control.metric import Metric
    from adjmorph.functional.penalties import Penalty
    from adjmorph.optimise.problem import Optimiser

SLIDES = ("auto", "all", "flat", "none")


@dataclass(frozen=True)
class AlignSettings:
    """How the morphings φ_opt of the reference domain are optimised. None takes the default.

    Attributes
    ----------
    optimiser
        `LBFGS` by default; or `FixedStep`, `ROL`, `SciPy`.
    schedule
        The stages; by default `default_schedule`.
    penalty
        A function from φ to a UFL form; by default `neo_hookean`.
    metric
        Called as ``metric(V, slide=…, hold=…)`` to make the `Metric`; by default `ElasticityMetric`.
    min_jacobian
        The floor on det ∇φ_opt. A barrier near it, and a limit on stretch, are added to the penalty unless it is zero.
    slide
        The boundary patches that slide: ``"all"``, ``"flat"``, ``"none"``, a list of tags, or ``"auto"``, which is
        all but the walls of bodies that have both a curve and a corner, such as profiles.
    hold
        Tags to hold, whatever `slide` says. A Firedrake marker's number, or its netgen name, is a tag.
    """

    optimiser: "Optimiser | None" = None
    schedule: Sequence[Stage] | None = None
    penalty: "Penalty | None" = None
    metric: "Callable[..., Metric] | None" = None
    min_jacobian: float = MIN_JACOBIAN
    slide: str | Sequence[str | int] = "auto"
    hold: Sequence[str | int] = ()

    def __post_init__(self) -> None:
        check_floor(self.min_jacobian)
        if not (self.optimiser is None or hasattr(self.optimiser, "run")) or isinstance(self.optimiser, type):
            raise InputError(f"optimiser must be one such as LBFGS(), not {self.optimiser!r}")
        if not all(part is None or callable(part) for part in (self.penalty, self.metric)):
            raise InputError("penalty and metric must be functions")
        if isinstance(self.schedule, Stage) or not all(isinstance(stage, Stage) for stage in self.schedule or ()):
            raise InputError("schedule must be a list of Stage")
        if isinstance(self.slide, str | int) and self.slide not in SLIDES:
            raise InputError(f"slide must be one of {', '.join(SLIDES)}, or a list of tags, not {self.slide!r}")
        if isinstance(self.hold, str | int):
            raise InputError(f"hold must be a list of tags, such as [{self.hold!r}]")
