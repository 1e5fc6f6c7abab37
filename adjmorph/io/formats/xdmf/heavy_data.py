"""Arrays that are stored beside the XML, in HDF5 or plain binary files."""

import math
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from adjmorph.data.limits import check_array_room
from adjmorph.errors import InputError
from adjmorph.io.formats.shared.other_files import existing
from adjmorph.io.formats.xdmf.document import FOLDER, local_path, setting

HDF_FORMATS = ("hdf", "hdf5", "h5")
# A file's name may hold a colon, and a data set's path need not begin with a slash.
HDF_TEXT = re.compile(r"(?:FILE:)?(?P<file>.+?):(?P<inside>/(?!/).*|[^:|]*(?:\|.*)?)", re.DOTALL)
NUMBER_KINDS = {"float": "f", "double": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u", "short": "i"}
USUAL_BYTES = {"double": 8, "char": 1, "uchar": 1, "short": 2}  # all others have 4 unless they say otherwise
BYTE_ORDERS = {"big": ">", "little": "<"}

Slab = tuple[slice, ...]


class Unsupported(InputError):
    """A sound array of a form that is not read. A field is then left out, but a mesh is refused."""


class Location(NamedTuple):
    path: Path
    inside: str


def location_of(item: Element, folder: Path) -> Location | None:
    """None for an item that is not stored in another file."""
    form = setting(item, "Format")
    text = (item.text or "").strip()
    if len(item) or form not in (*HDF_FORMATS, "binary"):
        return None
    name, inside = text, ""
    if form in HDF_FORMATS:
        parts = HDF_TEXT.fullmatch(text)
        if parts is None:
            raise ValueError(f"{text!r} names no HDF5 data set")
        name, inside = parts["file"].strip(), parts["inside"].strip()
    own_folder = Path(item.get(FOLDER, folder))
    path = local_path(name, own_folder)
    if path.exists():
        return Location(path, inside)
    # Some writers give the path as their program had it: absolute, or from its working directory.
    written = Path(name)
    candidates = [folder / written]
    if written.is_absolute() or own_folder.absolute().match(f"*/{written.parent}"):
        candidates.append(own_folder / written.name)
    return Location(next((other for other in candidates if other.exists()), path), inside)


def declared_shape(item: Element) -> tuple[int, ...]:
    return tuple(int(word) for word in item.get("Dimensions", "").split())


def slab_of(starts: list[int], strides: list[int], counts: list[int], shape: tuple[int, ...]) -> Slab:
    slab = tuple(slice(start, start + step * count, step) for start, step, count in zip(starts, strides, counts))
    is_forward = all(part.start >= 0 and part.step > 0 for part in slab)
    if (
        len(slab) != len(shape)
        or not is_forward
        or [len(range(size)[part]) for size, part in zip(shape, slab)] != counts
    ):
        raise ValueError(f"a hyperslab does not fit into its array of shape {shape}")
    return slab


def binary_array(item: Element, path: Path) -> np.ndarray:
    """Mapped, so that only what is used of it is read."""
    if setting(item, "Compression", default="raw") != "raw":
        raise Unsupported("has compressed binary arrays, which are not read; write them raw or as HDF5")
    number_type = setting(item, "NumberType", "DataType", "Type", default="float")
    size = int(item.get("Precision", USUAL_BYTES.get(number_type, 4)))
    order = BYTE_ORDERS.get(setting(item, "Endian"), "=")
    dtype = np.dtype(f"{order}{NUMBER_KINDS[number_type]}{size}")
    shape = declared_shape(item)
    start = int(item.get("Seek", 0))
    if start + math.prod(shape) * size > existing(path).stat().st_size:
        raise ValueError(f"{path.name} is shorter than its array")
    return np.memmap(path, dtype, "r", start, shape) if math.prod(shape) else np.empty(shape, dtype)


def open_hdf(path: Path) -> h5py.File:
    try:
        return h5py.File(existing(path), "r")
    except BlockingIOError:
        raise InputError(f"needs the file {path}, which another program is still writing") from None
    except PermissionError:
        raise InputError(f"needs the file {path}, which cannot be read: permission denied") from None
    except OSError as error:
        raise OSError(f"{path.name}: {error}") from None


def hdf_array(file: h5py.File, inside: str) -> h5py.Dataset | np.ndarray:
    """XDMF 3 may follow the data set's name with ``|starts:strides:counts:shape``."""
    name, _, selection = inside.partition("|")
    data_set = file.get(name)
    if not isinstance(data_set, h5py.Dataset):
        raise InputError(f"needs the data set {name!r}, which {Path(file.filename).name} does not have")
    if data_set.dtype.kind not in "fiub":
        raise Unsupported(f"has the data set {name!r}, which holds no real numbers")
    creation = data_set.id.get_create_plist()
    for index in range(creation.get_nfilters()):
        code, *_ = creation.get_filter(index)
        if not h5py.h5z.filter_avail(code):
            raise InputError(f"has arrays that need HDF5's filter {code}; rewrite them with h5repack -f NONE")
    if not selection:
        return data_set
    starts, strides, counts = ([int(word) for word in part.split()] for part in selection.split(":")[:3])
    check_array_room(math.prod(counts))
    return data_set[slab_of(starts, strides, counts, data_set.shape)]
