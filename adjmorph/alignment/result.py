"""The result of `align`. This module does not import Firedrake."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from adjmorph.alignment.excerpt import Excerpt
from adjmorph.data.cells import Cells
from adjmorph.data.writing import output_path, write_vtu
from adjmorph.optimise.schedule import StageResult
from adjmorph.runtime.files import PathLike, write_text

DISPLACEMENT = "displacement"


@dataclass(frozen=True)
class Details:
    """What an alignment keeps for its files and plots. This is not part of the public interface.

    Attributes
    ----------
    axes, origin
        The user's coordinates that the reference mesh keeps, and the value of the other one.
    leads
        Whether this is the rank that writes the summary.
    """

    geometric_morphing: str
    axes: tuple[int, ...]
    origin: np.ndarray
    excerpt: Excerpt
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

    def summary(self) -> dict[str, object]:
        """The figures of ``summary.json``."""
        return {
            "samples": len(self.eigenvalues),
            "fields": list(self.fields),
            "modes": self.modes,
            "residual_before": self.residual_before,
            "residual": self.residual,
            "min_jacobian": self.min_jacobian,
            "iterations": sum(stage.iterations for stage in self.stages),
            "evaluations": sum(stage.evaluations for stage in self.stages),
            "optimise_seconds": sum(stage.seconds for stage in self.stages),
            "geometric_morphing": self.details.geometric_morphing,
            "coarse_cells": len(self.details.excerpt.coarse.cells),
            "fine_cells": len(self.cells),
            "stages": [asdict(stage) for stage in self.stages],
            "seconds": self.seconds,
        }

    def write(self, folder: PathLike) -> None:
        """Write ``<sample>.vtu`` for each sample, and ``summary.json``."""
        to_space = np.eye(3)[list(self.details.axes)]
        points = self.points @ to_space + self.details.origin
        kind = "triangle" if len(self.details.axes) == 2 else "tetra"
        cells = Cells.from_blocks([(kind, self.cells)])
        taken: set[str] = set()
        for row, name in enumerate(self.names):
            arrays = {DISPLACEMENT: self.displacements[row] @ to_space}
            for field, values in self.fields.items():
                # A field of the user's with this name must not hide the morphing, nor be lost.
                written_name = f"{field}_field" if field == DISPLACEMENT else field
                arrays[written_name] = values[row]
            write_vtu(output_path(folder, name, taken), points, cells, arrays)
        if self.details.leads:
            write_text(Path(folder, "summary.json"), json.dumps(self.summary(), indent=1) + "\n")

    def __repr__(self) -> str:
        count = len(self.eigenvalues)
        return f"<Alignment of {count} samples: residual {self.residual_before:.3g} to {self.residual:.3g}>"
