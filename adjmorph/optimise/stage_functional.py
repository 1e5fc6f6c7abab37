"""The method's functional, I = J_r − c₁ Σ E[φ_i] / (n |Ω₀|), taped for one stage of a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import Control, ReducedFunctional, stop_annotating
from ufl.core.expr import Expr

from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.fem.energies import FormOfMorphing
from adjmorph.functional.energy import compile_penalty, total_energy
from adjmorph.functional.field import Field
from adjmorph.functional.penalties import Penalty, jacobian_barrier, stretch_limit
from adjmorph.functional.pull_back import pull_back
from adjmorph.functional.reading import Stack, as_constants, stack
from adjmorph.functional.tape import private_tape
from adjmorph.optimise.data_terms import DataTerm, PredictedShare, TapedTerm
from adjmorph.optimise.helmholtz import HelmholtzFilter
from adjmorph.optimise.schedule import Stage
from adjmorph.runtime.spread import Spread

BARRIER = 25.0  # the barrier's weight beside the penalty's
ONSET = 0.55  # the barrier sets in this share of the way from the floor to a Jacobian of one
FILTERED_DEGREE = 2  # of the quadrature, for a fit's filtered snapshots, which have no finer detail than the mesh
STRETCH = 4.0  # where the limit on stretch sets in: cells so stretched still sample a feature at several points


@dataclass(frozen=True)
class TapedStage:
    """A stage's functional, its data term, and the c₁ that was used."""

    functional: ReducedFunctional
    term: TapedTerm
    penalty_weight: float


@dataclass(frozen=True, kw_only=True)
class StageFunctional:
    """All that decides the functional, apart from the stage.

    With `leaves_out_penalty`, only the data term is taped, for an optimiser that applies the penalty itself.
    """

    samples: Spread[Sequence[Field]]
    slidings: Spread[Sliding]
    metric: Metric
    penalty: Penalty
    term: DataTerm
    floor: float
    leaves_out_penalty: bool = False

    @cached_property
    def _energy(self) -> FormOfMorphing:
        """Without a floor, nothing is added to the penalty."""
        if not self.floor:
            return compile_penalty(self.penalty, self.metric.space)
        floor = fd.Constant(self.floor)
        onset = fd.Constant(self.floor + ONSET * (1 - self.floor))

        def guarded(phi: Expr) -> ufl.Form:
            return self.penalty(phi) + BARRIER * jacobian_barrier(phi, floor, onset) + stretch_limit(phi, STRETCH)

        return compile_penalty(guarded, self.metric.space)

    @cached_property
    def _filter(self) -> HelmholtzFilter:
        starts = [None if sliding is self.metric.sliding else sliding.mesh.points for sliding in self.slidings.held]
        return HelmholtzFilter(self.metric.mesh, self.samples.held, starts)

    def plain_residual(self, nodes: np.ndarray) -> float:
        """That of the unfiltered snapshots, with nothing taped."""
        with stop_annotating():
            morphings = Stack(np.ascontiguousarray(nodes), self.metric.space)
            pulled = pull_back(self.samples.held, morphings, ensemble=self.samples.share.comm)
            return self.term.tape(pulled, filter_length=0.0).read().residual

    def tape(self, stage: Stage, nodes: np.ndarray) -> TapedStage:
        """On a private tape, with the morphings at `nodes`."""
        mesh = self.metric.mesh
        comm = self.samples.share.comm
        length = stage.filter_length * mesh.diameter
        samples = self._filter(length) if length else self.samples.held
        is_smooth = length and mesh.dimension > 1 and isinstance(self.term, PredictedShare)
        degree = FILTERED_DEGREE if is_smooth else None
        morphings = [fd.Function(self.metric.space, val=row.copy()) for row in nodes]
        with private_tape() as tape:
            stacked = stack(morphings)
            with as_constants():
                pulled = pull_back(samples, stacked, degree=degree, ensemble=comm)
            term = self.term.tape(pulled, length)
            penalty_weight = stage.penalty_weight
            if stage.relative:
                penalty_weight *= max(term.ceiling - float(term.value), 0)
            objective = term.value
            if not self.leaves_out_penalty:
                with as_constants():
                    energy = total_energy(self._energy, stacked, ensemble=comm)
                objective = term.value - penalty_weight / len(self.samples) / mesh.measure * energy
            controls = [Control(phi, riesz_map=self.metric) for phi in morphings]
            functional = ReducedFunctional(objective, controls, tape=tape)
        return TapedStage(functional, term, penalty_weight)
