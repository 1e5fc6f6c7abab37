"""Assembling forms into arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from pyop2.global_kernel import compile_global_kernel
from pyop2.parloop import Parloop
from scipy import sparse
from ufl.algorithms import expand_derivatives

from adjmorph.runtime.threads import each


def assemble_matrix(form: ufl.Form) -> sparse.csr_array:
    matrix = fd.assemble(form, mat_type="aij").petscmat
    starts, columns, values = matrix.getValuesCSR()
    return sparse.csr_array((values, columns, starts), matrix.getSize())


@dataclass(frozen=True)
class _Loop:
    """One compiled loop over `size` cells or facets.

    Its `arguments` are addresses. `slots` tells, for each one that is to be replaced, by which array.
    """

    function: Callable[..., None]
    size: int
    arguments: list[int]
    slots: dict[int, int]

    @classmethod
    def compile(cls, loop: Parloop, coefficients: Sequence[fd.Function]) -> "_Loop":
        """Array 0 stands for the output, and the others for the coefficients."""
        arguments = list(loop.arglist)
        output = loop.arguments[0].data
        replaced = [output, *(coefficient.dat for coefficient in coefficients)]
        addresses = [data.data_ro.ctypes.data for data in replaced]
        slots = {arguments.index(address): array for array, address in enumerate(addresses) if address in arguments}
        function = compile_global_kernel(loop.global_kernel, loop.comm)
        return cls(function, loop.iterset.size, arguments, slots)

    def run(self, addresses: Sequence[int]) -> None:
        arguments = self.arguments.copy()
        for slot, array in self.slots.items():
            arguments[slot] = addresses[array]
        self.function(0, self.size, *arguments)


class CompiledForm:
    """Firedrake's kernels for a 0-form or 1-form, called on plain arrays in place of some of its coefficients.

    ``assemble`` spends several times longer in Python than in the kernel on a coarse mesh, and holds the GIL.
    """

    def __init__(self, form: ufl.Form, coefficients: Sequence[fd.Function]) -> None:
        self._loops: list[_Loop] = []
        form = expand_derivatives(form)
        if form.empty():
            return
        # The kernels read the mesh and the other coefficients through addresses that the assembler keeps alive.
        self._assembler = get_assembler(form)
        self._tensor = self._assembler.allocate()
        self._loops = [_Loop.compile(loop, coefficients) for loop in self._assembler.parloops(self._tensor)]

    def __call__(self, shape: tuple[int, ...], *values: np.ndarray) -> np.ndarray:
        """For each sample's row of each of `values`, the assembled form, of this shape."""
        output = np.zeros((len(values[0]), *shape))
        arrays = [output, *(np.require(array, float, "C") for array in values)]
        layouts = [(array.ctypes.data, array[0].nbytes) for array in arrays]

        def assemble(sample: int) -> None:
            addresses = [start + sample * stride for start, stride in layouts]
            for loop in self._loops:
                loop.run(addresses)

        each(assemble, range(len(output)))
        return output
