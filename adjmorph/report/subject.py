"""What a plot or a report is of, and the data that it takes from each."""

from adjmorph.alignment.excerpt import Excerpt
from adjmorph.alignment.result import Alignment
from adjmorph.errors import InputError
from adjmorph.surrogate.diagnostics import Diagnostics
from adjmorph.surrogate.fitted import Surrogate

Result = Alignment | Surrogate


def diagnostics_of(model: Surrogate, field: str | None) -> Diagnostics:
    """Of this field; by default of the first."""
    by_field: dict[str, Diagnostics] = getattr(model, "diagnostics_", {})
    if not by_field:
        raise InputError("this plot needs a model that was just fitted: a model file holds no training samples")
    if field is None:
        return next(iter(by_field.values()))
    if field not in by_field:
        raise InputError(f"the model has no field {field!r} (its fields: {', '.join(by_field)})")
    return by_field[field]


def excerpt_of(result: Result, field: str | None) -> Excerpt:
    if not isinstance(result, Alignment):
        return diagnostics_of(result, field).excerpt
    excerpt = result.details.excerpt
    if field not in (None, excerpt.field):
        raise InputError(f"the plots of an alignment show its first field, {excerpt.field!r}")
    return excerpt
