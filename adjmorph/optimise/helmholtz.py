"""The low-pass filter of the multiscale schedule."""

import math
from collections.abc import Sequence

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating
from scipy import sparse

from adjmorph.fem.assembly import assemble_matrix
from adjmorph.fem.meshes import mesh_arrays, to_firedrake
from adjmorph.functional.field import Field
from adjmorph.functional.mesh_field import MeshField
from adjmorph.functional.snapshots import present_values
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.refine import bisect
from adjmorph.mesh.simplex import SimplexMesh, unique_edges
from adjmorph.mesh.tiling import NO_TILING, Tiling

LENGTH_DIGITS = 11  # so that equal edges tie in the same way whatever the units


def _edges_longest_first(mesh: SimplexMesh) -> np.ndarray:
    edges = unique_edges(mesh.cells).ends
    along = mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]]
    lengths = np.linalg.norm(along, axis=1) / mesh.diameter
    return edges[np.argsort(-lengths.round(LENGTH_DIGITS), kind="stable")]


def _nodal_values(fields: Sequence[Field], mesh: SimplexMesh) -> np.ndarray:
    """One row for each component of each field."""
    return np.hstack([present_values(field, mesh.points) for field in fields]).T


class HelmholtzFilter:
    """Solves −Δû + c₂ û = c₂ u∘φ⁰ with natural boundary conditions, where φ⁰ maps Ω₀ onto the sample's domain.

    All samples share one mesh, the reference mesh with its edges halved, and so one factorisation for each c₂.
    `starts` holds each φ⁰ at the reference nodes, or None for the identity. With a `tiling`, the mesh goes on beyond
    the periodic sides, as the samples must.
    """

    def __init__(
        self,
        reference: SimplexMesh,
        samples: Sequence[Sequence[Field]],
        starts: Sequence[np.ndarray | None],
        tiling: Tiling = NO_TILING,
    ) -> None:
        used, cells = np.unique(reference.cells, return_inverse=True)
        reference = SimplexMesh(reference.points[used], cells.reshape(reference.cells.shape))
        edges = _edges_longest_first(reference)
        with stop_annotating():
            domain = to_firedrake(bisect(reference, edges))
            space = fd.FunctionSpace(domain.mesh, "CG", 1)
            u, v = fd.TrialFunction(space), fd.TestFunction(space)
            self._mass = assemble_matrix(u * v * fd.dx)
            self._stiffness = assemble_matrix(fd.inner(fd.grad(u), fd.grad(v)) * fd.dx)
            tile = mesh_arrays(domain.mesh)
            self.mesh = tiling.mesh(tile)
            self._glue = tiling.glue(tile) if tiling else None
            unmoved = Locator(self.mesh)

            def locator_for(start: np.ndarray | None) -> Locator:
                if start is None:
                    return unmoved
                with_midpoints = np.vstack([start[used], start[used[edges]].mean(axis=1)])
                return Locator(tiling.mesh(tile.moved(domain.to_firedrake_order(with_midpoints))))

            self._locators = [locator_for(start) for start in starts]
            pairs = zip(samples, self._locators, strict=True)
            self._values = np.array([_nodal_values(fields, locator.mesh) for fields, locator in pairs])
        self._shapes = [field.shape for field in samples[0]]

    def _solve(self, rows: np.ndarray, length: float) -> np.ndarray:
        mass, matrix = self._mass, self._mass + length**2 * self._stiffness
        if self._glue is None:
            return Cholesky(matrix).solve((mass @ rows.T).T)
        tiles = sparse.eye_array(rows.shape[1] // mass.shape[0])
        basis = self._glue[:, np.unique(self._glue.indices)]
        loads = basis.T @ (sparse.kron(tiles, mass) @ rows.T)
        return (basis @ Cholesky(basis.T @ sparse.kron(tiles, matrix) @ basis).solve(loads.T).T).T

    def __call__(self, length: float, bounded: bool = False) -> list[tuple[MeshField, ...]]:
        """The snapshots, smoothed over 1 / √c₂ = `length`, in the mesh's units.

        Beside a jump, a short filter overshoots a little, unless it is `bounded` by each component's own range.
        """
        smoothed = self._solve(self._values.reshape(-1, len(self.mesh.points)), length).reshape(self._values.shape)
        if bounded:
            smoothed = smoothed.clip(self._values.min(axis=2, keepdims=True), self._values.max(axis=2, keepdims=True))
        return [self._fields(*pair) for pair in zip(smoothed, self._locators, strict=True)]

    def _fields(self, rows: np.ndarray, locator: Locator) -> tuple[MeshField, ...]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        parts = zip(np.split(rows, ends[:-1]), self._shapes, strict=True)
        return tuple(MeshField.nodal(locator, part.T, shape) for part, shape in parts)
