"""Which runs to make: the first ones from ranges, or the next ones where a model is least sure."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy.stats import qmc

from adjmorph.data.snapshot import Snapshot
from adjmorph.design.support import Support
from adjmorph.errors import InputError
from adjmorph.surrogate.designs import bare_design, setting_at
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model

Range: TypeAlias = tuple[float, float] | Sequence[str] | range

OPTIMISED = 300  # runs: a larger hypercube is even enough as it is drawn
CANDIDATES = 2000
MOST_MESHES = 16  # of the least supported candidates, and four more for each run, whose fields are predicted
REACH = 1.5  # times the samples' Mahalanobis radius, so that the runs keep to any relation among their variables


def _is_pair_of_numbers(own: Range) -> bool:
    return not isinstance(own, range) and len(own) == 2 and not any(isinstance(end, str) for end in own)


def _values(name: str, own: Range, shares: np.ndarray) -> list[float | str]:
    if isinstance(own, str) or not isinstance(own, Sequence) or not own:
        raise InputError(f"{name}: a range is two numbers, a list of words or a range of whole numbers, not {own!r}")
    if not _is_pair_of_numbers(own):
        return [own[index] for index in (shares * len(own)).astype(int)]
    low, high = map(float, own)
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{name}: a range goes from a lower number to a higher one, not from {low:g} to {high:g}")
    return (low + (high - low) * shares).tolist()


def plan_runs(ranges: Mapping[str, Range], count: int, *, seed: int = 0) -> list[dict[str, float | str]]:
    """So many first runs, as a Latin hypercube that fills the space evenly.

    Each of the `ranges` is a pair of numbers, a list of words, or a ``range`` of whole numbers.

    Examples
    --------
    >>> sorted(run["fins"] for run in plan_runs({"load": (0, 1), "fins": range(2, 5)}, 6))
    [2, 2, 3, 3, 4, 4]
    """
    if count < 1 or not ranges:
        raise InputError("a plan needs at least one range, and at least one run")
    evening = "random-cd" if len(ranges) > 1 and 2 < count <= OPTIMISED else None
    shares = qmc.LatinHypercube(len(ranges), optimization=evening, seed=seed).random(count)
    columns = [_values(name, own, column) for (name, own), column in zip(ranges.items(), shares.T, strict=True)]
    return [dict(zip(ranges, row, strict=True)) for row in zip(*columns, strict=True)]


def _doubts(model: Model, designs: np.ndarray) -> np.ndarray:
    """The largest deviation of any output, each beside its usual one."""
    variables = model.variables
    inputs = variables.parameters(designs), variables.shapes(designs)
    columns = [scalar.deviations(*inputs) for scalar in model.scalars.values()]
    settings = (setting_at(model, design) for design in (designs if model.on_cells else ()))
    by_field = [
        [np.linalg.norm(model.estimates(name, one, True).deviations) for name in model.on_cells] for one in settings
    ]
    deviations = np.column_stack([*columns, *np.transpose(by_field)])
    return (deviations / (deviations.mean(axis=0) + 1e-300)).max(axis=1)


def plan_next(model: Surrogate, count: int, *, seed: int = 0) -> list[Snapshot]:
    """So many designs where the model's error bars are widest, within its ranges. Each has its mesh and parameters.

    They are chosen one at a time, and each lessens the doubt round it, so that the next goes elsewhere.
    """
    if count < 1:
        raise InputError(f"a plan needs at least one run, not {count}")
    fitted = model.fitted_model()
    variables = fitted.variables
    low, high = variables.known.min(axis=0), variables.known.max(axis=0)
    rng = np.random.default_rng(seed)
    total = max(CANDIDATES, 4 * count)
    in_box = low + (high - low) * rng.random((total, len(low)))
    samples = variables.known[rng.integers(len(variables.known), size=total)]
    designs = variables.nearest_valid(np.vstack([in_box, samples + rng.random((total, 1)) * (in_box - samples)]))
    support = Support(variables.known, variables.runs)
    radii, usual = (support.distances(rows, variables.known.mean(axis=0)[None])[:, 0] for rows in (designs, samples))
    designs = np.unique(designs[radii < REACH * usual.max()], axis=0)
    if fitted.on_cells:
        least_known = support.choose(designs, MOST_MESHES + 4 * count, np.zeros_like)
        designs = designs[least_known]
    doubts = _doubts(fitted, designs)
    chosen = support.choose(designs, count, lambda shares: doubts * shares)
    return [bare_design(fitted, designs[row], f"planned_{number:03d}") for number, row in enumerate(chosen, 1)]
