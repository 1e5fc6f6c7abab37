"""What a fit keeps of its training samples for the plots. A model file does not hold it."""

from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.excerpt import Excerpt
from adjmorph.mesh.simplex import SimplexMesh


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
    """Of one field."""

    excerpt: Excerpt
    worst: WorstCase
