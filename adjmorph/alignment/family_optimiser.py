"""The continuation for a family that was read from arrays: its Firedrake mesh, metric and snapshots."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.coarse_domain import coarse_domain, coarse_metric, resolved_walls
from adjmorph.alignment.modes import Modes
from adjmorph.alignment.readings import readings_of
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Nodal, Target
from adjmorph.functional.mesh_field import MeshField
from adjmorph.functional.penalties import neo_hookean
from adjmorph.functional.pulled import GeometricMorphings
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.member import Member
from adjmorph.mesh.locate import Locator
from adjmorph.optimise.continuation import Continuation, applies_penalty_itself
from adjmorph.optimise.data_terms import DataTerm, Efficiency, Projection, data_term
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.lbfgs import LBFGS
from adjmorph.optimise.schedule import Stage
from adjmorph.optimise.stage_functional import StageFunctional
from adjmorph.runtime.spread import Spread

NODE_AXIS = 1  # of stacked morphings


def _fields(member: Member, target: Target, scaled: Sequence[np.ndarray]) -> tuple[MeshField, ...]:
    """Side by side, so that one search serves them all; but a researcher's objective gets them one by one."""
    parts = scaled if target.has_own_objective else [np.hstack(scaled)]
    return tuple(MeshField.nodal(member.locator, values) for values in parts)


class FamilyOptimiser:
    """Optimises φ_opt on the family's coarse mesh. Node positions go in and out in that mesh's numbering.

    Given `modes`, it fits each sample to those, and not the samples to each other.
    """

    def __init__(
        self, family: ReferenceFamily, settings: AlignSettings, checkpoint: Checkpoint, modes: Modes | None = None
    ) -> None:
        self.family = family
        self.settings = settings
        self._checkpoint = checkpoint
        self._modes = modes
        self._domain = coarse_domain(family, settings)
        self._metric = coarse_metric(self._domain, settings)
        self._walls = resolved_walls(family, self._domain)
        self._edges: dict[tuple[int, tuple[str, ...]], Nodal] = {}

    def _nodal(self, members: Spread[Member], target: Target) -> Spread[Nodal]:
        if not target.edges:
            return members.map(Nodal.of)
        names = tuple(target.weights)
        missing = [member for member in members.held if (member.number, names) not in self._edges]
        if missing:
            found = self.family.progress.each("finding edges", partial(Nodal.of_edges, names=names), missing)
            self._edges |= {(member.number, names): nodal for member, nodal in zip(missing, found, strict=True)}
        return members.map(lambda member: self._edges[member.number, names])

    def _data_term(self, target: Target) -> DataTerm:
        if self._modes is None:
            return data_term(target.objective, Efficiency(target.modes))
        locator = Locator(self._modes.mesh)
        return Projection([MeshField.nodal(locator, mode) for mode in self._modes.values], self._metric.mesh)

    def _geometric(self, members: Spread[Member]) -> GeometricMorphings:
        moves = [MeshField.nodal(one.locator, one.sample.mesh.points - one.locator.mesh.points) for one in members.held]
        return GeometricMorphings(moves, self.family.axes)

    def _continuation(self, members: Spread[Member], target: Target, coupling: np.ndarray | None) -> Continuation:
        settings = self.settings
        optimiser = settings.optimiser or LBFGS()
        penalty = settings.penalty or neo_hookean
        has_default_metric = settings.metric is None
        samples = self._nodal(members, target)
        scales = self._modes.scales if self._modes else target.scales(samples)
        pairs = members.zip(samples).held
        functional = StageFunctional(
            samples=members.like([_fields(member, target, target.scaled(sample, scales)) for member, sample in pairs]),
            slidings=members.map(lambda _: self._metric.sliding),
            metric=self._metric,
            penalty=penalty,
            term=self._data_term(target),
            floor=settings.min_jacobian,
            walls=self._walls,
            geometric=self._geometric(members) if target.has_own_objective else None,
            leaves_out_penalty=has_default_metric
            and applies_penalty_itself(optimiser, penalty, self._metric, coupling),
        )
        return Continuation(functional, optimiser, coupling)

    def identities(self, members: Spread[Member]) -> np.ndarray:
        """The node positions of morphings that move nothing."""
        return np.repeat(self.family.coarse.points[None], len(members.held), axis=0)

    def run(
        self,
        key: str,
        members: Spread[Member],
        target: Target,
        schedule: Sequence[Stage],
        *,
        start: np.ndarray | None = None,
        coupling: np.ndarray | None = None,
    ) -> list[FinishedStage]:
        """Align some or all of the family's members.

        Parameters
        ----------
        key
            Names this optimisation in the checkpoint.
        start, coupling
            The first node positions, by default the identity, and R as in `maximise`: the rows of this rank.
        """
        start = self.identities(members) if start is None else start
        self._checkpoint.open(self.family.coarse)
        stages = []
        with members.share.without_idle_ranks() as share:
            if share is not None:
                continuation = self._continuation(
                    Spread([one.unrolled for one in members.held], share), target, coupling
                )
                nodes = self._domain.to_firedrake_order(start, NODE_AXIS)
                readings = partial(readings_of, continuation.functional, self.settings)
                journal = self._checkpoint.journal(key, share, readings)
                stages = continuation.run(schedule, nodes, self.family.progress, journal)
        # The idle ranks learn how it went from the one that holds the first sample.
        results = members.fetch(0, lambda _: [stage.result for stage in stages])
        if members.held:
            ends = [self._domain.to_array_order(stage.nodes, NODE_AXIS) for stage in stages]
        else:
            ends = [start] * len(results)
        return [FinishedStage(result, nodes) for result, nodes in zip(results, ends, strict=True)]
