"""From snapshots to their optimal morphings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.compression import check_rank, plain_correlation
from adjmorph.alignment.excerpt import make_excerpt
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.alignment.preparation import check_modes, prepare
from adjmorph.alignment.result import Alignment, Details
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Target
from adjmorph.data.family import subject_of
from adjmorph.data.samples import field_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.compose import Composer
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.schedule import default_schedule
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.spread import Communicator

RESOLUTION = 1.2  # the reference mesh's longest edges beside the samples'; bisection leaves most far shorter


@dataclass(frozen=True)
class _OnFineMesh:
    """For each of this rank's samples, at the fine nodes: φ − id, φ_opt and the pulled-back fields."""

    displacements: np.ndarray
    positions: np.ndarray
    fields: dict[str, np.ndarray]
    min_jacobian: float


def _field_weights(fields: str | Sequence[str] | Mapping[str, float]) -> dict[str, float]:
    names = field_list(fields if isinstance(fields, str) else list(fields))
    weights = dict(fields) if isinstance(fields, Mapping) else dict.fromkeys(names, 1.0)
    are_valid = all(0 <= weight < np.inf for weight in weights.values())
    if not (are_valid and any(weights.values())):
        raise InputError(f"the fields' weights must not be negative, nor all zero: {weights}")
    return weights


def _carry_to_fine(family: ReferenceFamily, composer: Composer, nodes: np.ndarray, floor: float) -> _OnFineMesh:
    fine = composer.fine
    members = family.members.held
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
    return _OnFineMesh(displacements, positions, fields, least)


def _result(family: ReferenceFamily, target: Target, stages: Sequence[FinishedStage], floor: float) -> Alignment:
    members = family.members
    morphings = members.array(stages[-1].nodes)
    fine = family.fine(RESOLUTION, morphings=morphings)
    composer = family.composer(fine)
    carried = _carry_to_fine(family, composer, morphings.held, floor)
    with family.progress.phase("measuring"):
        before = plain_correlation(family, fine, target.weights)
        after = plain_correlation(family, fine, target.weights, carried.positions)
    first_field = next(iter(target.weights))
    excerpt = make_excerpt(
        members,
        composer,
        first_field,
        morphings=morphings,
        pulled=members.array(carried.fields[first_field]),
        before=before,
        after=after,
        stages=tuple(stage.result for stage in stages),
    )
    details = Details(
        geometric_morphing=family.geometry.method,
        axes=family.axes,
        origin=family.origin,
        excerpt=excerpt,
        leads=members.share.leads,
    )
    fields = {name: values[:, :, 0] if family.widths[name] == 1 else values for name, values in carried.fields.items()}
    return Alignment(
        names=[member.sample.name for member in members.held],
        points=fine.points,
        cells=fine.cells,
        displacements=carried.displacements,
        fields=fields,
        modes=target.modes,
        eigenvalues_before=excerpt.eigenvalues_before,
        eigenvalues=excerpt.eigenvalues,
        min_jacobian=carried.min_jacobian,
        stages=excerpt.stages,
        seconds=family.progress.seconds,
        details=details,
    )


def align(
    snapshots: Sequence[Snapshot],
    fields: str | Sequence[str] | Mapping[str, float],
    modes: int = 1,
    *,
    centre: bool = False,
    normalise: bool = False,
    settings: AlignSettings | None = None,
    reference: ReferenceSettings | None = None,
    comm: Communicator = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Alignment:
    """Find for each sample the morphing from a reference domain with which the family needs the fewest modes.

    Parameters
    ----------
    fields
        The field to align; or several, for one morphing; or a mapping from their names to weights. Each is scaled
        to the same energy before it is weighted.
    modes
        r, the number of POD modes whose share of the energy is maximised.
    centre
        Optimise the fields less their means, for a small signal on a large background.
    normalise
        Optimise with every sample scaled to the same energy.
    comm
        An MPI communicator whose ranks share the samples. Each calls this with the same arguments.
    checkpoint, resume
        A folder in which the run is saved as it goes, and whether to go on from what is there.
    progress
        Whether to draw progress bars on standard error.
    """
    settings = settings or AlignSettings()
    target = Target(_field_weights(fields), modes, centre, normalise)
    check_modes(modes, snapshots)
    family, saved = prepare(
        snapshots,
        list(target.weights),
        reference or ReferenceSettings(),
        settings=(target, settings),
        comm=comm,
        folder=checkpoint,
        resume=resume,
        progress=progress,
    )
    optimiser = FamilyOptimiser(family, settings, saved)
    check_rank(family, target.weights, modes, subject_of(snapshots))
    stages = optimiser.run("align", family.members, target, settings.schedule or default_schedule())
    return _result(family, target, stages, settings.min_jacobian)
