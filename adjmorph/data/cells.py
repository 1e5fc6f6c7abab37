"""A user's cells, of any kind, as VTK lists them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkCellTypeUtilities, vtkGenericCell, vtkUnstructuredGrid

from adjmorph.data.cell_kinds import HIGHER_ORDER_TYPES, KINDS, CellKind, kind_named
from adjmorph.errors import InputError

VTK_TYPE_COUNT = 256  # a cell's type is one byte
ABSTRACT_TYPES = range(51, 68)  # VTK has names for these, and no cells
POLYGON, POLYHEDRON = 7, 42  # VTK's types


class Runs(NamedTuple):
    """Lists of unequal length. List k is ``numbers[offsets[k]:offsets[k + 1]]``."""

    offsets: np.ndarray
    numbers: np.ndarray

    @classmethod
    def from_vtk(cls, array: vtkCellArray) -> "Runs":
        offsets = vtk_to_numpy(array.GetOffsetsArray())
        numbers = vtk_to_numpy(array.GetConnectivityArray())
        return cls(offsets.astype(np.int64), numbers.astype(np.int64))

    @classmethod
    def of_sizes(cls, sizes: np.ndarray, numbers: np.ndarray) -> "Runs":
        return cls(np.r_[0, np.cumsum(sizes, dtype=np.int64)], np.asarray(numbers, np.int64))

    @classmethod
    def gathered(cls, numbers: np.ndarray, starts: ArrayLike, sizes: ArrayLike) -> "Runs":
        """The stretches of `numbers` that have these starts and sizes."""
        offsets = np.r_[0, np.cumsum(sizes)]
        slots = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], np.asarray(sizes))
        return cls(offsets, numbers[slots])

    @classmethod
    def concatenate(cls, parts: Sequence["Runs"], shifts: Iterable[int]) -> "Runs":
        """One after the other, each part's numbers raised by its shift."""
        numbers = [part.numbers + shift for part, shift in zip(parts, shifts, strict=True)]
        return cls.of_sizes(np.concatenate([part.sizes for part in parts]), np.concatenate(numbers))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def owners(self) -> np.ndarray:
        """The list that each of the `numbers` is in."""
        return np.repeat(np.arange(len(self.offsets) - 1), self.sizes)

    def take(self, chosen: np.ndarray) -> "Runs":
        """The lists with these indices, in that order."""
        starts = self.offsets[chosen]
        return Runs.gathered(self.numbers, starts, self.offsets[chosen + 1] - starts)

    def as_faces(self) -> np.ndarray:
        """A row for each list, as in a tag. A shorter one repeats its last number."""
        columns = np.arange(self.sizes.max(initial=0))
        return self.numbers[np.minimum(self.offsets[:-1, None] + columns, self.offsets[1:, None] - 1)]

    def to_vtk(self) -> vtkCellArray:
        offsets = numpy_to_vtkIdTypeArray(np.ascontiguousarray(self.offsets, np.int64), deep=True)
        numbers = numpy_to_vtkIdTypeArray(np.ascontiguousarray(self.numbers, np.int64), deep=True)
        array = vtkCellArray()
        array.SetData(offsets, numbers)
        return array


class Faces(NamedTuple):
    """The faces of each polyhedron, and the nodes of each face."""

    of_cells: Runs
    nodes: Runs

    @classmethod
    def from_vtk(cls, grid: vtkUnstructuredGrid) -> "Faces | None":
        """None for a grid without polyhedra."""
        faces = grid.GetPolyhedronFaces()
        if faces is None or not faces.GetNumberOfCells():
            return None
        return cls(of_cells=Runs.from_vtk(grid.GetPolyhedronFaceLocations()), nodes=Runs.from_vtk(faces))

    @classmethod
    def none(cls, cell_count: int) -> "Faces":
        """Those of cells that are no polyhedra."""
        nothing = np.empty(0, np.int64)
        return cls(Runs.of_sizes(np.zeros(cell_count, int), nothing), Runs.of_sizes(nothing, nothing))

    def renumbered(self, numbers: np.ndarray) -> "Faces":
        nodes = Runs(self.nodes.offsets, numbers[self.nodes.numbers])
        return Faces(self.of_cells, nodes)


