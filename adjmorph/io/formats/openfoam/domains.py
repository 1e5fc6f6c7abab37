"""The whole mesh of a case, put together from those of its processors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells, Runs
from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.openfoam.dictionaries import word
from adjmorph.io.formats.openfoam.folders import State
from adjmorph.io.formats.openfoam.meshes import Mesh, Patch, declared_nodes, read_addresses, read_meshes
from adjmorph.mesh.tags import united


class Share(NamedTuple):
    """What one piece has of the whole mesh, in the whole's numbers."""

    nodes: np.ndarray
    cells: np.ndarray
    patches: list[Patch]


class Domain(NamedTuple):
    points: np.ndarray
    cells: Cells
    shares: list[Share]

    @property
    def patches(self) -> list[Patch]:
        """Those of each piece in turn."""
        return [patch for share in self.shares for patch in share.patches]

    def tags(self) -> dict[str, np.ndarray]:
        """The faces of each patch, but for those between processors and those that close a 2D case."""
        tags: dict[str, np.ndarray] = {}
        for patch in self.patches:
            if len(patch.cells) and patch.kind != "empty" and not patch.is_between_processors:
                # A processor has its own patch for the faces of a periodic one whose other side is elsewhere.
                name = word(patch.entries, "referPatch") or patch.name
                tags[name] = united([tags.get(name, ()), patch.faces.as_faces()])
        return tags


def read_domain(state: State) -> Domain:
    """Nodes and cells are in the order that they had before the case was decomposed, if that was recorded."""
    check_size(sum(declared_nodes(piece, state.time) for piece in state.pieces))
    meshes = read_meshes(state.pieces, state.time)
    _check_no_processor_is_missing(meshes)
    node_counts = [len(mesh.points) for mesh in meshes]
    cell_counts = [len(mesh.cells) for mesh in meshes]
    if not sum(cell_counts):
        raise InputError("has no mesh in it")
    if len(meshes) == 1:
        points, cells, patches = meshes[0]
        return Domain(points, cells, [Share(np.arange(len(points)), np.arange(len(cells)), patches)])
    check_size(sum(node_counts), sum(cell_counts))

    stacked = np.vstack([mesh.points for mesh in meshes])
    node_starts = np.cumsum([0, *node_counts[:-1]])
    node_numbers = _recorded(state, "pointProcAddressing", node_counts)
    if node_numbers is None:
        node_numbers = _merged_numbers(meshes, stacked, node_starts)
    cell_numbers = _recorded(state, "cellProcAddressing", cell_counts)
    if cell_numbers is None:
        cell_numbers = np.arange(sum(cell_counts))

    points = np.empty((node_numbers.max() + 1, 3), stacked.dtype)
    points[node_numbers] = stacked
    cells = Cells.concatenate([mesh.cells for mesh in meshes], node_starts).renumbered(node_numbers)
    nodes_by_piece = np.split(node_numbers, node_starts[1:])
    cells_by_piece = np.split(cell_numbers, np.cumsum(cell_counts[:-1]))
    shares = list(map(_share, meshes, nodes_by_piece, cells_by_piece))
    return Domain(points, cells.take(np.argsort(cell_numbers)), shares)


def _check_no_processor_is_missing(meshes: Sequence[Mesh]) -> None:
    between = [patch for mesh in meshes for patch in mesh.patches if patch.is_between_processors]
    ranks = {int(word(patch.entries, "myProcNo")) for patch in between}
    missing = {int(word(patch.entries, "neighbProcNo")) for patch in between} - ranks
    if missing:
        raise InputError(f"is decomposed, and its part processor{min(missing)} is missing")


def _recorded(state: State, name: str, counts: list[int]) -> np.ndarray | None:
    """The numbers in the whole of all the pieces' nodes or cells, if each piece has a list that still fits."""
    by_piece = []
    for piece, count in zip(state.pieces, counts, strict=True):
        addresses = read_addresses(piece, name, state.time)
        if addresses is None or len(addresses) != count:
            return None
        by_piece.append(addresses)
    numbers = np.concatenate(by_piece).astype(np.int64)
    has_no_gaps = 0 <= numbers.min() <= numbers.max() < len(numbers) and np.bincount(numbers).all()
    return numbers if has_no_gaps else None


def _merged_numbers(meshes: Sequence[Mesh], stacked: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For a mesh that was made in parallel. The processors keep their copies of a node at the same position."""
    is_shared = np.zeros(len(stacked), bool)
    for mesh, start in zip(meshes, starts, strict=True):
        for patch in mesh.patches:
            is_shared[start + patch.faces.numbers] |= patch.is_between_processors
    shared = np.flatnonzero(is_shared)
    _, firsts, places = np.unique(stacked[shared], axis=0, return_index=True, return_inverse=True)
    originals = np.arange(len(stacked))
    originals[shared] = shared[firsts][places.ravel()]
    is_original = originals == np.arange(len(stacked))
    return (np.cumsum(is_original) - 1)[originals]


def _share(mesh: Mesh, nodes: np.ndarray, cells: np.ndarray) -> Share:
    patches = [
        patch._replace(faces=Runs(patch.faces.offsets, nodes[patch.faces.numbers]), cells=cells[patch.cells])
        for patch in mesh.patches
    ]
    return Share(nodes, cells, patches)
