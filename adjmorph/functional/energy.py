"""A penalty summed over the samples, as one Block."""

from collections.abc import Sequence
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import AdjFloat, stop_annotating

from adjmorph.errors import InputError
from adjmorph.fem.assembly import CompiledForm
from adjmorph.fem.functions import Space
from adjmorph.functional.penalties import Penalty
from adjmorph.functional.stack import Stack, stack
from adjmorph.functional.tape import Operation
from adjmorph.runtime.spread import Communicator, Share


class Energy:
    """A penalty with its first and second derivatives, compiled once for a space."""

    def __init__(self, penalty: Penalty, space: Space) -> None:
        with stop_annotating():
            self._phi = fd.Function(space)
            self._dot = fd.Function(space)
            self._form = penalty(self._phi)
            if not isinstance(self._form, ufl.Form) or self._form.arguments():
                raise InputError("a penalty must return a UFL form with no test or trial function")
            self.value = CompiledForm(self._form, [self._phi])
            self.derivative = CompiledForm(fd.derivative(self._form, self._phi), [self._phi])

    @cached_property
    def hessian(self) -> CompiledForm:
        tangent = fd.derivative(self._form, self._phi, self._dot)
        return CompiledForm(fd.derivative(tangent, self._phi), [self._phi, self._dot])


class EnergyBlock(Operation[np.ndarray]):
    """The input, and the state, are the stacked morphings."""

    def __init__(self, energy: Energy, share: Share) -> None:
        super().__init__()
        self.energy = energy
        self.share = share

    def _derivative(self, nodes: np.ndarray) -> np.ndarray:
        return self.energy.derivative(nodes.shape[1:], nodes)

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[float, np.ndarray]:
        (nodes,) = inputs
        energies = self.energy.value((1,), nodes)
        return float(self.share.total(energies.sum())), nodes

    def tangent(self, state: np.ndarray, dots: Sequence[np.ndarray]) -> float:
        return float(self.share.total(np.vdot(self._derivative(state), dots[0])))

    def adjoint(self, state: np.ndarray, bar: float, wanted: set[int]) -> list[np.ndarray]:
        return [float(bar) * self._derivative(state)]

    def second(
        self, state: np.ndarray, dots: Sequence[np.ndarray | None], bar: float, bar_dot: float, wanted: set[int]
    ) -> list[np.ndarray]:
        (nodes_dot,) = dots
        (out,) = self.adjoint(state, bar_dot, wanted)
        if nodes_dot is not None:
            out += float(bar) * self.energy.hessian(state.shape[1:], state, nodes_dot)
        return [out]


def total_energy(
    penalty: Penalty | Energy, morphings: Sequence[fd.Function] | Stack, *, ensemble: Communicator = None
) -> AdjFloat:
    """Tape Σ_i E[φ_i], over the samples of all ranks.

    This is ``sum(assemble(penalty(phi)) for phi in morphings)``, many times faster. Unlike that sum, it is
    differentiated with respect to the morphings alone, not to other coefficients of the form.
    """
    nodes = stack(morphings)
    energy = penalty if isinstance(penalty, Energy) else Energy(penalty, nodes.space)
    share = Share.holding(len(nodes.value), ensemble)
    return EnergyBlock(energy, share).apply([nodes], AdjFloat)
