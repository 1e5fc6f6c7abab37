"""The part of a recipe that predicts a field by a coordinate network, on the nodes of the fine mesh."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from adjmorph.errors import InputError
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.regression.network import Network
from adjmorph.regression.pod_regressor import PODRegressor
from adjmorph.regression.regressors import Committee
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.regions import FIRST_CELLS

GUIDE_MODES = 32
TRAINING_SHARE = 0.9  # of the work that is left of a regression, for the progress line


def _standardised(columns: np.ndarray) -> np.ndarray:
    """All by one factor, which keeps a shape's proportions."""
    return (columns - columns.mean(axis=0)) / columns.std(axis=0).max()


def node_features(mesh: SimplexMesh) -> np.ndarray:
    """Each node's place; and in a solid the logarithm of its depth, in which a wall layer is as thick as the rest."""
    features = [mesh.points]
    if mesh.dimension > 1 and not mesh.is_embedded:
        depths = np.linalg.norm(mesh.points - BoxTree(mesh.points, mesh.skin.facets).project(mesh.points), axis=1)
        inner = np.delete(depths, mesh.skin.nodes)
        features += [np.log(depths + np.quantile(inner, FIRST_CELLS))[:, None]] if len(inner) else []
    return np.hstack([_standardised(columns) for columns in features])


def _smoothing(mesh: SimplexMesh) -> sparse.csr_array:
    incidence = mesh.incidence().astype(float)
    sharing = incidence @ incidence.T
    return sparse.diags_array(1 / sharing.sum(axis=1)) @ sharing


@dataclass(frozen=True)
class NeuralField:
    """A network that learns from every node of every sample. A front that moves is no harder for it than one at rest.

    Attributes
    ----------
    steps
        Of its training, each on 1,024 values.
    width, depth
        The number of neurons in a layer, and of layers.
    guide
        A `PODRegressor` of the same samples. It gives the error bars their shape, and the model its modes.
    """

    steps: int = 4000
    width: int = 48
    depth: int = 6
    guide: PODRegressor = field(default_factory=lambda: PODRegressor(GUIDE_MODES, Committee(quick=True)))

    def __post_init__(self) -> None:
        for name in ("steps", "width", "depth"):
            count = getattr(self, name)
            if not (isinstance(count, int | np.integer) and count >= 1):
                raise InputError(f"a NeuralField's {name} must be a whole number from 1, not {count!r}")

    def train(self, inputs: np.ndarray, values: SpreadArray, mesh: SimplexMesh, progress: Progress) -> Network:
        from adjmorph.regression.network_training import train  # a prediction needs no Autograd

        with progress.phase("training", int(self.steps), TRAINING_SHARE) as phase:
            hidden = [self.width] * self.depth
            return train(inputs, values, node_features(mesh), _smoothing(mesh), hidden, int(self.steps), phase.step)
