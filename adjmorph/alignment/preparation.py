"""What `align` and `OMMGP.fit` do first: read and check the family, open the checkpoint, map the geometry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.digest import digest
from adjmorph.data.family import subject_of
from adjmorph.data.samples import Sample, load_samples
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread


class Prepared(NamedTuple):
    family: ReferenceFamily
    checkpoint: Checkpoint


def check_modes(modes: int | None, snapshots: Sequence[Snapshot]) -> None:
    count = len(snapshots)
    # A single sample is refused later, with a better message.
    if modes is not None and count > 1 and not 1 <= modes <= count:
        raise InputError(f"{subject_of(snapshots)}: modes must be between 1 and the {count} samples, not {modes}")


def _content(sample: Sample) -> str:
    parts = sample.name, sample.mesh.points, sample.mesh.cells, sample.tags, sample.parameters, sample.values
    return digest(*parts)


def _without_aliases(sample: Sample) -> Sample:
    """Less the tags that only join others under a further name, as netgen's names and CGNS's families do."""
    tags = dict(sample.tags)
    last_first = [name for name in reversed(sample.tag_order) if name in tags and not name.isdecimal()]
    for name in sorted(last_first, key=lambda name: -len(tags[name])):
        within = [nodes for other, nodes in tags.items() if other != name and np.isin(nodes, tags[name]).all()]
        if within and np.isin(tags[name], np.concatenate(within)).all():
            del tags[name]
    return replace(sample, tags=tags)


def _data_digest(samples: Spread[Sample]) -> str:
    return digest(samples.map(_content).gather())


def _with_fewer_tags(samples: Spread[Sample]) -> list[str]:
    """The digests that the same data had in format 1, whose readers found fewer tags."""
    untagged = samples.map(lambda sample: replace(sample, tags={}))
    return [_data_digest(samples.map(_without_aliases)), _data_digest(untagged)]


def _identity(samples: Spread[Sample], reference: ReferenceSettings, settings: object) -> dict[str, str]:
    own_meshes = reference.coarse_mesh, reference.fine_mesh
    mesh_contents = [None if mesh is None else _content(Sample.of(mesh)) for mesh in own_meshes]
    without_meshes = replace(reference, coarse_mesh=None, fine_mesh=None)
    return {
        "data": _data_digest(samples),
        "settings": digest(settings, without_meshes, mesh_contents),
    }


def prepare(
    snapshots: Sequence[Snapshot],
    fields: Sequence[str],
    reference: ReferenceSettings,
    *,
    settings: object,
    comm: Communicator,
    folder: PathLike | None,
    resume: bool,
    progress: Progress,
    scalars: Sequence[str] = (),
) -> Prepared:
    """`settings` is all else that decides the result, on which a checkpoint in the `folder` must agree."""
    samples = load_samples(snapshots, fields, comm, progress, scalars)
    identity = {} if folder is None else _identity(samples, reference, settings)
    in_format_1 = {"data": _with_fewer_tags(samples)} if resume else {}
    checkpoint = Checkpoint(folder, resume=resume, identity=identity, share=samples.share, in_format_1=in_format_1)
    family = ReferenceFamily(samples, reference, progress, coarse=checkpoint.mesh, in_format_1=checkpoint.is_format_1)
    return Prepared(family, checkpoint)
