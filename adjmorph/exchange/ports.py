"""The inputs and outputs by which another tool knows a model."""

from collections.abc import Sequence
from typing import NamedTuple

from adjmorph.data.samples import name_list
from adjmorph.design.outputs import Outputs
from adjmorph.errors import InputError
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.overview import overview_of


class Port(NamedTuple):
    """An input: a number, a whole number or a word, as its `start` is. That is its value in the middle training run."""

    name: str
    start: float | int | str
    description: str


def input_ports(model: Model) -> list[Port]:
    variables = model.variables
    middle = variables.named(variables.middle)
    ports = []
    for one in overview_of(model).inputs:
        start = round(float(middle[one.name])) if one.whole else middle[one.name]
        ports.append(Port(one.name, start, f"trained from {one.low:g} to {one.high:g}"))
    return ports + [Port(name, middle[name], f"one of: {', '.join(words)}") for name, words in model.categories]


def output_names(model: Model, outputs: str | Sequence[str] | None) -> list[str]:
    """By default the model's scalars. Each is tried once, so that a wrong tag is refused here."""
    names = list(model.scalars) if outputs is None else list(dict.fromkeys(name_list(outputs)))
    if not names:
        raise InputError("the model has no scalars: name a quantity, such as max(FIELD)")
    Outputs(model, names).of_designs(model.variables.middle[None])
    return names


def check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two of the model's inputs and outputs would have the name {repeated[0]!r}")
