"""The numbers of a ``DataArray_t``: in the units that they stand for, and without the rind around them."""

import math

import numpy as np

from adjmorph.io.formats.cgns.tree import Entry


def values(array: Entry) -> np.ndarray:
    """The flat array, with its ``DataConversion`` applied."""
    stored = array.data().ravel()
    conversion = array.first("DataConversion_t")
    if conversion is None or array.text_of("DataClass_t") == "Dimensional":
        return stored
    scale, offset = conversion.data().ravel().tolist()
    return stored * scale + offset


def rind_of(owner: Entry, axis_count: int) -> list[list[int]]:
    """The number of ghost layers before and after the real values, along each axis in C's order."""
    rind = owner.first("Rind_t")
    if rind is None:
        return [[0, 0]] * axis_count
    planes = rind.integers()
    if planes.min() < 0 or len(planes) < 2 * axis_count:
        raise ValueError(f"its rind planes are {planes.tolist()}")
    return planes.reshape(-1, 2)[:axis_count][::-1].tolist()


def core(flat: np.ndarray, shape: tuple[int, ...], rind: list[list[int]]) -> np.ndarray | None:
    """The values within the rind, flat. None if their number does not fit."""
    padded = [before + count + after for count, (before, after) in zip(shape, rind, strict=True)]
    if flat.size != math.prod(padded):
        return None
    box = tuple(slice(before, before + count) for count, (before, _) in zip(shape, rind, strict=True))
    return flat.reshape(padded)[box].ravel()
