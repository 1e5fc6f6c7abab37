"""The numbers of shape modes that are worth trying."""

from collections.abc import Iterator

import numpy as np

from adjmorph.alignment.inputs import InputTable
from adjmorph.geometry.morphing import SAME
from adjmorph.regression.pod import POD
from adjmorph.surrogate.design_space import is_tied

ALWAYS = 12  # so many may be the first guess with any number of samples...
SAMPLES_PER_MODE = 5  # ...and more, if each has so many
ENERGY = 0.99  # the share of the shapes' variance that any candidate with shape modes describes
SPARE = 2  # beyond the likeliest count, in a candidate of their own
GROWTH = 1 / 3  # of a count, from one further candidate to the next: a few more among many would not show


def _most(table: InputTable) -> int:
    return min(len(table.sizes), max(ALWAYS, len(table.shapes) // SAMPLES_PER_MODE))


def shape_counts(table: InputTable) -> list[int]:
    """The likeliest comes first: that before the widest gap in the spectrum."""
    sizes = table.sizes
    if not len(sizes):
        return [0]
    most = _most(table)
    for_energy = 1 + int(np.searchsorted(np.cumsum(sizes**2), ENERGY * (sizes**2).sum()))
    least = min(for_energy, most)
    # A spectrum that ends only because the samples run out has no gap at its end.
    ends_by_itself = len(sizes) < len(table.shapes) - 1
    gaps = sizes / np.r_[sizes[1:], SAME if ends_by_itself else sizes[-1]]
    likeliest = least + int(gaps[least - 1 : most].argmax())
    return list(dict.fromkeys([likeliest, least, min(likeliest + SPARE, most), 0]))


def further_counts(table: InputTable, count: int) -> Iterator[int]:
    """Those to try in turn after this one, up to all."""
    most = len(table.sizes)
    while count < most:
        count = min(count + max(SPARE, round(GROWTH * count)), most)
        yield count


def leaves_out_freedom(table: InputTable, runs: np.ndarray, count: int) -> bool:
    """Whether one of the next shape coordinates varies apart from the parameters and from the first so many."""
    *_, coordinates = table.decomposition(count + SPARE)
    known = np.column_stack([table.parameters, coordinates[:, :count]])
    return not all(is_tied(coordinate, known, runs) for coordinate in coordinates.T[count:])


def useful_counts(table: InputTable) -> list[int]:
    """The `shape_counts`, less those that leave no input at all, or the same inputs as a lower count."""
    widths = {count: len(table.inputs(POD(count)).kept) for count in shape_counts(table)}
    lowest_by_width = {widths[count]: count for count in sorted(widths, reverse=True)}
    return [count for count, width in widths.items() if width and count == lowest_by_width[width]]
