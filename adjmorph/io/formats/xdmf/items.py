"""The values of DataItems of every type."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from adjmorph.data.limits import check_array_room
from adjmorph.io.formats.shared.numerals import parsed, whole
from adjmorph.io.formats.xdmf.document import setting
from adjmorph.io.formats.xdmf.expressions import evaluated
from adjmorph.io.formats.xdmf.heavy_data import (
    Unsupported,
    binary_array,
    declared_shape,
    hdf_array,
    location_of,
    open_hdf,
    slab_of,
)

ITEM_TAGS = ("DataItem", "DataStructure", "Function", "Subset")
NO_INTEGER = re.compile(r"[^-+\d\s]")


def items_in(element: Element) -> list[Element]:
    return [child for child in element if child.tag in ITEM_TAGS]


class Items:
    """Reads each item once, and opens each HDF5 file once."""

    def __init__(self, folder: Path, closing: ExitStack) -> None:
        self._folder = folder
        self._closing = closing
        self._files: dict[Path, h5py.File] = {}
        self._values: dict[Element, np.ndarray] = {}

    def values(self, item: Element) -> np.ndarray:
        """In the shape that the item declares, if they fill it."""
        if item not in self._values:
            array = self._computed(item)
            shape = declared_shape(item)
            native = array.astype(array.dtype.newbyteorder("="), copy=False)
            self._values[item] = native.reshape(shape) if shape and math.prod(shape) == array.size else native
        return self._values[item]

    def integers(self, item: Element) -> np.ndarray:
        return whole(self.values(item)).ravel()

    def _computed(self, item: Element) -> np.ndarray:
        if item.tag in ("Function", "Subset"):
            raise Unsupported(f"has a <{item.tag}> element, which is not read; store its values instead")
        item_type = setting(item, "ItemType", "Type")
        children = items_in(item)
        if item_type == "hyperslab":
            return self._slab(*children)
        if item_type == "coordinates":
            places, source = (self.values(child) for child in children)
            return source[tuple(whole(places).reshape(-1, source.ndim).T)]
        if item_type == "function":
            return evaluated(item.get("Function") or item.text or "", [self.values(child) for child in children])
        if children:
            raise Unsupported(f"has a DataItem of the type {item_type!r}, which is not read; store it as one array")
        stored = self._stored(item)
        check_array_room(stored.size)
        return np.array(stored) if isinstance(stored, np.memmap) else np.asarray(stored[()])

    def _slab(self, selection: Element, source: Element) -> np.ndarray:
        """Only the slab is read, since its source may hold every step."""
        starts, strides, counts = self.integers(selection).reshape(3, -1).tolist()
        stored = self.values(source) if items_in(source) else self._stored(source)
        shape = declared_shape(source)
        is_reshaped = len(shape) == len(counts) and shape != stored.shape and math.prod(shape) == stored.size
        if is_reshaped:
            stored = self.values(source)
        check_array_room(math.prod(counts))
        return np.array(stored[slab_of(starts, strides, counts, stored.shape)])

    def _stored(self, item: Element) -> np.ndarray | h5py.Dataset:
        location = location_of(item, self._folder)
        if location is None:
            return _inline(item)
        if setting(item, "Format") == "binary":
            return binary_array(item, location.path)
        if location.path not in self._files:
            self._files[location.path] = self._closing.enter_context(open_hdf(location.path))
        return hdf_array(self._files[location.path], location.inside)


@contextmanager
def open_items(folder: Path) -> Iterator[Items]:
    with ExitStack() as closing:
        yield Items(folder, closing)


def _inline(item: Element) -> np.ndarray:
    form = setting(item, "Format", default="xml")
    if form != "xml":
        raise Unsupported(f"has arrays in the format {item.get('Format')!r}, which is not read; write them as HDF5")
    number_type = setting(item, "NumberType", "DataType", "Type")
    if number_type == "string":
        raise Unsupported("has text in place of numbers")
    text = item.text or ""
    # FEniCS declares neither its integers nor its double precision, so XDMF's default of 4-byte reals is not taken.
    is_real = number_type in ("float", "double") or NO_INTEGER.search(text)
    numbers = parsed(text, np.float64 if is_real else np.int64)
    shape = declared_shape(item) or numbers.shape
    if math.prod(shape) != numbers.size:
        raise ValueError(f"a DataItem declares {math.prod(shape):,} numbers and has {numbers.size:,}")
    if is_real and setting(item, "Precision") == "4" and "int" not in number_type:
        numbers = numbers.astype(np.float32)
    return numbers.reshape(shape)
