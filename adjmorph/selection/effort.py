"""How much work a search does."""

from dataclasses import dataclass

from adjmorph.errors import InputError


@dataclass(frozen=True)
class Effort:
    """No candidate aligns more samples than `most_aligned`.

    If it `refines`, it varies what seldom gains much, and tries a network. If it `completes`, the chosen recipe gets
    further folds, and may take its last step once more, with c₁ lowered in line with what the first time has gained.
    If it `screens`, a network is tried only on many runs, and only if a short training shows promise.
    """

    most_aligned: int | None
    refines: bool
    completes: bool
    screens: bool = True


EFFORTS = {
    "quick": Effort(24, refines=False, completes=False),
    "default": Effort(64, refines=True, completes=True),
    "thorough": Effort(None, refines=True, completes=True, screens=False),
}
DEFAULT = EFFORTS["default"]


def effort_named(name: object) -> Effort:
    if not (isinstance(name, str) and name in EFFORTS):
        raise InputError(f"effort must be one of {', '.join(map(repr, EFFORTS))}, not {name!r}")
    return EFFORTS[name]
