"""The method's functional, I = J_r − c₁ Σ E[φ_i] / (n |Ω₀|), taped for one stage of a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import Control, ReducedFunctional, no_annotations, stop_annotating
from ufl.core.expr import Expr

from adjmorph.control.metric import Metric
from adjmorph.control.sliding import Sliding
from adjmorph.fem.energies import FormOfMorphing
from adjmorph.functional.energy import compile_penalty, total_energy
from adjmorph.functional.field import Field
from adjmorph.functional.morphings import Stack, stack
from adjmorph.functional.objective import evaluate
from adjmorph.functional.penalties import Penalty, jacobian_barrier, stretch_limit, wall_barrier
from adjmorph.functional.private import private_tape
from adjmorph.functional.pull_back import pull_back
from adjmorph.functional.pulled import GeometricMorphings, PulledBack
from adjmorph.functional.reading import as_constants, optimising
from adjmorph.functional.tape import Taped
from adjmorph.optimise.controls import Unknowns
from adjmorph.optimise.data_terms import DataTerm, OwnObjective, PredictedShare, TapedTerm
from adjmorph.optimise.helmholtz import HelmholtzFilter
from adjmorph.optimise.probing import Probe
from adjmorph.optimise.schedule import Stage
from adjmorph.runtime.spread import Spread

BARRIER = 25.0  # the barrier's weight beside the penalty's
ONSET = 0.55  # the barrier sets in this share of the way from the floor to a Jacobian of one
FILTERED_DEGREE = 2  # of the quadrature, for a fit's filtered snapshots, which have no finer detail than the mesh
STRETCH = 4.0  # where the limit on stretch sets in: cells so stretched still sample a feature at several points


@dataclass(frozen=True)
class TapedStage:
    """A stage's functional and data term, and the c₁ that was used. `origins` are as in `Unknowns`."""

    functional: ReducedFunctional
    term: TapedTerm
    penalty_weight: float
    origins: np.ndarray


@dataclass(frozen=True, kw_only=True)
class StageFunctional:
    """All that decides the functional, apart from the stage.

    The `unknowns` are a researcher's own Functions, which the objective, a weight or the penalty may read too.
    With `leaves_out_penalty`, only the data term is taped, for an optimiser that applies the penalty itself.
    `walls` has each node's weight in the `wall_barrier`.
    """

    samples: Spread[Sequence[Field]]
    slidings: Spread[Sliding]
    metric: Metric
    penalty: Penalty
    term: DataTerm
    floor: float
    leaves_out_penalty: bool = False
    unknowns: Unknowns | None = None
    geometric: GeometricMorphings | None = None
    walls: np.ndarray | None = None

    @cached_property
    def _energy(self) -> FormOfMorphing:
        """Without a floor, nothing is added to the penalty."""
        if not self.floor:
            return compile_penalty(self.penalty, self.metric.space)
        floor = fd.Constant(self.floor)
        onset = fd.Constant(self.floor + ONSET * (1 - self.floor))

        def guarded(phi: Expr) -> ufl.Form:
            barrier = jacobian_barrier(phi, floor, onset)
            if self.walls is not None:
                walls = fd.Function(fd.FunctionSpace(self.metric.space.mesh(), "CG", 1), val=self.walls)
                barrier += wall_barrier(phi, walls, floor, fd.Constant(1.0))
            return self.penalty(phi) + BARRIER * barrier + stretch_limit(phi, STRETCH)

        return compile_penalty(guarded, self.metric.space)

    @cached_property
    def _filter(self) -> HelmholtzFilter:
        starts = [None if sliding is self.metric.sliding else sliding.mesh.points for sliding in self.slidings.held]
        return HelmholtzFilter(self.metric.mesh, self.samples.held, starts, self.metric.tiling)

    def _pull_back(self, samples: Sequence[Sequence[Field]], nodes: Stack, degree: int | None = None) -> PulledBack:
        with as_constants():
            pulled = pull_back(samples, nodes, degree=degree, ensemble=self.samples.share.comm)
        return replace(pulled, geometric=self.geometric)

    def plain_residual(self, nodes: np.ndarray) -> float:
        """That of the unfiltered snapshots, with nothing taped."""
        with stop_annotating():
            pulled = self._pull_back(self.samples.held, Stack(np.ascontiguousarray(nodes), self.metric.space))
            return self.term.tape(pulled, filter_length=0.0).read().residual

    @no_annotations
    def own_energy(self, nodes: np.ndarray) -> float:
        """Of the penalty as it was given, with nothing added."""
        return float(total_energy(self.penalty, Stack(nodes, self.metric.space)))

    @no_annotations
    def own_objective(self, nodes: np.ndarray, samples: Sequence[Sequence[Field]]) -> float:
        assert isinstance(self.term, OwnObjective)
        return float(evaluate(self.term.objective, self._pull_back(samples, Stack(nodes, self.metric.space))))

    def _probed(self, term: TapedTerm, probe: Probe, samples: Sequence[Sequence[Field]]) -> TapedTerm:
        """A researcher's objective may gain more through the morphings themselves than through the values."""

        def afresh(nodes: np.ndarray) -> float:
            with probe.unknowns.at(nodes):
                return self.own_objective(nodes, samples)

        return replace(term, ceiling=max(term.ceiling, float(term.value) + probe.room(afresh)))

    def tape(self, stage: Stage, nodes: np.ndarray) -> TapedStage:
        """On a private tape, with the morphings at `nodes`."""
        mesh = self.metric.mesh
        length = stage.filter_length * mesh.diameter
        is_own = isinstance(self.term, OwnObjective)
        samples = self._filter(length, bounded=is_own) if length else self.samples.held
        is_smooth = length and mesh.dimension > 1 and isinstance(self.term, PredictedShare)
        unknowns = self.unknowns or Unknowns.like(nodes, self.metric.space)
        unknowns.assign(nodes)
        controls = [Control(function, riesz_map=self.metric) for function in unknowns.functions]
        with private_tape() as tape, optimising(self.unknowns.functions if self.unknowns else ()):
            stacked = stack(unknowns.functions)
            if unknowns.origins.any():
                stacked = stacked.plus(Taped(unknowns.origins))
            term = self.term.tape(self._pull_back(samples, stacked, FILTERED_DEGREE if is_smooth else None), length)
            if is_own:
                probe = Probe(ReducedFunctional(term.value, controls), unknowns, nodes, self.metric, self.slidings)
                term = self._probed(term, probe, samples)
            penalty_weight = stage.penalty_weight
            if stage.relative:
                penalty_weight *= max(term.ceiling - float(term.value), 0)
            objective = term.value
            if not self.leaves_out_penalty:
                with as_constants():
                    energy = total_energy(self._energy, stacked, ensemble=self.samples.share.comm)
                objective = term.value - penalty_weight / len(self.samples) / mesh.measure * energy
        return TapedStage(ReducedFunctional(objective, controls, tape=tape), term, penalty_weight, unknowns.origins)