@dataclass(frozen=True)
class Cells:
    """Cell k is of VTK type ``types[k]``, with nodes ``nodes[offsets[k]:offsets[k + 1]]``.

    Polyhedra also have `faces`.

    Examples
    --------
    >>> cells = Cells.from_blocks([("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])])
    >>> cells.sizes.tolist(), cells.means(np.array([0, 3, 3, 0, 6])).tolist()
    ([4, 3], [1.5, 4.0])
    """

    types: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    faces: Faces | None = None

    @classmethod
    def from_blocks(cls, blocks: Iterable[tuple[str | CellKind, ArrayLike]]) -> "Cells":
        """From pairs of a kind, or meshio's name for it, and an array with one row a cell."""
        types = [np.empty(0, np.uint8)]
        sizes = [np.zeros(1, np.int64)]  # the first offset
        nodes = [np.empty(0, np.int64)]
        for name, block in blocks:
            kind = kind_named(name) if isinstance(name, str) else name
            rows = np.asarray(block)
            if rows.ndim != 2 or rows.shape[1] != kind.node_count or rows.dtype.kind not in "iu":
                raise InputError(f"{kind.name} cells must be rows of {kind.node_count} whole numbers")
            types.append(np.full(len(rows), kind.vtk_type, np.uint8))
            sizes.append(np.full(len(rows), kind.node_count, np.int64))
            nodes.append(rows.astype(np.int64).ravel())
        offsets = np.cumsum(np.concatenate(sizes))
        return cls(np.concatenate(types), offsets, np.concatenate(nodes))

    @classmethod
    def polygons(cls, nodes: Runs) -> "Cells":
        return cls(np.full(len(nodes.sizes), POLYGON, np.uint8), nodes.offsets, nodes.numbers)

    @classmethod
    def polyhedra(cls, faces: Faces) -> "Cells":
        """A face may belong to two cells, and may turn either way."""
        of_faces = faces.nodes.take(faces.of_cells.numbers)
        owners = faces.of_cells.owners()[of_faces.owners()]
        stride = int(of_faces.numbers.max(initial=0)) + 1
        if of_faces.numbers.min(initial=0) < 0:
            raise InputError("a face names a node with a negative number")
        keys = np.sort(owners * stride + of_faces.numbers)
        cells, nodes = np.divmod(keys[np.diff(keys, prepend=-1) > 0], stride)
        count = len(faces.of_cells.sizes)
        offsets, _ = Runs.of_sizes(np.bincount(cells, minlength=count), nodes)
        return cls(np.full(count, POLYHEDRON, np.uint8), offsets, nodes, faces)

    @classmethod
    def concatenate(cls, parts: Sequence["Cells"], shifts: Sequence[int] | np.ndarray) -> "Cells":
        """One after the other, each part's node numbers raised by its shift."""
        offsets, nodes = Runs.concatenate([Runs(part.offsets, part.nodes) for part in parts], shifts)
        faces = None
        if any(part.faces is not None for part in parts):
            by_part = [part.faces or Faces.none(len(part)) for part in parts]
            first_faces = np.cumsum([0, *(len(own.nodes.sizes) for own in by_part[:-1])])
            of_cells = Runs.concatenate([own.of_cells for own in by_part], first_faces)
            faces = Faces(of_cells, Runs.concatenate([own.nodes for own in by_part], shifts))
        return cls(np.concatenate([part.types for part in parts]), offsets, nodes, faces)

    def as_faces(self) -> np.ndarray:
        return Runs(self.offsets, self.nodes).as_faces()

    def take(self, chosen: np.ndarray) -> "Cells":
        """The cells with these indices, in that order."""
        offsets, nodes = Runs(self.offsets, self.nodes).take(chosen)
        faces = None if self.faces is None else Faces(self.faces.of_cells.take(chosen), self.faces.nodes)
        return Cells(self.types[chosen], offsets, nodes, faces)

    @classmethod
    def from_vtk(cls, grid: vtkUnstructuredGrid) -> "Cells":
        if not grid.GetNumberOfCells():
            return cls.from_blocks([])
        types = vtk_to_numpy(grid.GetCellTypes()).copy()
        offsets, nodes = Runs.from_vtk(grid.GetCells())
        return cls(types, offsets, nodes, Faces.from_vtk(grid))

    def to_vtk(self, points: np.ndarray) -> vtkUnstructuredGrid:
        """A VTK grid of these cells, on points with up to three coordinates."""
        in_space = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        vtk_points = vtkPoints()
        vtk_points.SetData(numpy_to_vtk(in_space, deep=True))
        types = numpy_to_vtk(self.types, deep=True)
        cells = Runs(self.offsets, self.nodes).to_vtk()

        grid = vtkUnstructuredGrid()
        grid.SetPoints(vtk_points)
        if self.faces is None:
            grid.SetCells(types, cells)
        else:
            grid.SetPolyhedralCells(types, cells, self.faces.of_cells.to_vtk(), self.faces.nodes.to_vtk())
        return grid

    def __len__(self) -> int:
        return len(self.types)

    @property
    def sizes(self) -> np.ndarray:
        """The number of nodes of each cell."""
        return np.diff(self.offsets)

    def same_as(self, other: "Cells") -> bool:
        def arrays(cells: Cells) -> list[np.ndarray]:
            of_faces = [] if cells.faces is None else [*cells.faces.of_cells, *cells.faces.nodes]
            return [cells.types, cells.nodes, cells.offsets, *of_faces]

        return self is other or all(map(np.array_equal, arrays(self), arrays(other)))

    @property
    def dimension(self) -> int:
        """The highest of any cell."""
        return int(self.dimensions().max(initial=0))

    def dimensions(self) -> np.ndarray:
        """The dimension of each cell."""
        dimension_of_type = np.zeros(VTK_TYPE_COUNT, int)
        present_types = np.flatnonzero(np.bincount(self.types))
        cell = vtkGenericCell()
        for vtk_type in present_types.tolist():
            is_named = vtkCellTypeUtilities.GetClassNameFromTypeId(vtk_type) != "UnknownClass"
            if is_named and vtk_type not in ABSTRACT_TYPES:  # or VTK would print
                cell.SetCellType(vtk_type)
            if cell.GetCellType() != vtk_type:
                raise InputError(f"has cells of the unknown VTK type {vtk_type}")
            dimension_of_type[vtk_type] = cell.GetCellDimension()
        return dimension_of_type[self.types]

    def rows(self, chosen: np.ndarray, size: int) -> np.ndarray:
        """The nodes of the chosen cells, which all have `size` of them."""
        if (self.sizes[chosen] != size).any():
            raise InputError("has a cell whose number of nodes does not fit its type")
        if len(chosen) == len(self):
            return self.nodes.reshape(-1, size).take(chosen, axis=0)
        return self.nodes[self.offsets[chosen, None] + np.arange(size)]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """The sum of a nodal field over each cell's nodes."""
        return np.add.reduceat(values[self.nodes], self.offsets[:-1])

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean of a nodal field over each cell's nodes."""
        return (self.sums(values).T / self.sizes).T

    def renumbered(self, numbers: np.ndarray) -> "Cells":
        """With node k as node ``numbers[k]``."""
        faces = None if self.faces is None else self.faces.renumbered(numbers)
        return Cells(self.types, self.offsets, numbers[self.nodes], faces)

    def corners_only(self) -> "Cells":
        """With each cell of higher order as the linear one on its corners, which VTK lists first."""
        types = self.types.copy()
        sizes = self.sizes.copy()
        for name, curved_types in HIGHER_ORDER_TYPES.items():
            is_curved = np.isin(self.types, curved_types)
            types[is_curved] = KINDS[name].vtk_type
            sizes[is_curved] = KINDS[name].node_count
        offsets, nodes = Runs.gathered(self.nodes, self.offsets[:-1], sizes)
        return Cells(types, offsets, nodes, self.faces)
