"""The result of `align`. This module does not import Firedrake."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.alignment.excerpt import Excerpt
from adjmorph.alignment.pushing import ReferenceFields, push_forward
from adjmorph.alignment.reference import Reference
from adjmorph.alignment.schema import ALIGNMENT, migrate
from adjmorph.alignment.settings import AlignSettings
from adjmorph.data.cell_kinds import SIMPLEX_OF_DIMENSION
from adjmorph.data.cells import Cells
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.member import Member
from adjmorph.geometry.morphed_family import MorphedFamily
from adjmorph.geometry.own_morphing import OFF_BOUNDARY
from adjmorph.geometry.reference_tags import facet_tags
from adjmorph.io.writing import output_path, write_vtu
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.optimise.schedule import StageResult, stage_state
from adjmorph.runtime.archive import load_archive, restoring, save_archive
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import Communicator, Spread

if TYPE_CHECKING:
    from adjmorph.alignment.measuring import OnFineMesh
    from adjmorph.fem.meshes import MeshGeometry
    from adjmorph.fem.snapshots import FiredrakeAlignment

DISPLACEMENT = "displacement"
KIND = "alignment"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Details:
    """What an alignment keeps for its files, its plots and further samples. This is not part of the public interface.

    `sample_count` is that of all ranks, and `leads` tells whether this is the rank that writes the summary.
    """

    reference: Reference
    excerpt: Excerpt
    sample_count: int
    leads: bool


@dataclass(frozen=True, repr=False)
class Alignment:
    """A family's morphings, and its fields pulled back to one reference mesh.

    Under MPI, `names`, `displacements` and `fields` are those of this rank's samples.

    Attributes
    ----------
    points, cells
        The reference mesh.
    displacements
        φ_i − id at its nodes, for the whole morphing φ_geo∘φ_opt; of shape (samples, nodes, d).
    fields
        u_i∘φ_i at its nodes, by name; of shape (samples, nodes) or (samples, nodes, components).
    eigenvalues_before, eigenvalues
        Of the correlation matrix of the plain fields, as shares of its trace: with φ_geo alone, and aligned.
    min_jacobian
        The least det ∇φ_i in any cell.
    stages
        The course of the optimisation.
    seconds
        The time of each phase.
    """

    names: list[str]
    points: np.ndarray
    cells: np.ndarray
    displacements: np.ndarray
    fields: dict[str, np.ndarray]
    modes: int
    eigenvalues_before: np.ndarray
    eigenvalues: np.ndarray
    min_jacobian: float
    stages: tuple[StageResult, ...]
    seconds: dict[str, float]
    details: Details

    @property
    def residual_before(self) -> float:
        """1 − J_r with the geometric morphings alone."""
        return float(self.eigenvalues_before[self.modes :].sum())

    @property
    def residual(self) -> float:
        """1 − J_r once aligned."""
        return float(self.eigenvalues[self.modes :].sum())

    def _repr_html_(self) -> str:
        """A notebook shows its report. That is made by a later folder, which is imported only here."""
        return import_module("adjmorph.explorer.notebook").shown(self)

    def summary(self) -> dict[str, object]:
        """The figures of ``summary.json``."""
        return {
            "samples": self.details.sample_count,
            "fields": list(self.fields),
            "modes": self.modes,
            "residual_before": self.residual_before,
            "residual": self.residual,
            "min_jacobian": self.min_jacobian,
            "iterations": sum(stage.iterations for stage in self.stages),
            "evaluations": sum(stage.evaluations for stage in self.stages),
            "optimise_seconds": sum(stage.seconds for stage in self.stages),
            "geometric_morphing": self.details.reference.geometry.method,
            "coarse_cells": len(self.details.excerpt.coarse.cells),
            "fine_cells": len(self.cells),
            "stages": [stage_state(stage) for stage in self.stages],
            "seconds": self.seconds,
        }

    def write(self, folder: PathLike) -> None:
        """Write ``<sample>.vtu`` for each sample, and ``summary.json``."""
        frame = self.details.reference.frame
        points = frame.points(self.points)
        cells = Cells.from_blocks([(SIMPLEX_OF_DIMENSION[self.details.reference.fine.dimension].name, self.cells)])
        taken: set[str] = set()
        for row, name in enumerate(self.names):
            arrays = {DISPLACEMENT: frame.vectors(self.displacements[row])}
            for field, values in self.fields.items():
                # A field of the user's with this name must not hide the morphing, nor be lost.
                written_name = f"{field}_field" if field == DISPLACEMENT else field
                arrays[written_name] = values[row]
            write_vtu(output_path(folder, name, taken), points, cells, arrays)
        if self.details.leads:
            write_text(Path(folder, "summary.json"), json.dumps(self.summary(), indent=1) + "\n")

    def save(self, path: PathLike, *, comm: Communicator = None) -> None:
        """Write all of it to one file. If ranks share it, each calls this with the `comm` that `align` had."""
        names = Spread.of(self.names, comm)
        if len(names) != self.details.sample_count:
            raise InputError(f"{path}: the ranks share this alignment, so save needs the same comm as align")
        content = {
            "names": names.gather(),
            "displacements": names.array(self.displacements).gather(),
            "fields": [(name, names.array(values).gather()) for name, values in self.fields.items()],
            "min_jacobian": self.min_jacobian,
            "seconds": self.seconds,
            "reference": self.details.reference.state(),
            "excerpt": self.details.excerpt.state(),
        }
        names.share.once(lambda: save_archive(path, KIND, FORMAT_VERSION, content))

    @classmethod
    def load(cls, path: PathLike) -> "Alignment":
        """The alignment that `save` wrote."""
        content = load_archive(path, KIND, FORMAT_VERSION, ALIGNMENT, migrate)
        with restoring(path, KIND):
            reference = Reference.restore(content.pop("reference"))
            excerpt = Excerpt.restore(content.pop("excerpt"), reference.coarse, reference.fine)
            details = Details(reference, excerpt, sample_count=len(content["names"]), leads=True)
            return _assemble(details, **content | {"fields": dict(content["fields"])})

    @keeping_float_state()
    def align(
        self, snapshots: Snapshot | Iterable[Snapshot], *, settings: AlignSettings | None = None, progress: bool = False
    ) -> "Alignment":
        """The alignment of one or several new samples to this one's modes, on the same reference mesh.

        Its `eigenvalues` are the shares of their energy in each of these modes, and last the `residual`. They are of
        the fields as optimised, so after any centring. The `settings` are by default this alignment's, with the default
        optimiser, penalty and metric, since code is not kept.
        """
        require_firedrake("aligning")
        from adjmorph.alignment.newcomers import align_newcomers

        reference = self.details.reference
        samples = [snapshots] if isinstance(snapshots, Snapshot) else list(snapshots)
        widths = {name: int(np.prod(values.shape[2:])) for name, values in self.fields.items()}
        family, carried, excerpt = align_newcomers(samples, reference, widths, settings or reference.settings, progress)
        return as_alignment(family, reference, carried, excerpt)

    def _row(self, sample: int | str) -> int:
        if isinstance(sample, str) and sample in self.names:
            return self.names.index(sample)
        if isinstance(sample, str) or not -len(self.names) <= sample < len(self.names):
            raise InputError(f"the alignment has no sample {sample!r}; it has {len(self.names)}")
        return sample

    def push_forward(
        self, fields: ReferenceFields, sample: int | str, *, onto: "Snapshot | MeshGeometry | None" = None
    ) -> Snapshot:
        """v∘φ⁻¹, for fields v on the reference domain and the morphing φ of one `sample`, by its number or name.

        `fields` is an array with one row for each of `points`, which is then named ``"field"``; a Firedrake Function;
        or a mapping from names to these. The result is on the morphed reference mesh, or else is interpolated `onto`
        another mesh of that sample's domain.
        """
        row = self._row(sample)
        return push_forward(fields, self.details.reference, self.displacements[row], name=self.names[row], onto=onto)

    def optimal_displacements(self, family: MorphedFamily) -> np.ndarray:
        """φ_opt − id, in the shape of `displacements`, for the `family` that `to_reference` made and this is of."""
        if not isinstance(family, MorphedFamily) or not family.has_geometry(self.details.reference.geometry):
            raise InputError("optimal_displacements needs the result of to_reference that was aligned")
        return self.optimal_nodes(family.on_reference, self.details.reference.fine) - self.points

    def _rows_of(self, family: ReferenceFamily) -> dict[int, int]:
        """By each member's number. Samples in the same order need no names of their own."""
        members = family.members.held
        names = family.members.map(lambda member: member.sample.name).gather()
        if self.names == names:
            return {member.number: member.number for member in members}
        if self.names == [member.sample.name for member in members]:  # the ranks share the alignment too
            return {member.number: row for row, member in enumerate(members)}
        if len(set(self.names)) < len(self.names):
            raise InputError("the alignment's samples share their names, so give just these, in the same order")
        return {member.number: self._row(member.sample.name) for member in members}

    def optimal_nodes(self, family: ReferenceFamily, mesh: SimplexMesh) -> np.ndarray:
        """φ_opt = φ_geo⁻¹∘φ at the nodes of a mesh of the reference domain, for this rank's members of the family."""
        on_mesh = locate_nodes(Locator(self.details.reference.fine), mesh).location
        rows = self._rows_of(family)
        tiling = self.details.reference.geometry.tiling
        on_sides = tiling.or_on_sides(mesh, np.zeros(len(mesh.skin.nodes), bool))

        def optimal(member: Member) -> np.ndarray:
            member = replace(member, sample=replace(member.sample, values={}), tiling=tiling).unrolled
            sample = member.sample
            whole = mesh.points + on_mesh.interpolate(self.displacements[rows[member.number]])
            in_sample = locate_nodes(Locator(sample.mesh), mesh.moved(whole), on_sides).location
            if in_sample.distances.max(initial=0) > OFF_BOUNDARY * sample.mesh.diameter:
                raise InputError(f"{sample.origin}: has another shape than the alignment's sample of that name")
            return in_sample.interpolate(member.locator.mesh.points)

        return np.reshape(family.members.map(optimal, threaded=True).held, (-1, *mesh.points.shape))

    @keeping_float_state()
    def to_firedrake(self) -> "FiredrakeAlignment":
        """The named tuple ``(mesh, morphings, fields, markers)``.

        These are the reference mesh, φ_i in its coordinate space, a list of Functions for each field, and each tag's
        boundary markers. ``Mesh(morphings[i])`` is the sample's domain.
        """
        require_firedrake("to_firedrake")
        from adjmorph.fem.snapshots import alignment_on_new_mesh

        reference = self.details.reference
        tags = facet_tags(reference.geometry, reference.fine)
        return alignment_on_new_mesh(reference.fine, self.displacements, self.fields, tags)

    def __repr__(self) -> str:
        count = self.details.sample_count
        return f"<Alignment of {count} samples: residual {self.residual_before:.3g} to {self.residual:.3g}>"


def _assemble(
    details: Details,
    *,
    names: list[str],
    displacements: np.ndarray,
    fields: Mapping[str, np.ndarray],
    min_jacobian: float,
    seconds: dict[str, float],
) -> Alignment:
    """The other attributes come from the `details`."""
    return Alignment(
        names=names,
        points=details.reference.fine.points,
        cells=details.reference.fine.cells,
        displacements=displacements,
        fields=dict(fields),
        modes=details.reference.target.modes,
        eigenvalues_before=details.excerpt.eigenvalues_before,
        eigenvalues=details.excerpt.eigenvalues,
        min_jacobian=min_jacobian,
        stages=details.excerpt.stages,
        seconds=seconds,
        details=details,
    )


def as_alignment(family: ReferenceFamily, reference: Reference, carried: "OnFineMesh", excerpt: Excerpt) -> Alignment:
    members = family.members
    fields = {name: values[:, :, 0] if family.widths[name] == 1 else values for name, values in carried.fields.items()}
    return _assemble(
        Details(reference, excerpt, sample_count=len(members), leads=members.share.leads),
        names=[member.sample.name for member in members.held],
        displacements=carried.displacements,
        fields=fields,
        min_jacobian=carried.min_jacobian,
        seconds=family.progress.seconds,
    )
