"""How the input fields are taken. That is settled first, on quick fits with no alignment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from adjmorph.selection.held_out import Errors
from adjmorph.surrogate.input_fields import FieldBases, InputFields

MODE_COUNTS = (1, 2, 4, 8, 16, 32)


def choose_input_fields(
    bases: FieldBases, errors_of: Callable[[InputFields], Errors], may_be_local: bool
) -> InputFields | None:
    """One setting at a time, from the simplest. The number of modes goes up, or else down, while that helps."""
    if not bases.widths:
        return None
    errors_of = cache(errors_of)
    most = max(len(basis.modes) for basis in bases.bases)
    counts = sorted({min(count, most) for count in MODE_COUNTS})

    def improved(best: InputFields, name: str, values: Sequence[object]) -> InputFields:
        for value in values:
            candidate = replace(best, **{name: value})  # type: ignore[arg-type]
            if not errors_of(candidate).beats(errors_of(best)):
                break
            best = candidate
        return best

    best = InputFields(tuple(bases.widths), modes=min(InputFields.modes, most))
    best = improved(best, "local", [True] * may_be_local)
    best = improved(best, "logarithm", [True] * any(basis.form.floor for basis in bases.bases))
    more = improved(best, "modes", [count for count in counts if count > best.modes])
    return more if more != best else improved(best, "modes", [count for count in counts[::-1] if count < best.modes])
