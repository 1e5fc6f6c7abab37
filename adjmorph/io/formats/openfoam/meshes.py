"""The mesh of a whole case or of one processor: the files of a folder ``polyMesh``."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells, Runs
from adjmorph.data.limits import MAX_NODES, check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.openfoam.dictionaries import Dictionary, NeedsOpenFOAM, word, words
from adjmorph.io.formats.openfoam.files import Opened, Piece
from adjmorph.io.formats.openfoam.folders import CONSTANT, mesh_folder
from adjmorph.io.formats.openfoam.lists import opening, read_faces, read_list
from adjmorph.io.formats.openfoam.shapes import cells_of

CONNECTIVITY_FILES = ("faces", "owner", "neighbour")


class Patch(NamedTuple):
    """A part of the boundary: its entry in the file ``boundary``, the nodes of its faces, and the cell at each."""

    name: str
    entries: Dictionary
    faces: Runs
    cells: np.ndarray

    @property
    def kind(self) -> str:
        return word(self.entries, "type")

    @property
    def groups(self) -> list[str]:
        """The other names under which a field may give its condition."""
        listed = [token for token in words(self.entries, "inGroups") if token[:1].isalpha()]
        return listed if self.kind == "patch" else [*listed, self.kind]

    @property
    def is_between_processors(self) -> bool:
        return self.kind == "processor"


class Mesh(NamedTuple):
    points: np.ndarray
    cells: Cells
    patches: list[Patch]


class Connectivity(NamedTuple):
    """The nodes of each face, the cell that owns it, and the cells that the faces make."""

    faces: Runs
    owners: np.ndarray
    cells: Cells


# That of each piece of the case that was read last, by the digest of its files. The runs of a family, and the steps of
# a run, mostly have the same, and making cells of faces is the larger part of reading.
_remembered: dict[bytes, list[Connectivity]] = {}


def declared_nodes(piece: Piece, time: float) -> int:
    with _mesh_file(piece, "points", time) as (_, parser):
        return opening(parser.text, parser.position).length or 0


def read_meshes(pieces: Sequence[Piece], time: float) -> list[Mesh]:
    digest = _digest(pieces, time)
    connectivities = _remembered.get(digest)
    if connectivities is None:
        _remembered.clear()
        connectivities = [_connectivity(piece, time) for piece in pieces]
        _remembered[digest] = connectivities
    return [_mesh(piece, time, own) for piece, own in zip(pieces, connectivities, strict=True)]


def _digest(pieces: Sequence[Piece], time: float) -> bytes:
    paths = [piece.find(_place(piece, name, time)) for piece in pieces for name in CONNECTIVITY_FILES]
    by_path = {}
    for path in filter(None, set(paths)):  # the pieces of a collated case share their files
        with path.open("rb") as file:
            by_path[path] = hashlib.file_digest(file, "sha256").digest()
    return b"".join(by_path[path] if path else b"missing" for path in paths)


def _mesh(piece: Piece, time: float, connectivity: Connectivity) -> Mesh:
    faces, owners, cells = connectivity
    with _mesh_file(piece, "points", time) as (_, parser):
        points, _ = read_list(parser.text, parser.position, "vector", parser.encoding)
        if not _are_below(faces.numbers, len(points)):
            raise ValueError("it has fewer points than the faces name")
    with _mesh_file(piece, "boundary", time) as opened:
        patches = [_patch(name, entries, faces, owners) for name, entries in _boundary(opened).items()]
    return Mesh(points, cells, patches)


def _connectivity(piece: Piece, time: float) -> Connectivity:
    with _mesh_file(piece, "faces", time) as (kind, parser):
        faces = read_faces(parser.text, parser.position, kind == "faceCompactList", parser.encoding)
        if not _are_below(faces.numbers, MAX_NODES) or faces.sizes.min(initial=3) < 3:
            raise ValueError("a face has too few nodes, or one that is not among the points")
    face_count = len(faces.sizes)
    with _mesh_file(piece, "neighbour", time) as opened:
        neighbours = _labels(opened)
        neighbours = neighbours[neighbours != -1]  # which early versions give to each face on the boundary
        if not _are_below(neighbours, face_count) or len(neighbours) > face_count:
            raise ValueError("it does not fit the faces")
    with _mesh_file(piece, "owner", time) as opened:
        owners = _labels(opened)
        if not _are_below(owners, face_count) or len(owners) != face_count:
            raise ValueError("it does not fit the faces")
        check_size(int(faces.numbers.max(initial=-1)) + 1, int(owners.max(initial=-1)) + 1)
        cells = cells_of(faces, owners, neighbours) if face_count else Cells.from_blocks([])
    for shared in (cells.types, cells.offsets, cells.nodes):
        shared.flags.writeable = False
    return Connectivity(faces, owners, cells)


def read_addresses(piece: Piece, name: str, time: float) -> np.ndarray | None:
    """The number in the whole mesh of each of a processor's nodes or cells, unless the mesh has changed since."""
    folder = mesh_folder(piece, "faces", time)
    if not piece.find(f"{folder}/{name}"):
        return None
    with piece.opened(f"{folder}/{name}") as opened:
        return _labels(opened)


def _place(piece: Piece, name: str, time: float) -> str:
    """Where one of the mesh's files is, or else ought to be."""
    folder = mesh_folder(piece, name, time) or f"{CONSTANT}/polyMesh"
    return f"{folder}/{name}"


@contextmanager
def _mesh_file(piece: Piece, name: str, time: float) -> Iterator[Opened]:
    with piece.opened(_place(piece, name, time)) as opened:
        try:
            yield opened
        except NeedsOpenFOAM as error:
            raise InputError(f"uses {error}; write it out with `foamDictionary -expand`") from None


def _are_below(numbers: np.ndarray, count: int) -> bool:
    return not len(numbers) or 0 <= numbers.min() <= numbers.max() < count


def _labels(opened: Opened) -> np.ndarray:
    parser = opened.parser
    return read_list(parser.text, parser.position, "label", parser.encoding)[0]


def _boundary(opened: Opened) -> dict[str, Dictionary]:
    parser = opened.parser
    _, bracket, parser.position = opening(parser.text, parser.position)
    patches = parser.entries([{}], closing=")") if bracket else {}
    return {name.strip('"'): entries for name, entries in patches.items() if isinstance(entries, dict)}


def _patch(name: str, entries: Dictionary, faces: Runs, owners: np.ndarray) -> Patch:
    start = int(word(entries, "startFace"))
    stop = start + int(word(entries, "nFaces"))
    if not 0 <= start <= stop <= len(owners):
        raise ValueError(f"the patch {name!r} does not fit the faces")
    offsets = faces.offsets[start : stop + 1]
    own_faces = Runs(offsets - offsets[0], faces.numbers[offsets[0] : offsets[-1]])
    return Patch(name, entries, own_faces, owners[start:stop])
