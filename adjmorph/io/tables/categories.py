"""A category as numbers: a parameter such as ``alloy=316L`` for each label, which is 1 in its rows and else 0."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from adjmorph.data.names import column_key, spelling_of
from adjmorph.errors import InputError

SEPARATOR = "="


class Category(NamedTuple):
    """A column's name, the labels that it may have, and the text on each line."""

    name: str
    labels: list[str]
    cells: Mapping[int, str]

    @property
    def parameter_names(self) -> list[str]:
        return [f"{self.name}{SEPARATOR}{label}" for label in self.labels]

    def parameters(self, line: int) -> dict[str, float]:
        text = self.cells[line]
        if not text:
            raise InputError(f"line {line}: {self.name!r} has no value")
        own = spelling_of(text, self.labels)
        if own is None:
            raise InputError(f"line {line}: {self.name!r} is {text!r}, which is none of {', '.join(self.labels)}")
        return {name: float(label == own) for name, label in zip(self.parameter_names, self.labels, strict=True)}


def labels_in(cells: Iterable[str]) -> list[str]:
    """One spelling of each, whatever the order of the rows."""
    spellings = {column_key(cell): cell for cell in sorted(cells, reverse=True) if cell}
    return sorted(spellings.values())


def labels_by_column(parameter_names: Collection[str]) -> dict[str, list[str]]:
    """The categories that these parameters stand for."""
    labels: dict[str, list[str]] = {}
    for name in parameter_names:
        column, _, label = name.partition(SEPARATOR)
        if label:
            labels.setdefault(column, []).append(label)
    return labels
