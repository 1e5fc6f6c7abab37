"""The continuation for a family that was read from arrays: its Firedrake mesh, metric and snapshots."""

from collections.abc import Sequence

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.held_boundary import held_facets
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Target
from adjmorph.control.metric import ElasticityMetric
from adjmorph.fem.meshes import to_firedrake
from adjmorph.functional.mesh_field import MeshField
from adjmorph.functional.penalties import neo_hookean
from adjmorph.geometry.family import Member, ReferenceFamily
from adjmorph.optimise.continuation import Continuation, applies_penalty_itself
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.lbfgs import LBFGS
from adjmorph.optimise.schedule import Stage
from adjmorph.optimise.stage_functional import StageFunctional
from adjmorph.runtime.spread import Spread

FREE, HELD = 1, 2  # boundary markers
NODE_AXIS = 1  # of stacked morphings


class FamilyOptimiser:
    """Optimises φ_opt on the family's coarse mesh. Node positions go in and out in that mesh's numbering."""

    def __init__(self, family: ReferenceFamily, settings: AlignSettings, checkpoint: Checkpoint) -> None:
        self.family = family
        self.settings = settings
        self._checkpoint = checkpoint
        held = held_facets(family, settings)
        self._domain = to_firedrake(family.coarse, np.where(held, HELD, FREE))
        make_metric = settings.metric or ElasticityMetric
        self._metric = make_metric(
            self._domain.mesh.coordinates.function_space(),
            slide="flat" if settings.slide == "flat" else "on_boundary",
            hold=[HELD] if held.any() else [],
        )

    def _continuation(self, members: Spread[Member], target: Target, coupling: np.ndarray | None) -> Continuation:
        settings = self.settings
        optimiser = settings.optimiser or LBFGS()
        penalty = settings.penalty or neo_hookean
        has_default_metric = settings.metric is None
        pairs = members.zip(target.values(members)).held
        functional = StageFunctional(
            samples=members.like([(MeshField(member.locator, values),) for member, values in pairs]),
            slidings=members.map(lambda _: self._metric.sliding),
            metric=self._metric,
            penalty=penalty,
            modes=target.modes,
            floor=settings.min_jacobian,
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
                continuation = self._continuation(Spread(members.held, share), target, coupling)
                nodes = self._domain.to_firedrake_order(start, NODE_AXIS)
                stages = continuation.run(schedule, nodes, self.family.progress, self._checkpoint.journal(key, share))
        if members.held:
            ends = [self._domain.to_array_order(stage.nodes, NODE_AXIS) for stage in stages]
        else:
            ends = [start] * len(schedule)
        # The idle ranks learn how it went from the one that holds the first sample.
        results = members.fetch(0, lambda _: [stage.result for stage in stages])
        return [FinishedStage(result, nodes) for result, nodes in zip(results, ends, strict=True)]
