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
from adjmorph.runtime.spread import Communicator, Spread, leads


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
    """Less the tags that only name some numbered ones, as netgen's do."""
    numbered = [nodes for name, nodes in sample.tags.items() if name.isdecimal()]

    def is_alias(name: str, nodes: np.ndarray) -> bool:
        within = [part for part in numbered if np.isin(part, nodes).all()]
        return not name.isdecimal() and bool(within) and bool(np.isin(nodes, np.concatenate(within)).all())

    return replace(sample, tags={name: nodes for name, nodes in sample.tags.items() if not is_alias(name, nodes)})


def _identity(samples: Spread[Sample], reference: ReferenceSettings, settings: object) -> dict[str, str]:
    own_meshes = reference.coarse_mesh, reference.fine_mesh
    mesh_contents = [None if mesh is None else _content(Sample.of(mesh)) for mesh in own_meshes]
    without_meshes = replace(reference, coarse_mesh=None, fine_mesh=None)
    return {
        "data": digest(samples.map(_content).gather()),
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
    progress: bool,
) -> Prepared:
    """`settings` is all else that decides the result, on which a checkpoint in the `folder` must agree."""
    bars = Progress(progress and leads(comm))
    samples = load_samples(snapshots, fields, comm, bars)
    identity = {} if folder is None else _identity(samples, reference, settings)
    # A checkpoint of format 1 may have been made without such tags, which tell nothing new.
    equivalent = _identity(samples.map(_without_aliases), reference, settings) if resume else {}
    checkpoint = Checkpoint(folder, resume=resume, identity=identity, share=samples.share, equivalent=equivalent)
    return Prepared(ReferenceFamily(samples, reference, bars, coarse=checkpoint.mesh), checkpoint)
