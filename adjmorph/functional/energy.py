"""A penalty summed over the samples, as one Block."""

from collections.abc import Sequence
from contextlib import nullcontext

import firedrake as fd
import numpy as np
import pyadjoint
import ufl
from pyadjoint import AdjFloat
from ufl.algorithms.analysis import extract_type
from ufl.classes import RealValue
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.energies import FormOfMorphing
from adjmorph.fem.functions import Space
from adjmorph.fem.sources import constants_in, entries, memory_of, with_plain_functions
from adjmorph.functional.field import Dots
from adjmorph.functional.morphings import Stack, stack
from adjmorph.functional.penalties import Penalty
from adjmorph.functional.private import private_tape
from adjmorph.functional.reading import is_unknown, read
from adjmorph.functional.stand_in import build_form
from adjmorph.functional.tape import Operation
from adjmorph.runtime.spread import Communicator, Share

Inputs = Sequence[np.ndarray]

ONLY_IN_FORM = (
    "a penalty may use φ only within its form, and not copy it, make a mesh of it, or assemble, interpolate or solve "
    "with it; write such a term for each morphing yourself"
)


def _without_aliases(form: ufl.Form, phi: fd.Function) -> ufl.Form:
    """With φ itself for each view of it, and for each other Function of its space that has its memory."""
    form = with_plain_functions(form)
    aliases = [
        one for one in form.coefficients() if one.dat is phi.dat and one.function_space() == phi.function_space()
    ]
    return ufl.replace(form, dict.fromkeys(aliases, phi))


def compile_penalty(penalty: Penalty, space: Space) -> FormOfMorphing:
    """The penalty is called once, and its form then serves every sample."""

    def checked(phi: fd.Function) -> ufl.Form:
        phi.dat.data_wo[...] = np.nan  # which shows in whatever is made of its values
        blocks = pyadjoint.get_working_tape().get_blocks()
        before = len(blocks)
        form = penalty(phi)
        used = [variable.output for block in blocks[before:] for variable in block.get_dependencies()]
        if any(memory_of(one) is phi.dat or is_unknown(one) for one in used):
            raise InputError(ONLY_IN_FORM)
        return form

    phi = fd.Function(space)
    # On a tape, so that what the penalty computes is followed, and so that any use of φ's values is seen.
    with nullcontext() if pyadjoint.annotate_tape() else private_tape():
        form = _without_aliases(build_form(checked, [phi]), phi)
    if form.arguments():
        raise InputError("a penalty must return a UFL form with no test or trial function")
    others = [*form.coefficients(), *constants_in(form), *ufl.domain.extract_domains(form)]
    numbers = [entries(one) for one in others if one is not phi] + [
        one.value() for one in extract_type(form, RealValue)
    ]
    if any(np.isnan(part).any() for part in numbers):
        raise InputError(f"the penalty's form holds a NaN. If that comes from φ: {ONLY_IN_FORM}")
    return FormOfMorphing(form, phi)


class EnergyBlock(Operation[Inputs]):
    """The inputs, and the state, are the stacked morphings and then the arrays of the form's sources."""

    def __init__(self, form: FormOfMorphing, share: Share) -> None:
        super().__init__()
        self.form = form
        self.share = share

    def _gradient(self, state: Inputs, slot: int) -> np.ndarray:
        nodes, *others = state
        with self.form.given(others):
            if slot == 0:
                return self.form.gradients(nodes)
            return self.form.source_gradient(slot - 1, nodes).reshape(state[slot].shape)

    def _gradient_dot(self, state: Inputs, dots: Dots, slot: int) -> np.ndarray:
        nodes, *others = state
        nodes_dot, *other_dots = dots
        with self.form.given(others):
            if slot == 0:
                return self.form.gradients_dot(nodes, nodes_dot, other_dots)
            return self.form.source_gradient_dot(slot - 1, nodes, nodes_dot, other_dots).reshape(state[slot].shape)

    def forward(self, inputs: Inputs) -> tuple[float, Inputs]:
        nodes, *others = inputs
        with self.form.given(others):
            return float(self.share.total(self.form.values(nodes).sum())), inputs

    def tangent(self, state: Inputs, dots: Dots) -> float:
        terms = [np.vdot(self._gradient(state, slot), dot) for slot, dot in enumerate(dots) if dot is not None]
        return float(self.share.total(sum(terms)))

    def adjoint(self, state: Inputs, bar: float, wanted: set[int]) -> list[np.ndarray | None]:
        return [float(bar) * self._gradient(state, slot) if slot in wanted else None for slot in range(len(state))]

    def second(
        self, state: Inputs, dots: Dots, bar: float, bar_dot: float, wanted: set[int]
    ) -> list[np.ndarray | None]:
        out: list[np.ndarray | None] = [None] * len(state)
        for slot in wanted:
            out[slot] = float(bar) * self._gradient_dot(state, dots, slot)
            out[slot] += float(bar_dot) * self._gradient(state, slot)
        return out


def total_energy(
    penalty: Penalty | FormOfMorphing, morphings: Sequence[Expr] | Stack, *, ensemble: Communicator = None
) -> AdjFloat:
    """Tape Σ_i E[φ_i], over the samples of all ranks.

    This is ``sum(assemble(penalty(phi)) for phi in morphings)``, many times faster. It is differentiated with respect
    to the morphings, the mesh, and every Function and Constant in the form.
    """
    nodes = stack(morphings)
    form = penalty if isinstance(penalty, FormOfMorphing) else compile_penalty(penalty, nodes.space)
    share = Share.holding(len(nodes.value), ensemble)
    return EnergyBlock(form, share).apply([nodes, *map(read, form.sources)], AdjFloat)
