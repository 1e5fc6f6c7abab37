"""The quadrature points of a reference mesh, as UFL coefficients and as a measure."""

import copy

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import Derivative, SpatialCoordinate
from ufl.core.expr import Expr
from ufl.sorting import sorted_expr

from adjmorph.errors import InputError
from adjmorph.fem.elements import node_mesh
from adjmorph.fem.functions import Space, is_coordinate_space
from adjmorph.fem.sources import is_number, with_plain_functions
from adjmorph.functional.composition import FAR, CompositionBlock
from adjmorph.functional.marked_measures import with_markers
from adjmorph.functional.morphings import RowBlock, Stack, identity
from adjmorph.functional.quadrature import Quadrature
from adjmorph.functional.snapshots import as_field
from adjmorph.functional.stand_in import placed_in
from adjmorph.functional.tape import Taped

Shape = tuple[int, ...]


class Sampling:
    """The quadrature points of a reference mesh, as Firedrake sees them.

    `quadrature` finds them from the nodes of a morphing in this `space`, and `geometry` from the mesh's own.
    """

    def __init__(self, space: Space, degree: int | None) -> None:
        self.mesh = space.mesh()
        self.geometry = self.quadrature = Quadrature(node_mesh(space), degree)
        if not is_coordinate_space(space):
            self.geometry = Quadrature(node_mesh(self.mesh.coordinates.function_space()), self.quadrature.degree)

    def coefficient(self, values: Taped[np.ndarray], sample: int, columns: slice, shape: Shape) -> fd.Function:
        element = fd.FiniteElement("Quadrature", self.mesh.ufl_cell(), self.quadrature.degree, quad_scheme="default")
        if len(shape) == 1:
            element = fd.VectorElement(element, dim=shape[0])
        elif shape:
            element = fd.TensorElement(element, shape=shape)
        space = fd.FunctionSpace(self.mesh, element)
        block = RowBlock(space, sample, columns, unknowns=space.cell_node_map().values.ravel())
        return block.apply([values], lambda function: function)

    def _sampled(self, value: Expr | float, nodes: Stack) -> Taped[np.ndarray]:
        block = CompositionBlock([[as_field(value)]], self.geometry)
        values = block.record(nodes)
        if block.overshoots[0] > FAR:
            raise InputError(f"the mesh of {value} does not cover the reference domain")
        return values

    def unmoved(self, value: Expr | float) -> Taped[np.ndarray]:
        """Tape anything that a snapshot may be at the points themselves, with shape (1, points, components)."""
        return self._sampled(value, identity(self.mesh))

    def _brought(self, term: Expr) -> fd.Function:
        """An expression of another mesh, at the points."""
        other, *_ = ufl.domain.extract_domains(term)
        vertices = None if is_number(term) else placed_in(other, self.mesh)
        space = self.mesh.coordinates.function_space()
        nodes = identity(self.mesh) if vertices is None else Stack(vertices[None], space)
        return self.coefficient(self._sampled(term, nodes), 0, slice(None), term.ufl_shape)

    def brought_here(self, integrand: Expr) -> Expr:
        """With the Functions and the coordinates of other meshes taken at this mesh's points."""
        others = [domain for domain in ufl.domain.extract_domains(integrand) if domain is not self.mesh]
        if not others:
            return integrand
        integrand = expand_derivatives(with_plain_functions(integrand))
        replacements = {SpatialCoordinate(domain): SpatialCoordinate(self.mesh) for domain in others}
        # Values at points have no derivatives, so each derivative is brought by itself.
        for term in [*extract_coefficients(integrand), *sorted_expr(extract_type(integrand, Derivative))]:
            if self.mesh not in ufl.domain.extract_domains(term):
                replacements[term] = self._brought(term)
        return ufl.replace(integrand, replacements)


class PointMeasure(ufl.Measure):
    """A measure on the quadrature points, whose integrand may also hold Functions of other meshes."""

    def __init__(self, sampling: Sampling) -> None:
        metadata = {"quadrature_degree": sampling.quadrature.degree, "quadrature_rule": "default"}
        super().__init__("dx", domain=sampling.mesh, metadata=metadata)
        self._sampling = sampling

    def __rmul__(self, integrand: Expr | float) -> ufl.Form:
        if isinstance(integrand, Expr):
            integrand = self._sampling.brought_here(integrand)
        form = super().__rmul__(integrand)
        return with_markers(form) if isinstance(form, ufl.Form) else form

    def reconstruct(self, *arguments: object, **options: object) -> "PointMeasure":
        """``pulled.dx(11)`` is one too."""
        measure = copy.copy(self)
        plain = super().reconstruct(*arguments, **options)
        for slot in ufl.Measure.__slots__:
            setattr(measure, slot, getattr(plain, slot))
        return measure
