"""The method's functional, I = J_r − c₁ Σ E[φ_i] / (n |Ω₀|), taped for one stage of a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import AdjFloat, Control, ReducedFunctional, stop_annotating
from pyadjoint.block_variable import BlockVariable
from ufl.core.expr import Expr

from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.functional.correlation import correlation
from adjmorph.functional.efficiency import pod_efficiency
from adjmorph.functional.energy import Energy, total_energy
from adjmorph.functional.fields import Field
from adjmorph.functional.penalties import Penalty, jacobian_barrier, stretch_limit
from adjmorph.functional.pull_back import pull_back
from adjmorph.functional.stack import Stack, stack
from adjmorph.functional.tape import private_tape
from adjmorph.optimise.helmholtz import HelmholtzFilter
from adjmorph.optimise.schedule import Stage
from adjmorph.runtime.spread import Spread

BARRIER = 25.0  # the barrier's weight beside the penalty's
ONSET = 0.55  # the barrier sets in this share of the way from the floor to a Jacobian of one
STRETCH = 4.0  # where the limit on stretch sets in: cells so stretched still sample a feature at several points


@dataclass(frozen=True)
class Weights:
    """The inner product of the correlation matrix, under the names of `correlation`'s arguments."""

    weight: Expr | float | None = None
    field_weights: Sequence[float] | None = None
    sample_weights: Sequence[float] | None = None


@dataclass(frozen=True)
class TapedStage:
    """A stage's functional, the tape's variable for J_r, and the c₁ that was used."""

    functional: ReducedFunctional
    efficiency: BlockVariable
    penalty_weight: float

    def residual(self) -> float:
        """1 − J_r where the functional was last evaluated."""
        return max(1 - float(self.efficiency.saved_output), 0.0)


@dataclass(frozen=True, kw_only=True)
class StageFunctional:
    """All that decides the functional, apart from the stage.

    With `leaves_out_penalty`, only J_r is taped, for an optimiser that applies the penalty itself.
    """

    samples: Spread[Sequence[Field]]
    slidings: Spread[Sliding]
    metric: Metric
    penalty: Penalty
    modes: int
    floor: float
    weights: Weights = Weights()
    leaves_out_penalty: bool = False

    @cached_property
    def _energy(self) -> Energy:
        floor = fd.Constant(self.floor)
        onset = fd.Constant(self.floor + ONSET * (1 - self.floor))

        def guarded(phi: Expr) -> ufl.Form:
            return self.penalty(phi) + BARRIER * jacobian_barrier(phi, floor, onset) + stretch_limit(phi, STRETCH)

        return Energy(guarded, self.metric.space)

    @cached_property
    def _filter(self) -> HelmholtzFilter:
        starts = [None if sliding is self.metric.sliding else sliding.mesh.points for sliding in self.slidings.held]
        return HelmholtzFilter(self.metric.mesh, self.samples.held, starts)

    def _efficiency(self, samples: Sequence[Sequence[Field]], morphings: Stack) -> AdjFloat:
        pulled = pull_back(samples, morphings, ensemble=self.samples.share.comm)
        return pod_efficiency(correlation(pulled, **vars(self.weights)), self.modes)

    def plain_residual(self, nodes: np.ndarray) -> float:
        """1 − J_r of the unfiltered snapshots, with nothing taped."""
        with stop_annotating():
            morphings = Stack(np.ascontiguousarray(nodes), self.metric.space)
            return 1 - float(self._efficiency(self.samples.held, morphings))

    def tape(self, stage: Stage, nodes: np.ndarray) -> TapedStage:
        """On a private tape, with the morphings at `nodes`."""
        mesh = self.metric.mesh
        samples = self._filter(stage.filter_length * mesh.diameter) if stage.filter_length else self.samples.held
        morphings = [fd.Function(self.metric.space, val=row.copy()) for row in nodes]
        with private_tape() as tape:
            stacked = stack(morphings)
            efficiency = self._efficiency(samples, stacked)
            penalty_weight = stage.penalty_weight
            if stage.relative:
                penalty_weight *= max(1 - float(efficiency), 0)
            objective = efficiency
            if not self.leaves_out_penalty:
                energy = total_energy(self._energy, stacked, ensemble=self.samples.share.comm)
                objective = efficiency - penalty_weight / len(self.samples) / mesh.measure * energy
            controls = [Control(phi, riesz_map=self.metric) for phi in morphings]
            functional = ReducedFunctional(objective, controls, tape=tape)
        return TapedStage(functional, efficiency.block_variable, penalty_weight)
