"""The settings that a fit chooses, and the record of how it chose them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    """One candidate. The names are those of `OMMGP`'s arguments; those of the alignment mean nothing without it."""

    align: bool
    shape_modes: int
    normalise: bool
    field_modes: int
    modes: int = 1
    penalty_weight: float = 3.0
    centre: bool = True
    smooth: bool = True
    morphing_modes: int = 24
    edges: bool = False
    whole: bool = False

    def __str__(self) -> str:
        def flag(name: str) -> str:
            return f"{name} {'on' if getattr(self, name) else 'off'}"

        alignment = "no alignment"
        if self.align:
            alignment = (
                f"r = {self.modes}, c₁ = {self.penalty_weight:g}, {flag('centre')}, {flag('smooth')}, "
                f"{flag('edges')}, {flag('whole')}, {self.morphing_modes} morphing modes"
            )
        return f"{alignment}, {flag('normalise')}, {self.shape_modes} shape modes, {self.field_modes} field modes"


@dataclass(frozen=True)
class Validation:
    """How the fields of one morphing fared on training samples that were held out of alignment and regression alike.

    Attributes
    ----------
    choices, error
        The winning candidate, and its RRMSE in physical space; over several fields, their root mean square.
    mmgp_error
        That of the best candidate without alignment.
    trials
        Every candidate that was tried, with its error.
    held_out
        The names of the validation samples.
    held_out_runs
        The number of whole runs that they make up. It is zero if they are single samples: the error then says
        nothing about new runs.
    mean_error
        The RRMSE of the training samples' mean, which uses no parameter. Models of format 1 have None.
    strays
        The names of the samples that the others do not predict, the worst first.
    """

    fields: tuple[str, ...]
    choices: Choices
    error: float
    mmgp_error: float
    trials: tuple[tuple[Choices, float], ...]
    held_out: tuple[str, ...]
    held_out_runs: int = 0
    mean_error: float | None = None
    strays: tuple[str, ...] = ()
