"""The inner product on displacements, whose Riesz map turns a derivative into a search direction."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import stop_annotating
from scipy import sparse
from ufl.core.expr import Expr

from adjmorph.control.following import Following
from adjmorph.control.sliding import Sliding, frame_matrix
from adjmorph.control.ties import Ties
from adjmorph.errors import InputError
from adjmorph.fem.assembly import assemble_matrix
from adjmorph.fem.elements import node_mesh
from adjmorph.fem.functions import Space, marked_facets
from adjmorph.fem.markers import Markers
from adjmorph.fem.periodic import has_own_corners, tiling_of
from adjmorph.fem.stress import elastic_product
from adjmorph.functional.stand_in import build_form
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.curved import CurvedMesh
from adjmorph.mesh.simplex import facet_normals
from adjmorph.mesh.twins import welded

SYMMETRIC = 1e-10  # of the largest entry: a matrix that is nearer to its transpose differs by rounding
RIGID_COST = 1 / 4  # of a motion without strain, beside that of a dilation of the same size


class TangentSpace(NamedTuple):
    """The admissible displacements as columns of a `basis`, and the metric's `factor` in their terms."""

    basis: sparse.csr_array
    factor: Cholesky
    following: Following | None


def _matrix(space: Space, form: Callable[[Expr, Expr], ufl.Form]) -> sparse.csr_array:
    with stop_annotating():
        built = build_form(form, [fd.TrialFunction(space), fd.TestFunction(space)])
        if len(built.arguments()) != 2:
            raise InputError("a metric's form must be bilinear, in the trial and the test function")
        matrix = assemble_matrix(built)
    if not np.isfinite(matrix.data).all():
        raise InputError("the metric's form is NaN or infinite")
    if abs(matrix - matrix.T).max() > SYMMETRIC * abs(matrix).max():
        raise InputError("the metric's form is not symmetric, so it is no inner product")
    return matrix


