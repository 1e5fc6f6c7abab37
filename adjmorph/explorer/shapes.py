"""The mesh of a design, as a quick function of its shape. The page has no time to morph one as `predict` does."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from adjmorph.errors import InputError
from adjmorph.explorer.sliders import visited_designs
from adjmorph.regression.columns import Regression
from adjmorph.regression.committee import FittedCommittee
from adjmorph.regression.expansion import Expansion
from adjmorph.regression.left_out import left_out_matrix
from adjmorph.regression.spline import CUBIC, Spline
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.model import Model, Setting

DESIGNS = 40  # whose meshes are made, and...
DESIGNS_PER_MODE = 3  # ...so many more for each coordinate of the shape
NEGLIGIBLE = 1e-7  # of the diameter, or of the nodes' moves: less is rounding
WITHIN = 0.7  # of the spline's own error, which the modes that are left out may add


def settings_at(model: Model, designs: np.ndarray) -> list[tuple[np.ndarray, Setting]]:
    """Those of the designs that have a valid mesh, each with it."""

    def made(design: np.ndarray) -> tuple[np.ndarray, Setting] | None:
        with suppress(InputError):
            return design, setting_at(model, design)
        return None

    return [pair for pair in model.for_each(made, list(designs)) if pair]


def both_frames(setting: Setting) -> np.ndarray:
    """The nodes as the user has them, and then on the reference domain."""
    return np.vstack([setting.mapped.original.points, setting.mapped.mesh.points])


def _worth_keeping(spline: Spline) -> int:
    """The number of its outputs. The rest add up to less than what it typically misses a design by."""
    _, groups = np.unique(spline.inputs.round(9), axis=0, return_inverse=True)
    misses = left_out_matrix(spline.precision(), groups) @ spline.outputs
    energies = np.mean(spline.outputs**2, axis=0)
    tolerance = max(WITHIN**2 * np.median(np.sum(misses**2, axis=1)), NEGLIGIBLE**2 * energies.sum())
    return max(1, int(np.count_nonzero(np.cumsum(energies[::-1]) > tolerance)))


def mesh_expansion(model: Model) -> Expansion:
    """From the coordinates of a shape to the flat `both_frames`: a POD, with a cubic spline through its coordinates."""
    variables = model.variables
    count = DESIGNS + DESIGNS_PER_MODE * len(variables.modes) if len(variables.modes) else 1
    designs, settings = zip(*settings_at(model, visited_designs(model, count, seed=0)), strict=True)
    nodes = np.array([both_frames(setting).ravel() for setting in settings])
    mean = nodes.mean(axis=0)
    left, singular_values, right = np.linalg.svd(nodes - mean, full_matrices=False)
    coordinates = left * singular_values
    if not singular_values[0] > NEGLIGIBLE * model.fine.diameter * np.sqrt(len(mean)):
        return Expansion(mean, right[:0], np.zeros_like(mean), Regression([]))
    # A slight mode moves few nodes far, as at a thin edge, and so counts for more than its size.
    sizes = np.sqrt(np.linalg.norm(variables.modes, axis=1))
    spline = Spline(variables.coordinates(np.array(designs)), coordinates, np.diag(sizes / sizes.max()), CUBIC)
    kept = _worth_keeping(spline)
    spline = replace(spline, outputs=coordinates[:, :kept])
    committee = FittedCommittee([], [spline], weights=np.ones((1, kept)), scales=np.empty((0, kept)))
    return Expansion(mean, right[:kept], np.zeros_like(mean), Regression([committee]))
