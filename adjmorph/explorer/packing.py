"""Plain data with arrays in it, as bytes that compress well. ``script/unpack.js`` reads them."""

import json
from typing import NamedTuple

import numpy as np

MOST_STEPS = 2**29  # so that the difference of two numbers, doubled for its sign, fits in 32 bits


class Rounded(NamedTuple):
    """A flat array whose `values` may be rounded to multiples of a `step`. Each is like the one a `stride` before."""

    values: np.ndarray
    step: float
    stride: int = 1


def _as_changes(numbers: np.ndarray, stride: int) -> bytes:
    """From each whole number to the next, with the sign in the lowest bit. The high bytes, mostly zero, come last."""
    changes = np.diff(numbers.astype(np.int64).reshape(-1, stride), axis=0, prepend=0).ravel()
    folded = np.where(changes < 0, -2 * changes - 1, 2 * changes).astype("<u4")
    return folded.view(np.uint8).reshape(-1, 4).T.tobytes()


def _encoded(values: np.ndarray, step: float, stride: int) -> tuple[str, bytes]:
    if values.dtype.kind in "biu":
        return "whole", _as_changes(values, stride)
    if np.abs(values).max(initial=0) < MOST_STEPS * step:
        return "rounded", _as_changes(np.round(values.astype(float) / step), stride)
    return "exact", values.astype("<f8").tobytes()


def pack(tree: object) -> bytes:
    """A line of JSON, and then the arrays. One of two dimensions becomes a list of its rows."""
    arrays = bytearray()

    def plain(item: object) -> object:
        match item:
            case Rounded(values, step, stride):
                kind, encoded = _encoded(values.ravel(), step, stride)
                arrays.extend(encoded)
                return {"$array": [kind, len(arrays) - len(encoded), values.size, float(step), stride]}
            case np.ndarray() if item.ndim == 1:
                return plain(Rounded(item, 0.0))
            case np.ndarray() | list() | tuple():
                return [plain(one) for one in item]
            case dict():
                return {key: plain(one) for key, one in item.items()}
            case np.generic():
                return item.item()
        return item

    return json.dumps(plain(tree), allow_nan=False).encode() + b"\n" + arrays
