"""A pulled-back family: its taped values, and their face as UFL coefficients with a measure."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import firedrake as fd
import numpy as np
import pyadjoint
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import Derivative, SpatialCoordinate
from ufl.core.expr import Expr
from ufl.sorting import sorted_expr

from adjmorph.errors import InputError
from adjmorph.fem.functions import Space
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.sources import as_array, is_number, with_plain_functions
from adjmorph.functional.composition import FAR, CompositionBlock
from adjmorph.functional.quadrature import Quadrature
from adjmorph.functional.reading import Stack, identity
from adjmorph.functional.snapshots import as_field
from adjmorph.functional.stand_in import placed_in
from adjmorph.functional.tape import Operation, Taped
from adjmorph.runtime.spread import Share

Shape = tuple[int, ...]
Coefficients: TypeAlias = fd.Function | tuple[fd.Function, ...]


class CoefficientBlock(Operation[Shape]):
    """Some columns of one sample's values, as a Function in a quadrature space. The state is the values' shape."""

    def __init__(self, space: Space, sample: int, columns: slice) -> None:
        super().__init__()
        self.space = space
        self.index = sample, slice(None), columns
        self.unknowns = space.cell_node_map().values.ravel()  # of each point

    def _function(self, values: np.ndarray) -> fd.Function:
        data = np.empty_like(values[self.index])
        data[self.unknowns] = values[self.index]
        return fd.Function(self.space, val=np.ascontiguousarray(data))

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[fd.Function, Shape]:
        return self._function(inputs[0]), inputs[0].shape

    def tangent(self, state: Shape, dots: Sequence[np.ndarray]) -> fd.Function:
        return self._function(dots[0])

    def adjoint(self, state: Shape, bar: fd.Cofunction | float, wanted: set[int]) -> list[np.ndarray]:
        out = np.zeros(state)
        if isinstance(bar, fd.Cofunction):  # `assemble` gives a plain zero where the form does not depend on it
            out[self.index] = as_array(bar)[self.unknowns]
        return [out]

    def second(
        self, state: Shape, dots: Sequence[np.ndarray | None], bar: object, bar_dot: fd.Cofunction, wanted: set[int]
    ) -> list[np.ndarray]:
        return self.adjoint(state, bar_dot, wanted)


class Sampling:
    """The quadrature points of a reference mesh, as Firedrake sees them."""

    def __init__(self, mesh: MeshGeometry, quadrature: Quadrature) -> None:
        self.mesh = mesh
        self.quadrature = quadrature

    def coefficient(self, values: Taped[np.ndarray], sample: int, columns: slice, shape: Shape) -> fd.Function:
        element = fd.FiniteElement("Quadrature", self.mesh.ufl_cell(), self.quadrature.degree, quad_scheme="default")
        if len(shape) == 1:
            element = fd.VectorElement(element, dim=shape[0])
        elif shape:
            element = fd.TensorElement(element, shape=shape)
        block = CoefficientBlock(fd.FunctionSpace(self.mesh, element), sample, columns)
        return block.apply([values], lambda function: function)

    def _sampled(self, value: Expr | float, nodes: Stack) -> Taped[np.ndarray]:
        block = CompositionBlock([[as_field(value)]], self.quadrature)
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


class _Measure(ufl.Measure):
    """A measure on the quadrature points, whose integrand may also hold Functions of other meshes."""

    def __init__(self, sampling: Sampling) -> None:
        metadata = {"quadrature_degree": sampling.quadrature.degree, "quadrature_rule": "default"}
        super().__init__("dx", domain=sampling.mesh, metadata=metadata)
        self._sampling = sampling

    def __rmul__(self, integrand: Expr | float) -> ufl.Form:
        if isinstance(integrand, Expr):
            integrand = self._sampling.brought_here(integrand)
        return super().__rmul__(integrand)


class PulledBack:
    """u_i∘φ_i for this rank's samples, at the quadrature points of the reference mesh.

    ``pulled[i]`` is a taped UFL coefficient, or a tuple of them if the snapshots were tuples, and ``pulled.dx`` is
    their measure. Neither costs anything until it is used.
    """

    def __init__(self, values: Taped[np.ndarray], sampling: Sampling, shapes: Sequence[Shape], share: Share) -> None:
        self.values = values
        self.sampling = sampling
        self.shapes = shapes
        self.share = share
        self.widths = [math.prod(shape) for shape in shapes]
        self._coefficients: dict[int, tuple[fd.Function, ...]] = {}

    def __len__(self) -> int:
        return len(self.values.value)

    def _make_coefficients(self, sample: int) -> tuple[fd.Function, ...]:
        ends = np.cumsum(self.widths).tolist()
        columns = [slice(end - width, end) for end, width in zip(ends, self.widths, strict=True)]
        return tuple(self.sampling.coefficient(self.values, sample, *pair) for pair in zip(columns, self.shapes))

    def __getitem__(self, index: int | slice) -> Coefficients | list[Coefficients]:
        if isinstance(index, slice):
            return [self[sample] for sample in range(len(self))[index]]
        sample = range(len(self))[index]
        parts = self._coefficients.get(sample) or self._make_coefficients(sample)
        if pyadjoint.annotate_tape():  # one that was made off the tape must not be used on it
            self._coefficients[sample] = parts
        return parts[0] if len(parts) == 1 else parts

    def __iter__(self) -> Iterator[Coefficients]:
        return (self[sample] for sample in range(len(self)))

    @cached_property
    def dx(self) -> ufl.Measure:
        return _Measure(self.sampling)

    def with_values(self, values: np.ndarray) -> "PulledBack":
        """The same family with other values, which depend on nothing."""
        return PulledBack(Taped(values), self.sampling, self.shapes, self.share)
