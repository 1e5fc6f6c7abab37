"""An elastic body that is drawn by springs."""

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import stop_annotating
from ufl.core.expr import Expr

from adjmorph.fem.assembly import assemble_matrix
from adjmorph.fem.meshes import to_firedrake
from adjmorph.fem.stress import elastic_product
from adjmorph.mesh.cholesky import Cholesky
from adjmorph.mesh.simplex import SimplexMesh


class SprungBody:
    """An elastic mesh whose boundary hangs on springs.

    Parameters
    ----------
    normal, along
        The stiffness of the springs across the boundary and along it, beside that of the cells.
    stiffening
        The Young modulus is a cell's size to minus this power.
    """

    def __init__(self, mesh: SimplexMesh, *, normal: float, along: float, stiffening: float) -> None:
        with stop_annotating():
            self._domain = to_firedrake(mesh)
            body = self._domain.mesh
            space = body.coordinates.function_space()
            self._gap = fd.Function(space)
        u, v = fd.TrialFunction(space), fd.TestFunction(space)
        n = fd.FacetNormal(body)
        young = fd.CellVolume(body) ** -stiffening
        facet_size = fd.FacetArea(body) ** (1 / (mesh.dimension - 1))

        def springs(w: Expr) -> ufl.Form:
            pull = normal * fd.dot(w, n) * fd.dot(v, n) + along * fd.dot(w, v)
            return young / facet_size * pull * fd.ds(degree=2)

        self._stiffness = elastic_product(u, v, young) * fd.dx(degree=1) + springs(u)
        self._load = springs(self._gap)

    def displacement(self, points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """How the nodes move from `points` when the springs draw those of the boundary to their `anchors`."""
        domain = self._domain
        domain.mesh.coordinates.dat.data_wo[...] = domain.to_firedrake_order(points)
        self._gap.dat.data_wo[...] = domain.to_firedrake_order(anchors - points)
        with stop_annotating():
            load = fd.assemble(self._load).dat.data_ro.reshape(1, -1)
            factor = Cholesky(assemble_matrix(self._stiffness))
        return domain.to_array_order(factor.solve(load).reshape(points.shape))
