"""The long lists of numbers in OpenFOAM's files. Each function also returns the position after the list."""

import re
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Runs
from adjmorph.io.formats.openfoam.scanning import scan

COMPONENTS = {"label": 1, "bool": 1, "scalar": 1, "vector": 3, "sphericalTensor": 1, "symmTensor": 6, "tensor": 9}

BLANK = rb"(?:\s+|//[^\n]*|/\*.*?\*/)*+"
OPENING = re.compile(BLANK + rb"(?P<count>\d*)" + BLANK + rb"(?P<bracket>[({]?)", re.DOTALL)


class Encoding(NamedTuple):
    """How a file stores its lists. Text is read in double precision."""

    is_binary: bool = False
    label: str = "i8"
    scalar: str = "f8"

    @classmethod
    def binary(cls, architecture: str) -> "Encoding":
        """From a header's entry such as ``LSB;label=32;scalar=64``, which are the defaults."""
        order = ">" if "MSB" in architecture else "<"
        bits = {"label": "32", "scalar": "64", **dict(re.findall(r"(\w+)=(\d+)", architecture))}
        return cls(True, f"{order}i{int(bits['label']) // 8}", f"{order}f{int(bits['scalar']) // 8}")

    def dtype(self, element: str) -> np.dtype:
        return np.dtype({"label": self.label, "bool": "u1"}.get(element, self.scalar))


class Opening(NamedTuple):
    """A list's length, which a hand-written one may lack; its bracket; and the position after that."""

    length: int | None
    bracket: bytes
    end: int


def opening(text: bytes, position: int) -> Opening:
    found = OPENING.match(text, position)
    # In binary, an empty list has no brackets.
    if found is None or not (found["bracket"] or found["count"] == b"0"):
        raise EOFError("a list is missing")
    return Opening(int(found["count"]) if found["count"] else None, found["bracket"], found.end())


def read_list(text: bytes, position: int, element: str, encoding: Encoding) -> tuple[np.ndarray, int]:
    """One row an element, or a flat array if that is one number."""
    length, bracket, start = opening(text, position)
    dtype = encoding.dtype(element)
    width = COMPONENTS[element]
    shape = (width,) if width > 1 else ()
    if not bracket:
        return np.empty((0, *shape), dtype), start
    if bracket == b"{":  # all elements are the same
        end = text.find(b"}", start)
        if end < 0:
            raise EOFError("it ends within a list")
        element_values = _converted(scan(text[start:end] + b")", 0).numbers, dtype)
        return np.broadcast_to(element_values, (length or 0, *shape)), end + 1

    if encoding.is_binary and length is not None:
        end = start + length * width * dtype.itemsize
        if text[end : end + 1] != b")":
            raise EOFError(f"a list does not end after its {length:,} elements")
        values = np.frombuffer(text, dtype, length * width, start).astype(dtype.newbyteorder("="))
        return values.reshape(-1, *shape), end + 1

    numbers, _, end = scan(text, start)
    if length is not None and len(numbers) != length * width:
        raise ValueError(f"a list of {length:,} elements has {len(numbers):,} numbers")
    return _converted(numbers, dtype).reshape(-1, *shape), end


def read_faces(text: bytes, position: int, is_compact: bool, encoding: Encoding) -> Runs:
    """The nodes of each face. The compact form has a list of offsets and one of nodes; the other a list a face."""
    if is_compact:
        offsets, position = read_list(text, position, "label", encoding)
        nodes, _ = read_list(text, position, "label", encoding)
        if len(offsets) and (offsets[0] != 0 or offsets[-1] != len(nodes)):
            raise ValueError("the offsets of its faces do not fit their nodes")
        return Runs.of_sizes(np.diff(offsets), nodes)

    length, _, start = opening(text, position)
    if length == 0:
        return Runs.of_sizes(np.empty(0, int), np.empty(0, int))
    if encoding.is_binary:
        faces = []
        for _ in range(length or 0):
            face, start = read_list(text, start, "label", encoding)
            faces.append(face)
        return Runs.of_sizes(np.array([len(face) for face in faces]), np.concatenate(faces))

    scanned = scan(text, start)
    numbers = _converted(scanned.numbers, encoding.dtype("label"))
    size_places = scanned.openings - 1
    sizes = np.diff(size_places, append=len(numbers)) - 1
    if length not in (None, len(sizes)) or size_places[:1].any() or (numbers[size_places] != sizes).any():
        raise ValueError("its faces are not of the sizes that it declares")
    return Runs.of_sizes(sizes, np.delete(numbers, size_places))


def _converted(numbers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        converted = numbers.astype(dtype.newbyteorder("="), copy=False)
    if dtype.kind != "f" and (converted != numbers).any():
        raise ValueError("there is a fraction where a whole number should be")
    return converted
