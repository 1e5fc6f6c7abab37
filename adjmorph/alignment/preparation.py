"""What `align` and a fit do first: read and check the family, open the checkpoint, map the geometry."""

from collections.abc import Callable, Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from adjmorph.alignment.checkpoint import Checkpoint, version_to_resume
from adjmorph.alignment.digest import arguments_digest, digest, family_digest, sample_digest
from adjmorph.alignment.older_checkpoints import REGISTRATIONS, as_read_then, by_nodes, former_digests
from adjmorph.alignment.reference import Reference
from adjmorph.alignment.schema import ARGUMENTS
from adjmorph.data.cleaning.keeps import NOTHING
from adjmorph.data.family import subject_of
from adjmorph.data.loading import Wanted, load_samples
from adjmorph.data.messages import about, give_notice
from adjmorph.data.samples import MeshKind, Sample
from adjmorph.data.screening import Screened, notices_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.common_domain import on_one_domain
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.morphed_family import MorphedFamily
from adjmorph.geometry.morphing import Geometry
from adjmorph.geometry.periodicity import find_tiling, for_other_fields
from adjmorph.geometry.placing import lie_differently, place
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread

OUT_OF_PLACE = (
    "the samples seem to be shifted or turned; if that means nothing, fit with --placement turned or mirrored"
)


class Prepared(NamedTuple):
    family: ReferenceFamily
    checkpoint: Checkpoint
    screened: Screened


def check_modes(modes: int | None, snapshots: Sequence[Snapshot]) -> None:
    count = len(snapshots) if isinstance(snapshots, Sized) else 0
    # A single sample is refused later, with a better message.
    if modes is not None and count > 1 and not 1 <= modes <= count:
        raise InputError(f"{subject_of(snapshots)}: modes must be between 1 and the {count} samples, not {modes}")


def _identity(samples: Spread[Sample], reference: ReferenceSettings, settings: object) -> dict[str, str]:
    own_meshes = reference.coarse_mesh, reference.fine_mesh
    mesh_contents = [None if mesh is None else sample_digest(by_nodes(Sample.of(mesh))) for mesh in own_meshes]
    without_meshes = replace(reference, coarse_mesh=None, fine_mesh=None)
    return {
        "data": family_digest(samples),
        "settings": digest(settings, without_meshes, mesh_contents),
        ARGUMENTS: arguments_digest(settings),
    }


def _settings_for(snapshots: Sequence[Snapshot], reference: ReferenceSettings | None) -> ReferenceSettings:
    if not isinstance(snapshots, MorphedFamily):
        return reference or ReferenceSettings()
    own = snapshots.on_reference.settings
    if reference not in (None, own):
        raise InputError("to_reference has morphed these samples with other ReferenceSettings; give the plain samples")
    return own


def _within(wanted: Wanted, reference: ReferenceSettings, made: Geometry | None, is_final: bool) -> Wanted:
    """For a reference domain that the user has a hand in, or that is `made` already, and maybe `is_final`."""
    wanted = wanted._replace(
        most=reference.allowing(wanted.most), any_topology=wanted.any_topology and not reference.is_own
    )
    if made is None:
        return wanted
    screening = wanted.screening and replace(wanted.screening, reorders=False)
    most = NOTHING if is_final else wanted.most._replace(interfaces="")
    return wanted._replace(least=made.keeps, most=most, screening=screening)


def _morphed(
    subject: str, make: Callable[..., ReferenceFamily], placement: str, samples: Spread[Sample], **given: Geometry
) -> ReferenceFamily:
    """What `make` gives for the `samples`, once they are in one place."""
    tell = partial(give_notice, subject, depth=6)
    if placement == "alike":
        tell([OUT_OF_PLACE] * (lie_differently(samples) and samples.share.leads))
        return make(samples, **given)
    with about(subject):
        samples, placing, ambiguous = place(samples, may_mirror=placement == "mirrored")
    if ambiguous and samples.share.leads:
        tell([f"{len(ambiguous)} samples, such as {ambiguous[0]}, fit as well if turned otherwise; tags can tell how"])
    family = make(samples, **given)
    family.geometry.placing = placing
    return family


def prepare(
    snapshots: Sequence[Snapshot],
    wanted: Wanted,
    reference: ReferenceSettings | None,
    *,
    settings: object,
    comm: Communicator,
    folder: PathLike | None,
    resume: bool,
    progress: Progress,
    joined: Reference | None = None,
) -> Prepared:
    """`settings` is all else that decides the result, on which a checkpoint in the `folder` must agree.

    The samples may have `joined` the reference domain of an alignment.
    """
    if joined and reference and reference != ReferenceSettings(fine_cells=reference.fine_cells):
        raise InputError("an Alignment brings its own reference domain: of the ReferenceSettings, give only fine_cells")
    reference = (reference or ReferenceSettings()) if joined else _settings_for(snapshots, reference)
    morphed = snapshots if isinstance(snapshots, MorphedFamily) else None
    made = joined or (morphed.on_reference if morphed else None)
    wanted = _within(wanted, reference, made.geometry if made else None, is_final=joined is not None)
    wanted = as_read_then(wanted, version_to_resume(folder, resume, comm))
    load = partial(load_samples, morphed.snapshots if morphed else snapshots, comm=comm, progress=progress)
    samples, screened, notices = load(wanted)
    if samples.share.leads:
        give_notice(subject_of(snapshots), [*notices, *notices_of(screened.left_out)], depth=4)
    identity = {} if folder is None else _identity(samples, reference, settings)
    former = partial(former_digests, samples)
    checkpoint = Checkpoint(folder, resume=resume, identity=identity, share=samples.share, former=former)
    if joined:
        kind = MeshKind(joined.fine.dimension, joined.frame.axes)
        samples = samples.map(lambda sample: sample.as_kind(kind, "the alignment's samples have"))
        family = ReferenceFamily(samples, reference, progress, coarse=joined.coarse, geometry=joined.geometry)
    elif morphed and not screened.left_out and samples.all(lambda sample: sample.keeps == wanted.least):
        if morphed.on_reference.members.share.team.size != samples.share.team.size:
            raise InputError("to_reference has morphed these samples on other ranks; give it the same comm")
        family = morphed.on_reference.with_samples(samples, progress, checkpoint.mesh)
    else:
        registration = REGISTRATIONS.get(checkpoint.version)
        make = partial(
            ReferenceFamily, settings=reference, progress=progress, coarse=checkpoint.mesh, registration=registration
        )
        morph = partial(_morphed, subject_of(snapshots), make, reference.placement)
        family = on_one_domain(snapshots, samples, wanted, lambda other: load(other).samples, morph)
    if joined:
        family = family.tiled(for_other_fields(joined.geometry.tiling, family.members, family.axes))
    elif wanted.periods and not family.geometry.is_envelope:
        family = family.tiled(find_tiling(family.geometry, family.members, family.axes))
    return Prepared(family, checkpoint, screened)
