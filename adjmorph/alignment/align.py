"""From snapshots to their optimal morphings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from adjmorph.alignment.compression import check_rank
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.alignment.inputs import SHAPE_TOLERANCE, InputTable
from adjmorph.alignment.measuring import carry_to_fine, measure
from adjmorph.alignment.modes import Modes
from adjmorph.alignment.preparation import check_modes, prepare
from adjmorph.alignment.reference import Reference, storable
from adjmorph.alignment.result import Alignment, as_alignment
from adjmorph.alignment.runs import find_runs
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Target
from adjmorph.data.cleaning.keeps import ALL_SIDES
from adjmorph.data.family import subject_of
from adjmorph.data.loading import Wanted
from adjmorph.data.samples import field_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.functional.objective import Objective
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.reference_tags import Frame
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.optimise.journal import FinishedStage
from adjmorph.optimise.predictability import Predictability
from adjmorph.optimise.schedule import default_schedule
from adjmorph.regression.pod import POD
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, leads

RESOLUTION = 1.2  # the reference mesh's longest edges beside the samples'; bisection leaves most far shorter


def _field_weights(fields: str | Sequence[str] | Mapping[str, float]) -> dict[str, float]:
    names = field_list(fields if isinstance(fields, str) else list(fields))
    weights = dict(fields) if isinstance(fields, Mapping) else dict.fromkeys(names, 1.0)
    are_valid = all(0 <= weight < np.inf for weight in weights.values())
    if not (are_valid and any(weights.values())):
        raise InputError(f"the fields' weights must not be negative, nor all zero: {weights}")
    return weights


def _with_inputs(objective: Predictability, family: ReferenceFamily, subject: str) -> Predictability:
    """Those that a `Recipe` has by default, and its runs."""
    table = InputTable(family.parameter_names, family.parameters, family.shapes, subject)
    runs = find_runs(family.run_names, table) if objective.runs is None else objective.runs
    return replace(objective, inputs=table.rows(POD(tolerance=SHAPE_TOLERANCE)), runs=runs)


def _result(
    family: ReferenceFamily, target: Target, settings: AlignSettings, stages: Sequence[FinishedStage]
) -> Alignment:
    nodes = stages[-1].nodes
    fine = family.fine(RESOLUTION, morphings=family.members.array(nodes))
    composer = family.composer(fine)
    carried = carry_to_fine(family, composer, nodes, settings.min_jacobian)
    plain_target = replace(target, objective=None)
    reference = Reference(
        frame=Frame(family.axes, family.origin),
        geometry=family.geometry,
        coarse=family.coarse,
        fine=fine,
        target=plain_target,
        settings=storable(settings),
        modes=Modes.of(fine, family.members.like(carried.by_sample()), plain_target),
    )
    return as_alignment(family, reference, carried, measure(family, composer, target, stages, carried))


@keeping_float_state()
def align(
    snapshots: Sequence[Snapshot],
    fields: str | Sequence[str] | Mapping[str, float],
    modes: int = 1,
    *,
    centre: bool = False,
    normalise: bool = False,
    objective: Objective | None = None,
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
    snapshots
        The samples; or what `to_reference` has made of them, which is then not made again.
    fields
        The field to align; or several, for one morphing; or a mapping from their names to weights. Each is scaled
        to the same energy before it is weighted.
    modes
        r, the number of POD modes whose share of the energy is maximised.
    centre
        Optimise the fields less their means, for a small signal on a large background.
    normalise
        Optimise with every sample scaled to the same energy.
    objective
        Maximised in place of J_r, as in `optimise_morphings`. Your own sees the fields in their own units, as a
        tuple if there are several. A `Predictability` with no inputs gets the samples' parameters and shapes. The
        residuals that are reported are still 1 − J_r.
    comm
        An MPI communicator whose ranks share the samples. Each calls this with the same arguments.
    checkpoint, resume
        A folder in which the run is saved as it goes, and whether to go on from what is there.
    progress
        Whether to show the progress on standard error.
    """
    settings = settings or AlignSettings()
    target = Target(_field_weights(fields), modes, centre, normalise, objective)
    if target.has_own_objective and isinstance(fields, Mapping):
        raise InputError("the weights belong to J_r; with an objective of your own, apply them within it")
    check_modes(modes, snapshots)
    if reference:
        reference.refuse_placement()
    family, saved, _ = prepare(
        snapshots,
        Wanted(list(target.weights), most=ALL_SIDES),
        reference,
        settings=(target, settings),
        comm=comm,
        folder=checkpoint,
        resume=resume,
        progress=Progress(progress and leads(comm)),
    )
    optimiser = FamilyOptimiser(family, settings, saved)
    check_rank(family, target.weights, modes, subject_of(snapshots))
    if isinstance(objective, Predictability) and objective.inputs is None:
        target = replace(target, objective=_with_inputs(objective, family, subject_of(snapshots)))
    stages = optimiser.run("align", family.members, target, settings.schedule or default_schedule())
    return _result(family, target, settings, stages)
