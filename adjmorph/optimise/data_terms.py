"""What a continuation maximises beside its penalty: J_r, J_A, a researcher's objective, or the share in given modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from pyadjoint import AdjFloat, stop_annotating
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.functional.correlation import correlation
from adjmorph.functional.efficiency import pod_efficiency
from adjmorph.functional.field import Field
from adjmorph.functional.objective import Objective, room, tape_objective
from adjmorph.functional.predictability import predictability
from adjmorph.functional.projection import projected_share
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.reading import as_constants
from adjmorph.functional.snapshots import present_values
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.helmholtz import HelmholtzFilter
from adjmorph.optimise.predictability import Predictability


class Reading(NamedTuple):
    """The share of the energy that the modes leave out, and the researcher's objective if there is one."""

    residual: float
    objective: float | None = None


@dataclass(frozen=True)
class TapedTerm:
    """A taped share of the energy, which can reach a `ceiling` of one."""

    value: AdjFloat
    ceiling: float = 1.0

    def read(self) -> Reading:
        """Where the tape was last evaluated."""
        return Reading(max(1 - float(self.value.block_variable.saved_output), 0.0))


class DataTerm(Protocol):
    def tape(self, pulled: PulledBack, filter_length: float) -> TapedTerm:
        """For a family that was smoothed over this length, in the mesh's units."""


@dataclass(frozen=True)
class Efficiency:
    """J_r. The weights are `correlation`'s."""

    modes: int
    weight: Expr | float | None = None
    field_weights: Sequence[float] | None = None
    sample_weights: Sequence[float] | None = None

    def tape(self, pulled: PulledBack, filter_length: float) -> TapedTerm:
        with as_constants():
            matrix = correlation(
                pulled, weight=self.weight, field_weights=self.field_weights, sample_weights=self.sample_weights
            )
        return TapedTerm(pod_efficiency(matrix, self.modes))


@dataclass(frozen=True)
class PredictedShare:
    """J_A, for the matrix A of `misses`."""

    misses: np.ndarray

    def tape(self, pulled: PulledBack, filter_length: float) -> TapedTerm:
        with as_constants():
            matrix = correlation(pulled)
        return TapedTerm(predictability(matrix, self.misses))


@dataclass(frozen=True, kw_only=True)
class _TapedObjective(TapedTerm):
    pulled: PulledBack
    watched: Efficiency

    def read(self) -> Reading:
        present = self.pulled.with_values(self.pulled.values.latest())
        with stop_annotating():
            residual = self.watched.tape(present, filter_length=0.0).read().residual
        return Reading(residual, float(self.value.block_variable.saved_output))


@dataclass(frozen=True)
class OwnObjective:
    """A researcher's `objective`. J_r is only `watched`."""

    objective: Objective
    watched: Efficiency

    def tape(self, pulled: PulledBack, filter_length: float) -> TapedTerm:
        value = tape_objective(self.objective, pulled)
        ceiling = float(value) + room(self.objective, pulled)
        return _TapedObjective(value, ceiling, pulled=pulled, watched=self.watched)


def data_term(objective: Objective | None, efficiency: Efficiency) -> DataTerm:
    """That of this objective; without one, J_r."""
    if objective is None:
        return efficiency
    if any(one is not None for one in (efficiency.weight, efficiency.field_weights, efficiency.sample_weights)):
        raise InputError("the weights belong to J_r; with an objective of your own, apply them within it")
    if isinstance(objective, Predictability):  # whose ceiling is known
        return PredictedShare(objective.misses)
    return OwnObjective(objective, watched=efficiency)


@dataclass(frozen=True)
class Projection:
    """The share of each sample's energy in some `modes`, which are fields on the `mesh`'s domain and do not move."""

    modes: Sequence[Field]
    mesh: SimplexMesh

    @cached_property
    def _filter(self) -> HelmholtzFilter:
        return HelmholtzFilter(self.mesh, [[mode] for mode in self.modes], starts=[None] * len(self.modes))

    def tape(self, pulled: PulledBack, filter_length: float) -> TapedTerm:
        modes = [mode for (mode,) in self._filter(filter_length)] if filter_length else self.modes
        points = pulled.sampling.quadrature.points(self.mesh.points)
        return TapedTerm(projected_share(pulled, np.array([present_values(mode, points) for mode in modes])))