class Metric:
    """The inner product of a bilinear form, on displacements that are tangent to the boundary.

    An instance maps a ``Cofunction`` to its Riesz representative, so it serves as a ``Control``'s ``riesz_map``.
    It is assembled and factorised once. Corners are held, unless they are on a `free` part. On a curve or surface,
    displacements are tangent to that, and `slide` and `hold` speak of its rim. On a periodic mesh they are
    periodic, and cross its sides.

    Parameters
    ----------
    space
        That of the morphings, such as the reference mesh's coordinate space.
    form
        A function from a trial and a test function to a symmetric, positive UFL form.
    slide
        ``"on_boundary"`` for all patches, ``"flat"`` for the flat ones, a list of boundary markers, or None.
    hold
        Boundary markers to hold, whatever `slide` says. netgen's names serve as markers too.
    free
        Boundary markers whose nodes move in every direction, as in a shape optimisation.
    normal_penalty
        α. If given, normal motion is penalised with it, as in the paper, instead of being eliminated.
    """

    def __init__(
        self,
        space: Space,
        form: Callable[[Expr, Expr], ufl.Form],
        *,
        slide: Markers | None = "on_boundary",
        hold: Markers = (),
        free: Markers = (),
        normal_penalty: float | None = None,
    ) -> None:
        self.space = space
        self.normal_penalty = normal_penalty
        self.mesh = node_mesh(space)
        if isinstance(self.mesh, CurvedMesh) and not self.mesh.is_surely_unfolded:
            raise InputError("a cell of the reference mesh is folded, or too bent to show that it is not")
        self.tiling = tiling_of(space.mesh())
        originals = np.arange(len(self.mesh.points))
        if has_own_corners(space.mesh()):
            self.mesh, originals = welded(self.mesh)
        is_tied = self.tiling or has_own_corners(space.mesh())
        self._ties = Ties.of(self.mesh, self.tiling, originals) if is_tied else None
        marked = partial(marked_facets, space, self.mesh, originals)
        self._is_free = marked(free)
        if self.mesh.is_embedded and (normal_penalty or self._is_free.any()):
            raise InputError("on a curve or surface, no motion is free or penalised: the nodes stay within it")
        self._curved = slide != "flat"
        if isinstance(slide, str) and slide not in ("on_boundary", "flat"):
            raise InputError(f"slide must be 'on_boundary', 'flat', a list of boundary markers or None, not {slide!r}")
        is_held = marked(hold)
        if not isinstance(slide, str):
            is_held |= ~(marked(() if slide is None else slide) | self._is_free | self.tiling.sides(self.mesh))
        self.held = np.unique(self.mesh.boundary.facets[is_held])
        self.matrix = _matrix(space, form)
        self._tangent_spaces: WeakKeyDictionary[Sliding, TangentSpace] = WeakKeyDictionary()

    def sliding_on(self, nodes: np.ndarray) -> Sliding:
        """The admissible motions of a morphing that takes the reference nodes to `nodes`."""
        return Sliding(self.mesh.moved(nodes), self.held, self._curved, self._is_free, self._ties)

    @cached_property
    def sliding(self) -> Sliding:
        return self.sliding_on(self.mesh.points)

    def _tangential(self, sliding: Sliding) -> np.ndarray:
        return sliding.freedoms[:, None] > np.arange(self.mesh.space)

    def kept(self, sliding: Sliding) -> np.ndarray:
        """Marks the directions of each node's frame that are unknowns."""
        tangential = self._tangential(sliding)
        if not self.normal_penalty:
            return tangential
        moves_at_all = tangential[:, :1]
        return tangential | moves_at_all

    def _normal_stiffness(self, sliding: Sliding, penalty: float) -> np.ndarray:
        """The lumped form of α ∫ (u·n)(v·n) over the boundary, for each direction of each node's frame."""
        mesh = self.mesh
        facets = mesh.boundary.facets
        per_vertex = np.linalg.norm(facet_normals(mesh.points, facets), axis=1) / mesh.dimension
        shares = np.bincount(facets.ravel(), np.repeat(per_vertex, mesh.dimension), len(mesh.points))
        return penalty / mesh.diameter * shares[:, None] * ~self._tangential(sliding)

    def _rigid_stiffness(self) -> np.ndarray:
        """A lumped mass for each node, which gives a cost to motions without strain, such as a disc's turning."""
        dilation = self.mesh.points - self.mesh.points.mean(axis=0)
        energy = dilation.ravel() @ self.matrix @ dilation.ravel()
        weights = self.mesh.node_weights()[:, None]
        return weights * energy / (weights * dilation**2).sum() * RIGID_COST

    def _tangent_space(self, sliding: Sliding) -> TangentSpace:
        kept = self.kept(sliding)
        if not kept.any():
            raise InputError("every node of the reference mesh is held: it needs interior nodes")
        diagonal = np.zeros(kept.shape)
        if self.normal_penalty:
            diagonal += self._normal_stiffness(sliding, self.normal_penalty)
        pieces = self.mesh.pieces()
        is_adrift = ~np.isin(pieces, pieces[sliding.is_fixed])
        if is_adrift.any():
            diagonal += is_adrift[:, None] * self._rigid_stiffness()
        frames = sliding.frames()
        basis = sliding.basis(frames, kept)
        factor = Cholesky(basis.T @ self.matrix @ basis + sparse.diags_array(diagonal[kept]))
        return TangentSpace(basis, factor, Following(self.matrix, sliding, frames) if sliding.guides else None)

    def tangent_space(self, sliding: Sliding) -> TangentSpace:
        if sliding not in self._tangent_spaces:
            self._tangent_spaces[sliding] = self._tangent_space(sliding)
        return self._tangent_spaces[sliding]

    @property
    def factor(self) -> Cholesky:
        return self.tangent_space(self.sliding).factor

    @property
    def basis(self) -> sparse.csr_array:
        return self.tangent_space(self.sliding).basis

    @cached_property
    def offsets(self) -> sparse.csr_array:
        """The matrix from a flat displacement to its coordinates in the `basis`."""
        return frame_matrix(self.sliding.frames(), self.kept(self.sliding)).T

    def riesz(self, load: np.ndarray, sliding: Sliding) -> np.ndarray:
        """From a derivative with respect to the nodes to its representative among these admissible motions."""
        basis, factor, _ = self.tangent_space(sliding)
        (offsets,) = factor.solve((basis.T @ load.ravel())[None])
        return (basis @ offsets).reshape(load.shape)

    def __call__(self, derivative: fd.Cofunction) -> fd.Function:
        """The Riesz representative among the displacements that are tangent to the reference boundary."""
        return fd.Function(self.space, val=self.riesz(derivative.dat.data_ro, self.sliding))

    def inner(self, u: fd.Function, v: fd.Function) -> float:
        """The inner product of two displacements, less their parts that are not tangent to the boundary."""
        first, second = (self.offsets @ one.dat.data_ro.ravel() for one in (u, v))
        return float(first @ (self.factor.matrix @ second))


class ElasticityMetric(Metric):
    """a(u, v) = ∫ σ(u):ε(v). `young` may be a Function; the other arguments are `Metric`'s."""

    def __init__(
        self,
        space: Space,
        *,
        young: Expr | float = 1.0,
        poisson: float = 0.3,
        slide: Markers | None = "on_boundary",
        hold: Markers = (),
        free: Markers = (),
        normal_penalty: float | None = None,
    ) -> None:
        def form(u: Expr, v: Expr) -> ufl.Form:
            return elastic_product(u, v, young, poisson) * fd.dx

        super().__init__(space, form, slide=slide, hold=hold, free=free, normal_penalty=normal_penalty)
