"""Unpickling arrays and plain containers, without running anything that the pickle names.

Even NumPy's own constructors are kept from it: they can make an array of objects from raw bytes, which are then taken
for addresses.
"""

import io
import pickle
import re
from collections import OrderedDict

import numpy as np

from adjmorph.errors import InputError

PLAIN_TYPE = re.compile(r"[biufcSU]\d+")  # NumPy's codes for numbers and text


class Record:
    """Stands for an object of PLAID's, or a path. It only keeps the attributes that it is given."""

    def __init__(self, *_: object) -> None:
        pass


class _Type:
    def __init__(self, code: str, *_: object) -> None:
        if not PLAIN_TYPE.fullmatch(code):
            raise InputError(f"has a pickled array of the type {code!r}, and only numbers and text are unpickled")
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple) -> None:
        _, byte_order, *_ = state
        self.dtype = self.dtype.newbyteorder(byte_order)


def _from_buffer(raw: bytes, own: _Type, shape: tuple[int, ...], order: str) -> np.ndarray:
    flat = np.frombuffer(raw, own.dtype) if len(raw) else np.empty(0, own.dtype)
    return flat.reshape(shape, order="F" if order == "F" else "C")


class _Array:
    """Stands for an array, which a pickle makes empty and fills later."""

    def __init__(self, *_: object) -> None:
        self.array = np.empty(0)

    def __setstate__(self, state: tuple) -> None:
        shape, own, is_fortran, raw = state[-4:]
        self.array = _from_buffer(raw, own, shape, "F" if is_fortran else "C")


def _array_from_buffer(raw: bytes, own: _Type, shape: tuple[int, ...], order: str) -> _Array:
    holder = _Array()
    holder.array = _from_buffer(raw, own, shape, order)
    return holder


def _scalar(own: _Type, raw: bytes) -> object:
    return np.frombuffer(raw, own.dtype)[0].item() if raw else ""


def _bytes(text: str = "", _encoding: str = "") -> bytes:
    """Before protocol 3, bytes are pickled as Latin-1 text."""
    return text.encode("latin-1")


STAND_INS = {
    ("numpy", "dtype"): _Type,
    ("numpy", "ndarray"): _Array,
    ("numpy.core.multiarray", "_reconstruct"): _Array,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy.core.numeric", "_frombuffer"): _array_from_buffer,
    ("_codecs", "encode"): _bytes,
    ("__builtin__", "bytes"): _bytes,
    ("collections", "OrderedDict"): OrderedDict,
}
RECORD_PACKAGES = ("plaid", "pathlib")


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        if module.partition(".")[0] in RECORD_PACKAGES:
            return Record
        key = (module.replace("numpy._core", "numpy.core"), name)
        if key not in STAND_INS:
            raise InputError(f"has a pickle that would run {module}.{name}; only arrays and containers are unpickled")
        return STAND_INS[key]


def unpickled(raw: bytes) -> dict:
    """A pickled mapping. Take each array in it out with `as_array`."""
    found = _Unpickler(io.BytesIO(raw)).load()
    if not isinstance(found, dict):
        raise InputError("has a pickle that is none of PLAID's")
    return found


def as_array(value: object) -> np.ndarray | None:
    if value is None:
        return None
    return value.array if isinstance(value, _Array) else np.asarray(value)
