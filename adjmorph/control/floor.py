"""The floor on a morphing's Jacobian. This module does not import Firedrake."""

from adjmorph.errors import InputError

MIN_JACOBIAN = 0.03  # leaves room for strong squeezing, yet a finer mesh can still hold the morphing unfolded


def check_floor(floor: float) -> None:
    if not 0 <= floor < 1:
        raise InputError(f"min_jacobian must be at least 0 and below 1, not {floor}")
