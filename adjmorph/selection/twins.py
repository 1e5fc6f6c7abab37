"""Scalars that are no more than a quantity of a field, as a peak stress is the most of a stress."""

from collections.abc import Iterator, Mapping

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.errors import InputError
from adjmorph.mesh.integrals import Body
from adjmorph.selection.held_out import Placed, Predictions
from adjmorph.surrogate.quantities import AXES, Grammar, Quantity
from adjmorph.surrogate.training_data import FieldSamples

EQUAL = 1e-3  # of a scalar's spread, and so more than the rounding in a table


def _texts(field: str, width: int, sample: Sample) -> Iterator[str]:
    """Those that need no point, and no second field."""
    readings = [field] if width == 1 else [field, f"|{field}|", *(f"{field}[{k}]" for k in range(width))]
    for part in ["", *(f", {tag}" for tag in dict.fromkeys([*sample.tags, "body"]))]:
        yield from (f"{kind}({one}{part})" for kind in ("max", "min", "mean", "integral") for one in readings)
        yield from (f"{kind}({field}{part})" for kind in ["flux", *(f"force_{axis}" for axis in AXES)] if part)


def _value(quantity: Quantity, sample: Sample, fields: Mapping[str, np.ndarray]) -> float:
    try:
        return quantity.of(Body(sample.mesh, sample.tags, {}), fields)
    except InputError:  # it has no such part
        return np.nan


def twins_of(samples: FieldSamples, predictions: Predictions) -> tuple[tuple[str, str, float], ...]:
    """As in `Validation`."""
    data, members = samples.data, samples.data.family.members
    widths = {name: data.family.widths[name] for name in samples.fields}
    grammar = Grammar(data.family.geometry.central.dimension, data.family.axes, widths)

    def parsed(text: str) -> Quantity | None:
        try:
            return grammar.parse(text)
        except InputError:
            return None

    def in_first(sample: Sample) -> dict[str, float]:
        quantities = {text: parsed(text) for name, width in widths.items() for text in _texts(name, width, sample)}
        return {text: _value(one, sample, sample.values) for text, one in quantities.items() if one}

    def error_if_equal(text: str, values: np.ndarray) -> float | None:
        quantity = grammar.parse(text)
        assert quantity is not None
        true = np.array(members.map(lambda one: _value(quantity, one.sample, one.sample.values)).gather())
        if not np.abs(true - values).max() <= EQUAL * values.std():
            return None

        def miss(placed: Placed) -> float:
            member = placed.case.member
            fields = {name: placed.mixture.values(name, placed.at) for name in quantity.fields}
            return _value(quantity, member.sample, fields) - true[member.number]

        return float(np.sqrt(np.mean(np.square(predictions.placed.map(miss).gather()))))

    first = members.fetch(0, lambda member: in_first(member.sample)) if data.scalars else {}
    twins = []
    for name, values in data.scalars.items():
        for text in (text for text, value in first.items() if abs(value - values[0]) <= EQUAL * values.std()):
            if (error := error_if_equal(text, values)) is not None:
                twins.append((name, text, error))
                break
    return tuple(twins)
