"""Carrying optimised morphings to the fine mesh, and measuring what they achieve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.compression import plain_correlation
from adjmorph.alignment.excerpt import Excerpt, make_excerpt
from adjmorph.alignment.target import Target
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.optimise.journal import FinishedStage


@dataclass(frozen=True)
class OnFineMesh:
    """For each of this rank's samples, at the fine nodes: φ − id, φ_opt and the pulled-back fields."""

    displacements: np.ndarray
    positions: np.ndarray
    fields: dict[str, np.ndarray]
    min_jacobian: float

    def by_sample(self) -> list[dict[str, np.ndarray]]:
        return [{name: values[row] for name, values in self.fields.items()} for row in range(len(self.positions))]


def carry_to_fine(family: ReferenceFamily, composer: Composer, nodes: np.ndarray, floor: float) -> OnFineMesh:
    fine = composer.fine
    members = [member.unrolled for member in family.members.held]
    displacements = np.empty((len(members), *fine.points.shape))
    positions = np.empty_like(displacements)
    fields = {name: np.empty((len(members), len(fine.points), width)) for name, width in family.widths.items()}

    def carry(row: int) -> float:
        composition = composer.compose(members[row], nodes[row], floor)
        displacements[row] = composition.whole - fine.points
        positions[row] = composition.points
        for name, values in fields.items():
            values[row] = composition.location.interpolate(members[row].sample.values[name])
        return float(fine.jacobians(composition.whole).min())

    least_jacobians = family.progress.each("pulling back", carry, range(len(members)))
    least = min(family.members.like(least_jacobians).gather())
    return OnFineMesh(displacements, positions, fields, least)


def measure(
    family: ReferenceFamily, composer: Composer, target: Target, stages: Sequence[FinishedStage], carried: OnFineMesh
) -> Excerpt:
    members = family.members
    with family.progress.phase("measuring"):
        before = plain_correlation(family, composer.fine, target.weights)
        after = plain_correlation(family, composer.fine, target.weights, carried.positions)
    first_field = next(iter(target.weights))
    return make_excerpt(
        members,
        composer,
        first_field,
        morphings=members.array(stages[-1].nodes),
        pulled=members.array(carried.fields[first_field]),
        before=before,
        after=after,
        stages=tuple(stage.result for stage in stages),
    )
