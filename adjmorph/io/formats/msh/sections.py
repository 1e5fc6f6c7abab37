"""Where the sections of an MSH file are, found without parsing them."""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from adjmorph.errors import InputError
from adjmorph.io.formats.shared.mapping import mapped

OPENING = re.compile(rb"\$(\w*)[ \t\r]*\n?")
GLANCE = 256  # the bytes that tell which program wrote a file
RESAVE = "open it in Gmsh, and save it as version 4.1"
# Other programs give their files the same ending.
OTHER_FORMATS = {
    rb"\s*\(\s*\d+[\s(\"]": (
        "is a Fluent mesh, not a Gmsh one; have Fluent write a .cas.h5 file or export CGNS or EnSight Gold, "
        "or convert it with OpenFOAM's fluentMeshToFoam"
    ),
    rb"(?i)(\s*#.*\n)*\s*MESH\s.*dimension": "is a GiD mesh, not a Gmsh one; export it from GiD as VTK",
    rb"\s*\d+ +\d+ +\d+\s*\n": "is a FreeFEM mesh, not a Gmsh one; write it with FreeFEM's savevtk",
    rb"\s*\$NOD\s": f"has version 1 of Gmsh's format, which is not read; {RESAVE}",
}


class Encoding(NamedTuple):
    """What ``$MeshFormat`` says of the sections after it."""

    version: float
    is_binary: bool = False
    byte_order: str = "<"
    size_bytes: int = 8


class Section(NamedTuple):
    """The bytes between ``$name`` and ``$Endname``."""

    path: Path
    name: str
    start: int
    end: int
    encoding: Encoding

    def body(self, at_most: int | None = None) -> bytes:
        size = self.end - self.start
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(size if at_most is None else min(size, at_most))


def sections_of(path: Path) -> list[Section]:
    with mapped(path) as data:
        _refuse_other_formats(data[:GLANCE])
        sections = list(_scan(path, data))
    if not sections:
        raise ValueError("it has no $MeshFormat")
    return sections


def _refuse_other_formats(head: bytes) -> None:
    for pattern, refusal in OTHER_FORMATS.items():
        if re.match(pattern, head):
            raise InputError(refusal)


def _scan(path: Path, data: mmap.mmap) -> Iterator[Section]:
    encoding = None
    position = 0
    while opening := OPENING.search(data, position):
        name = opening[1].decode()
        closing = f"$End{name}".encode()
        end = data.find(closing, opening.end())
        if end < 0 or not name:
            raise ValueError(f"${name} is not closed")
        if name == "MeshFormat":
            encoding = _encoding(data[opening.end() : end])
        if encoding is not None:
            yield Section(path, name, opening.end(), end, encoding)
        position = end + len(closing)


def _encoding(body: bytes) -> Encoding:
    line, _, rest = body.partition(b"\n")
    version, file_type, size_bytes = (float(word) for word in line.split())
    if not (2 <= version < 3 or version in (4.0, 4.1)):
        raise InputError(f"has version {version:g} of Gmsh's format, which is not read; {RESAVE}")
    if not file_type:
        return Encoding(version)
    # A binary file shows its byte order by the integer 1.
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(rest[:4])
    if byte_order is None:
        raise ValueError("$MeshFormat gives no byte order")
    return Encoding(version, True, byte_order, int(size_bytes))
