"""Reading a boundary alone: a surface in STL, or a planar outline as text."""

import re
from pathlib import Path

import numpy as np

from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents

HEADER = 84  # bytes of a binary STL file, of which the last four count its triangles
TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
VERTEX = re.compile(rb"^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", re.MULTILINE | re.IGNORECASE)


def _stl_corners(data: bytes) -> np.ndarray:
    """A binary file may begin with ``solid`` too, so its length tells."""
    count = int.from_bytes(data[HEADER - 4 : HEADER], "little")
    if len(data) == HEADER + count * TRIANGLE.itemsize:
        return np.frombuffer(data, TRIANGLE, offset=HEADER)["corners"].astype(float)
    if not data.lower().rstrip().rpartition(b"\n")[2].lstrip().startswith(b"endsolid"):
        raise ValueError("it has neither the length that it declares, nor an endsolid")
    return np.array(VERTEX.findall(data), float).reshape(-1, 3, 3)


def _loops(text: str) -> list[np.ndarray]:
    """A line that is no pair of numbers, such as a title or an empty one, parts two loops."""
    loops: list[list[list[float]]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        try:
            numbers = [float(word) for word in re.split(r"[\s,;]+", line.strip())]
        except ValueError:
            if re.match(r"\s*[-+]?\.?\d", line) and loops[-1]:
                raise InputError(f"line {number} is no pair of coordinates") from None
            loops.append([])
            continue
        if len(numbers) != 2:
            raise InputError(f"line {number} has {len(numbers)} numbers, and not an x and a y")
        loops[-1].append(numbers)
    return [np.array(loop) for loop in loops if loop]


def read(path: Path) -> Contents:
    if path.suffix.lower() == ".stl":
        corners = _stl_corners(path.read_bytes())
    else:
        loops = _loops(path.read_text(encoding="utf-8-sig"))
        corners = np.concatenate(
            [np.stack([one, np.roll(one, -1, axis=0)], 1) for one in loops] or [np.empty((0, 2, 2))]
        )
    if not len(corners):
        raise InputError("has no boundary in it")
    points, numbers = np.unique(corners.reshape(-1, corners.shape[2]), axis=0, return_inverse=True)
    cells = numbers.reshape(corners.shape[:2])
    cells = cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)]
    return Contents(points, Cells.from_blocks([(SIMPLEX_OF_DIMENSION[cells.shape[1] - 1], cells)]))
