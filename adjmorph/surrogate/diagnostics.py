"""What a fit keeps of its training samples: for the plots, and to know which nodes err together."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.linalg import eigh

from adjmorph.alignment.excerpt import Excerpt, make_excerpt
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.schedule import StageResult
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.training_data import FieldSamples

LEADING = 8  # POD coordinates, which tell which inputs matter
MOST_PATTERNS = 32  # each is a field in the model file


@dataclass(frozen=True)
class WorstCase:
    """The validation sample with the largest error in one field, on its own mesh."""

    name: str
    mesh: SimplexMesh
    truth: np.ndarray
    predicted: np.ndarray
    deviation: np.ndarray


@dataclass(frozen=True)
class Diagnostics:
    """Of one field. A model file does not hold them. Only a fit that has held samples out has a `worst` one.

    `coordinates` are each sample's leading ones in the POD of the unaligned field, by its name.
    """

    excerpt: Excerpt
    coordinates: dict[str, np.ndarray]
    worst: WorstCase | None = None


@dataclass(frozen=True)
class Trained:
    """A predictor, with the `samples` that it was fitted on, their morphings, and their fields as pulled back."""

    predictor: Predictor
    samples: FieldSamples
    morphings: SpreadArray | None
    pulled: dict[str, SpreadArray]
    stages: tuple[StageResult, ...]

    def diagnostics(self, field: str) -> Diagnostics:
        members = self.samples.members
        composer = self.samples.data.composer
        roots = np.sqrt(composer.fine.node_weights())[:, None]
        identities = np.broadcast_to(composer.coarse.points, (len(members.held), *composer.coarse.points.shape))

        def correlation(values: SpreadArray) -> np.ndarray:
            return values.like(values.held * roots).flat().gram()

        before = correlation(self.samples.unaligned[field])
        excerpt = make_excerpt(
            members,
            composer,
            field,
            morphings=members.array(identities) if self.morphings is None else self.morphings,
            pulled=self.pulled[field],
            before=before,
            after=correlation(self.pulled[field]),
            stages=self.stages,
        )
        centred = before - before.mean(axis=0) - before.mean(axis=1, keepdims=True) + before.mean()
        energies, directions = eigh(centred, subset_by_index=[max(len(centred) - LEADING, 0), len(centred) - 1])
        names = compress(self.samples.data.names, self.samples.used)
        return Diagnostics(excerpt, dict(zip(names, directions * np.sqrt(energies.clip(0)), strict=True)))

    def error_patterns(self, field: str) -> np.ndarray:
        """What the regression misses some samples by, if not told their runs: on the central mesh, each at one size."""
        data, members = self.samples.data, self.samples.members
        left_out = self.predictor.fields[field].left_out(self.samples.runs)
        at_central = data.fine_locator.locate(data.family.geometry.central.points)

        def pattern(row: int) -> np.ndarray:
            errors = at_central.interpolate(left_out(members.share.rows.start + row) - self.pulled[field].held[row])
            return (errors / (np.sqrt(np.mean(errors**2)) + 1e-300)).astype(np.float16)

        rows = self.predictor.inputs(data.table.parameters, data.table.shapes)[self.samples.used]
        is_chosen = np.isin(np.arange(len(rows)), spread_out(rows, min(MOST_PATTERNS, len(rows))))
        return np.stack(members.rows().select(is_chosen).map(pattern, threaded=True).gather(), axis=1)
