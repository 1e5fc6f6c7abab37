"""The best design that a model knows of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adjmorph.data.messages import give_notice
from adjmorph.data.samples import name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.folder import DESIGN, write_design
from adjmorph.design.problem import DesignProblem
from adjmorph.design.proposals import propose as propose_next
from adjmorph.design.search import AT_THE_EDGE, DesignSearch
from adjmorph.errors import InputError
from adjmorph.runtime.files import PathLike
from adjmorph.surrogate.fitted import Surrogate


@dataclass(frozen=True)
class Design:
    """What `optimise_design` has found. All fields and scalars in it are predictions.

    Attributes
    ----------
    snapshot
        Its mesh, parameters and fields. Its `scalars` are the model's, and the quantities that the problem names.
    variables
        Its parameters, shape coordinates and words, as `Surrogate.predict` takes them.
    problem
        The aim, the requirements and the settings, in words.
    is_at_edge
        Whether it lies at the edge of what the training samples support, so that more samples may show a better one.
    best_sample
        The best of the training samples, with the same variables set; None if none meets the requirements.
    proposals
        The designs to simulate next, the most telling first.
    """

    snapshot: Snapshot
    variables: dict[str, float | str]
    problem: tuple[str, ...]
    is_at_edge: bool
    best_sample: Snapshot | None
    proposals: tuple[Snapshot, ...] = ()

    def write(self, folder: PathLike) -> None:
        """``design.vtu``, ``parameters.csv`` and ``results.csv``; and any proposals alike, in ``proposed``."""
        write_design(self.snapshot, self.proposals, Path(folder))


def _made(problem: DesignProblem, design: np.ndarray, name: str, warn: bool = False) -> Snapshot:
    snapshot, doubts = problem.model.predict_design(design, std=True, name=name)
    if warn:
        give_notice(f"the {name}", doubts, depth=2)
    quantities = problem.outputs.quantities()
    found = quantities.by_name(quantities.of_designs(design[None], std=True))
    snapshot.scalars = {**snapshot.scalars, **{one: values.item() for one, values in found.items()}}
    return snapshot


def optimise_design(
    model: Surrogate,
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    require: str | Sequence[str] = (),
    fixed: Mapping[str, float | str] | None = None,
    propose: int = 0,
) -> Design:
    """The best design over the model's `variables_` and `categories_`, where its training samples support it.

    A parameter that was whole in every sample stays whole.

    Parameters
    ----------
    minimise, maximise
        One of the two: a scalar, a quantity as in `predict_outputs`, or a variable.
    require
        Limits on any of those, such as ``"lift>=0.6"``. The prediction meets them, with no margin for its error.
    fixed
        The variables that are set, by name.
    propose
        The number of designs to propose for simulation.
    """
    aim = maximise if minimise is None else minimise
    if aim is None or None not in (minimise, maximise):
        raise InputError("name one thing either to minimise or to maximise")
    if propose < 0:
        raise InputError(f"propose must be at least 0, not {propose}")
    fitted = model.fitted_model()
    problem = DesignProblem(fitted, aim, 1 if maximise is None else -1, name_list(require), fixed or {})
    search = DesignSearch(problem)
    best = search.best()
    (design,) = best.designs

    samples = search.samples._replace(slacks=search.samples.slacks[:, 1:])  # a sample needs no support
    rival = int(np.lexsort([samples.costs, samples.shortfalls])[0])
    name = fitted.variables.samples[rival]
    proposals = propose_next(search, best, propose) if propose else ()
    is_at_an_end = np.isclose(design, [problem.low, problem.high], rtol=0, atol=1e-9 * (problem.high - problem.low))
    return Design(
        snapshot=_made(problem, design, DESIGN, warn=True),
        variables={**fitted.variables.numbers(design), **fitted.variables.words(design)},
        problem=(
            f"{'minimise' if maximise is None else 'maximise'} {aim}",
            *name_list(require),
            *problem.settings,
        ),
        is_at_edge=bool(
            best.slacks[0, 0] < AT_THE_EDGE or is_at_an_end[:, problem.is_free & fitted.variables.is_number].any()
        ),
        best_sample=None if samples.shortfalls[rival] else _made(problem, samples.designs[rival], name),
        proposals=tuple(_made(problem, row, f"proposal_{number}") for number, row in enumerate(proposals, 1)),
    )
