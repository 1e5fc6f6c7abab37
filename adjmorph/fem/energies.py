"""A form of a morphing, and its derivatives with respect to everything in it, evaluated on arrays."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.mesh import MeshGeometry
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from adjmorph.fem.assembly import CompiledForm
from adjmorph.fem.sources import Source, as_array, constants_in, coordinates_at, is_number, with_plain_functions


class _Variable:
    """One source of the form. `leaves` are what UFL differentiates by, each with a Function for its direction.

    A Function or Constant has stand-ins in the form, so that any values can be tried without touching the user's.
    A Constant's are one R-space Function an entry.
    """

    def __init__(self, source: Source, home: MeshGeometry) -> None:
        self.source = source
        if isinstance(source, MeshGeometry):
            spaces = [source.coordinates.function_space()]
            self.leaves = [fd.SpatialCoordinate(source)]
        else:
            size = as_array(source).size
            spaces = [fd.FunctionSpace(home, "R", 0)] * size if is_number(source) else [source.function_space()]
            self.leaves = [fd.Function(space) for space in spaces]
        self.directions = [fd.Function(space) for space in spaces]

    def stand_in(self) -> Expr:
        if not isinstance(self.source, fd.Constant) or not self.source.ufl_shape:
            return self.leaves[0]
        entries = np.fromiter(self.leaves, object, len(self.leaves))
        return ufl.as_tensor(entries.reshape(self.source.ufl_shape).tolist())


def _load(functions: Sequence[fd.Function], values: np.ndarray) -> None:
    for function, part in zip(functions, values.reshape(len(functions), -1), strict=True):
        function.dat.data_wo[...] = part.reshape(function.dat.data_ro.shape)


class FormOfMorphing:
    """A 0-form of `phi`, which stands for each sample's morphing in turn.

    `sources` are all the other things that it reads. Its methods hold within `given`, and take the morphings as an
    array of shape (samples, nodes, d). The derivatives with respect to these are compiled; the rest are assembled.
    """

    def __init__(self, form: ufl.Form, phi: fd.Function) -> None:
        mesh = phi.function_space().mesh()
        form = with_plain_functions(form)
        coefficients = [function for function in form.coefficients() if function is not phi]
        variables = [_Variable(source, mesh) for source in [*coefficients, *constants_in(form)]]
        self._form = ufl.replace(form, {one.source: one.stand_in() for one in variables}) if variables else form
        self._variables = [*variables, *(_Variable(domain, mesh) for domain in ufl.domain.extract_domains(self._form))]
        self.sources = [variable.source for variable in self._variables]
        self._phi = phi
        self._phi_dot = fd.Function(phi.function_space())
        self._value = CompiledForm(self._form, [phi])
        self._gradient = CompiledForm(fd.derivative(self._form, phi), [phi])

    @cached_property
    def _hessian(self) -> CompiledForm:
        tangent = fd.derivative(self._form, self._phi, self._phi_dot)
        return CompiledForm(fd.derivative(tangent, self._phi), [self._phi, self._phi_dot])

    @contextmanager
    def given(self, values: Sequence[np.ndarray]) -> Iterator[None]:
        """Within the block, the sources have these values."""
        with ExitStack() as moved_meshes:
            for variable, array in zip(self._variables, values, strict=True):
                if isinstance(variable.source, MeshGeometry):
                    moved_meshes.enter_context(coordinates_at(variable.source, array))
                else:
                    _load(variable.leaves, array)
            yield

    def values(self, nodes: np.ndarray) -> np.ndarray:
        return self._value((1,), nodes)

    def gradients(self, nodes: np.ndarray) -> np.ndarray:
        return self._gradient(nodes.shape[1:], nodes)

    def _assembled(self, form: ufl.Form, size: int, nodes: np.ndarray, nodes_dot: np.ndarray | None) -> np.ndarray:
        """A 1-form with so many entries, for each sample."""
        out = np.zeros((len(nodes), size))
        form = expand_derivatives(form)
        if isinstance(form, ufl.Form) and not form.empty():
            for sample, row in enumerate(out):
                _load([self._phi], nodes[sample])
                if nodes_dot is not None:
                    _load([self._phi_dot], nodes_dot[sample])
                row += as_array(fd.assemble(form)).ravel()
        return out

    def _along(self, form: ufl.Form, dots: Sequence[np.ndarray | None]) -> list[ufl.Form]:
        """The terms of a form's tangent, for these tangents of the sources."""
        terms = []
        for variable, dot in zip(self._variables, dots, strict=True):
            if dot is not None:
                _load(variable.directions, dot)
                terms += [fd.derivative(form, *pair) for pair in zip(variable.leaves, variable.directions)]
        return terms

    def _by_source(self, index: int) -> list[tuple[ufl.Form, int]]:
        """The derivative by each leaf of a source, with its size."""
        variable = self._variables[index]
        tests = [fd.TestFunction(direction.function_space()) for direction in variable.directions]
        size = variable.directions[0].dat.data_ro.size
        return [(fd.derivative(self._form, leaf, test), size) for leaf, test in zip(variable.leaves, tests)]

    def source_gradient(self, index: int, nodes: np.ndarray) -> np.ndarray:
        """The derivative of the sum over the samples with respect to one source, as a flat array."""
        parts = [self._assembled(form, size, nodes, None).sum(axis=0) for form, size in self._by_source(index)]
        return np.concatenate(parts)

    def gradients_dot(
        self, nodes: np.ndarray, nodes_dot: np.ndarray | None, dots: Sequence[np.ndarray | None]
    ) -> np.ndarray:
        """The tangent of `gradients`."""
        out = np.zeros_like(nodes) if nodes_dot is None else self._hessian(nodes.shape[1:], nodes, nodes_dot)
        for term in self._along(fd.derivative(self._form, self._phi), dots):
            out += self._assembled(term, nodes[0].size, nodes, None).reshape(nodes.shape)
        return out

    def source_gradient_dot(
        self, index: int, nodes: np.ndarray, nodes_dot: np.ndarray | None, dots: Sequence[np.ndarray | None]
    ) -> np.ndarray:
        """The tangent of `source_gradient`."""
        parts = []
        for form, size in self._by_source(index):
            terms = self._along(form, dots)
            if nodes_dot is not None:
                terms.append(fd.derivative(form, self._phi, self._phi_dot))
            by_term = [self._assembled(term, size, nodes, nodes_dot).sum(axis=0) for term in terms]
            parts.append(sum(by_term, np.zeros(size)))
        return np.concatenate(parts)
