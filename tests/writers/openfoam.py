"""Writing OpenFOAM cases, from cells given by their faces."""

import gzip
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

ELEMENTS = {(): "scalar", (3,): "vector", (6,): "symmTensor"}
BOX_FACES = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
PATCH_TYPES = {"inlet": "patch", "wall": "wall", "rest": "patch", "planes": "empty"}


class Mesh(NamedTuple):
    """Each cell is a list of faces, which may turn either way."""

    points: np.ndarray
    cells: list

    @property
    def centres(self):
        return np.array([self.points[np.unique(np.concatenate(cell))].mean(axis=0) for cell in self.cells])


def box(columns=4, rows=3):
    """The unit square, one cell thick."""
    points = np.array([[x / columns, y / rows, z] for z, y, x in product([0, 1], range(rows + 1), range(columns + 1))])
    numbers = np.arange(len(points)).reshape(2, rows + 1, columns + 1)
    corners = [numbers[:, y : y + 2, x : x + 2].ravel() for y, x in product(range(rows), range(columns))]
    return Mesh(points, [own[BOX_FACES].tolist() for own in corners])


def patch_of(positions):
    x, y, z = positions.T
    if not np.ptp(z):
        return "planes"
    return "inlet" if not x.any() else "wall" if not y.any() else "rest"


@dataclass(frozen=True)
class Format:
    is_binary: bool = False
    label: int = 32
    scalar: int = 64
    is_compressed: bool = False

    def header(self, kind):
        encoding = "binary" if self.is_binary else "ascii"
        arch = f'arch "LSB;label={self.label};scalar={self.scalar}";'
        entries = f"version 2.0; format {encoding}; class {kind}; {arch} object a;"
        return f"/*-- a banner --*/\nFoamFile\n{{\n{entries}\n}}\n// * * * //\n".encode()

    def list(self, values):
        values = np.asarray(values)
        if self.is_binary:
            dtype = f"<i{self.label // 8}" if values.dtype.kind == "i" else f"<f{self.scalar // 8}"
            return b"\n%d\n(%s)" % (len(values), values.astype(dtype).tobytes()) if len(values) else b"\n0\n"
        rows = [f"({' '.join(map(str, row))})" if values.ndim > 1 else str(row) for row in values.tolist()]
        return "\n".join(["", str(len(values)), "(", *rows, ")"]).encode()

    def write(self, path, kind, body):
        path.parent.mkdir(parents=True, exist_ok=True)
        text = self.header(kind) + body + b"\n// ***** //\n"
        if self.is_compressed:
            path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(text))
        else:
            path.write_bytes(text)

    def write_field(self, path, values, conditions='".*" {type zeroGradient;}', place="vol"):
        element = ELEMENTS[values.shape[1:]]
        body = b"dimensions [0 0 0 0 0 0 0];\ninternalField nonuniform List<%s> " % element.encode()
        body += self.list(values) + b";\nboundaryField {planes {type empty;} %s}" % conditions.encode()
        self.write(path, f"{place}{element[0].upper()}{element[1:]}Field", body)

    def write_mesh(self, folder, mesh, ranks=None, rank=0):
        """With `ranks`, which has each cell's processor, only the share of one. Returns that share's cells."""
        ranks = np.zeros(len(mesh.cells), int) if ranks is None else ranks
        own_cells = np.flatnonzero(ranks == rank)
        by_patch = _faces_by_patch(mesh, ranks, rank)
        sides = [side for patch in by_patch.values() for side in patch]
        own_nodes = np.unique(np.concatenate([face for face, _ in sides]))
        faces = [np.searchsorted(own_nodes, face) for face, _ in sides]

        self.write(folder / "points", "vectorField", self.list(mesh.points[own_nodes].astype(float)))
        if self.is_binary:
            body = self.list(np.cumsum([0, *map(len, faces)])) + self.list(np.concatenate(faces))
            self.write(folder / "faces", "faceCompactList", body)
        else:
            rows = "\n".join(f"{len(face)}({' '.join(map(str, face))})" for face in faces)
            self.write(folder / "faces", "faceList", f"{len(faces)}\n(\n{rows}\n)".encode())
        labels = {
            "owner": np.searchsorted(own_cells, [cells[0] for _, cells in sides]),
            "neighbour": np.searchsorted(own_cells, [cells[1] for _, cells in by_patch[""]]),
        }
        if ranks.any():
            labels |= {"pointProcAddressing": own_nodes, "cellProcAddressing": own_cells}
        for name, numbers in labels.items():
            self.write(folder / name, "labelList", self.list(numbers))

        start = len(by_patch.pop(""))
        entries = ""
        for name, patch in by_patch.items():
            kind = PATCH_TYPES.get(name) or f"processor; myProcNo {rank}; neighbProcNo {name.split('to')[-1]}"
            entries += f"{name} {{type {kind}; inGroups 1({name}s); nFaces {len(patch)}; startFace {start};}}\n"
            start += len(patch)
        self.write(folder / "boundary", "polyBoundaryMesh", f"{len(by_patch)}\n(\n{entries})".encode())
        return own_cells


def _faces_by_patch(mesh, ranks, rank):
    """Pairs of a face, which turns outwards from its first cell, and its cells. The inner ones are under no name."""
    cells_by_face = defaultdict(list)
    for number, cell in enumerate(mesh.cells):
        for face in cell:
            cells_by_face[frozenset(face)].append(number)
    by_patch = {name: [] for name in ("", *PATCH_TYPES)}
    for number, centre in zip(np.flatnonzero(ranks == rank), mesh.centres[ranks == rank], strict=True):
        for face in mesh.cells[number]:
            positions = mesh.points[face]
            normal = np.cross(positions, np.roll(positions, -1, axis=0)).sum(axis=0)
            outwards = face if normal @ (positions[0] - centre) > 0 else face[::-1]
            others = [cell for cell in cells_by_face[frozenset(face)] if cell != number]
            if not others:
                by_patch[patch_of(positions)].append((outwards, [number]))
            elif ranks[others[0]] != rank:
                by_patch.setdefault(f"procBoundary{rank}to{ranks[others[0]]}", []).append((outwards, [number]))
            elif others[0] > number:
                by_patch[""].append((outwards, [number, others[0]]))
    return by_patch


def collate(case, count):
    """Turn the processors' folders into one. As in OpenFOAM, only the first block of a file has a header."""
    first = case / "processor0"
    for name in [path.relative_to(first) for path in first.rglob("*") if path.is_file()]:
        body = b""
        for rank in range(count):
            text = (case / f"processor{rank}" / name).read_bytes()
            block = text.split(b"}", 1)[1] if rank else text
            body += b"\n// Processor%d\n%d\n(%s)" % (rank, len(block), block)
        Format(is_binary=True).write(case / f"processors{count}" / name, "decomposedBlockData", body)
    for rank in range(count):
        (case / f"processor{rank}").rename(case / f"old{rank}")
