"""Aligning further samples to the modes of a family that is aligned already."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjmorph.alignment.checkpoint import Checkpoint
from adjmorph.alignment.excerpt import Excerpt
from adjmorph.alignment.family_optimiser import FamilyOptimiser
from adjmorph.alignment.measuring import OnFineMesh, carry_to_fine, measure
from adjmorph.alignment.reference import Reference
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Nodal
from adjmorph.data.samples import MeshKind, Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.functional.quadrature import Quadrature
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.optimise.schedule import default_schedule
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Spread


def _sample(snapshot: Snapshot, reference: Reference, widths: dict[str, int]) -> Sample:
    kind = MeshKind(reference.fine.dimension, reference.frame.axes)
    sample = Sample.of(snapshot.keeping(reference.geometry.keeps), list(widths)).as_kind(kind, "the family has")
    for name, width in widths.items():
        own = sample.values[name].shape[1]
        if own != width:
            raise InputError(f"{sample.origin}: has {own} components in field {name!r}; the family has {width}")
    scaled = reference.target.scaled(Nodal.on(sample.mesh, sample.values), reference.modes.scales)
    if not any(values.any() for values in scaled):
        raise InputError(f"{sample.origin}: its fields are zero everywhere, so there is nothing to align")
    return replace(sample, parameters={})


def _shares(family: ReferenceFamily, reference: Reference, positions: Sequence[np.ndarray]) -> np.ndarray:
    """The share of the samples' energy in each mode, and last the share that is left. `positions` are their φ_opt."""
    rule = Quadrature(reference.fine)
    roots = np.sqrt(rule.weights)[:, None]
    modes = [(rule.interpolate(mode) * roots).ravel() for mode in reference.modes.values]
    basis = np.linalg.qr(np.column_stack(modes)).Q
    energies = np.zeros(len(modes) + 1)
    for member, nodes in zip((one.unrolled for one in family.members.held), positions, strict=True):
        scaled = np.hstack(reference.target.scaled(Nodal.of(member), reference.modes.scales))
        row = (member.locator.locate(rule.points(nodes)).interpolate(scaled) * roots).ravel()
        coordinates = row @ basis
        energies += np.r_[coordinates**2, ((row - basis @ coordinates) ** 2).sum()]
    return energies / energies.sum()


def align_newcomers(
    snapshots: Sequence[Snapshot], reference: Reference, widths: dict[str, int], settings: AlignSettings, progress: bool
) -> tuple[ReferenceFamily, OnFineMesh, Excerpt]:
    """The parts of their alignment. `widths` are the numbers of components of the family's fields."""
    if not snapshots:
        raise InputError("there are no samples to align")
    samples = Spread.of([_sample(snapshot, reference, widths) for snapshot in snapshots])
    family = ReferenceFamily(
        samples, ReferenceSettings(), Progress(progress), coarse=reference.coarse, geometry=reference.geometry
    )
    family = family.tiled(reference.geometry.tiling)
    unsaved = Checkpoint(None, resume=False, identity={}, share=samples.share)
    optimiser = FamilyOptimiser(family, settings, unsaved, reference.modes)
    stages = optimiser.run("align", family.members, reference.target, settings.schedule or default_schedule())
    composer = family.composer(reference.fine)
    carried = carry_to_fine(family, composer, stages[-1].nodes, settings.min_jacobian)
    excerpt = replace(
        measure(family, composer, reference.target, stages, carried),
        eigenvalues_before=_shares(family, reference, [reference.fine.points] * len(samples)),
        eigenvalues=_shares(family, reference, list(carried.positions)),
    )
    return family, carried, excerpt
