"""The best design that a model knows of."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from adjmorph.data.messages import give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.chances import chance_of
from adjmorph.design.criteria import Criterion
from adjmorph.design.folder import DESIGN, write_design
from adjmorph.design.judging import Judged
from adjmorph.design.outputs import Outputs
from adjmorph.design.problem import DesignProblem, Stated, Statement
from adjmorph.design.proposals import propose as propose_next
from adjmorph.design.search import AT_THE_EDGE, DesignSearch
from adjmorph.design.twins import twins_in
from adjmorph.errors import InputError
from adjmorph.runtime.files import PathLike
from adjmorph.surrogate.designs import predict_design
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import STD


@dataclass(frozen=True)
class Run:
    """One call of a solver, for these `parameters`: the `values` that the problem names, or else its `failure`."""

    name: str
    parameters: dict[str, float | str]
    values: dict[str, float]
    is_feasible: bool = False
    failure: str = ""


@dataclass(frozen=True)
class Design:
    """What `optimise_design` has found. Unless it has `runs`, all fields and scalars in it are predictions.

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
    chances
        For each requirement but an equation, the probability that a solver will confirm it.
    notes
        What else to know of it, in words.
    runs
        Of `optimise_with_solver`: each `Run` in turn. The design is then one of these, and its values are the solver's.
    solved, model
        Likewise: the runs that succeeded, as samples; and the model that has learnt from them.
    """

    snapshot: Snapshot
    variables: dict[str, float | str]
    problem: tuple[str, ...]
    is_at_edge: bool
    best_sample: Snapshot | None
    proposals: tuple[Snapshot, ...] = ()
    chances: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    runs: tuple[Run, ...] = ()
    solved: tuple[Snapshot, ...] = ()
    model: Surrogate | None = None

    def value(self, name: str) -> float:
        """Of one of the snapshot's scalars, or of a number among the variables."""
        numbers = {**self.variables, **self.snapshot.scalars}
        spelling = spelling_of(name.strip(), numbers)
        if spelling is None or isinstance(numbers[spelling], str):
            raise InputError(f"the design has no number {name!r}")
        return float(numbers[spelling])

    def write(self, folder: PathLike) -> None:
        """``design.vtu``, ``parameters.csv`` and ``results.csv``; and any proposals alike, in ``proposed``."""
        write_design(self.snapshot, self.proposals, Path(folder))


def predicted(problem: DesignProblem, design: np.ndarray, name: str, warn: bool = False) -> Snapshot:
    """With all that the problem names among its scalars."""
    snapshot, doubts = predict_design(problem.model, design, std=True, name=name)
    if warn:
        give_notice(f"the {name}" if name == DESIGN else name, doubts, depth=3)
    operands = problem.operands
    found = operands.at(design[None], std=True)
    named = {name: found[name] for name in [*operands.named.names, *operands.functions]}
    for criterion in problem.criteria:
        if criterion.subject.text not in operands.names:
            named[criterion.subject.text] = Criterion("", criterion.subject, 1, criterion.subject).candidates(found)
    scalars = dict(snapshot.scalars)
    for text, one in named.items():
        if text not in scalars or operands.sources[text] != text:
            scalars |= {text: one.value.item(), text + STD: one.deviation.item()}
    snapshot.scalars = scalars
    return snapshot


def _chances(search: DesignSearch, design: np.ndarray) -> dict[str, float]:
    margins = search.judge.margins(search.problem.operands.at(design[None], std=True))
    chances: dict[str, float] = {}
    for requirement, (chance,) in zip(search.problem.requirements, chance_of(margins).tolist(), strict=True):
        if not requirement.is_exact:
            chances[requirement.text] = max(chances.get(requirement.text, 1.0) + chance - 1, 0.0)
    return chances


def _notes(problem: DesignProblem, design: np.ndarray) -> Iterator[str]:
    """Where a scalar that the problem names is a quantity too: what each way predicts."""
    model = problem.model
    for scalar, quantity, better in twins_in(model):
        if better in problem.operands.sources.values():
            ((direct, of_field),) = Outputs(model, [scalar, quantity]).of_designs(design[None]).values
            yield (
                f"{scalar} equals {quantity} in every run. They are predicted as {direct:.4g} and {of_field:.4g}; "
                f"{better} validates better, and counts."
            )


def described(search: DesignSearch, best: Judged, name: str = DESIGN) -> Design:
    problem, variables = search.problem, search.problem.model.variables
    (design,) = best.designs
    is_at_an_end = np.isclose(design, [problem.low, problem.high], rtol=0, atol=1e-9 * (problem.high - problem.low))
    return Design(
        snapshot=predicted(problem, design, name, warn=True),
        variables=variables.named(design),
        problem=(*(aim.text for aim in problem.aims), *problem.wanted, *problem.settings),
        is_at_edge=bool(
            best.slacks[0, 0] < AT_THE_EDGE or is_at_an_end[:, problem.is_free & variables.is_number].any()
        ),
        best_sample=None,
        chances=_chances(search, design),
        notes=tuple(_notes(problem, design)),
    )


def optimise_design(
    model: Surrogate,
    *,
    minimise: Stated = None,
    maximise: Stated = None,
    require: Stated = (),
    fixed: Mapping[str, float | str] | None = None,
    propose: int = 0,
    confidence: float | None = None,
) -> Design:
    """The best design over the model's `variables_` and `categories_`, where its training samples support it.

    A parameter that was whole in every sample stays whole.

    Parameters
    ----------
    minimise, maximise
        One of the two: a scalar, a quantity as in `predict_outputs`, a variable, or arithmetic on those, such as
        ``"lift/drag"``. Or a function from a predicted `Snapshot` to a number.
    require
        Limits on any of those, such as ``"lift>=0.6"``. A function must not be negative.
    fixed
        The variables that are set, by name.
    propose
        The number of designs to propose for simulation.
    confidence
        The probability with which each requirement is to hold. Without it, the prediction meets them with no margin.
    """
    statement = Statement.of(minimise, maximise, require, fixed, confidence).with_one_aim()
    if propose < 0:
        raise InputError(f"propose must be at least 0, not {propose}")
    problem = DesignProblem(model.fitted_model(), statement)
    search = DesignSearch(problem)
    best = search.best(search.first_aim)
    rival = search.best_sample(search.first_aim)
    proposals = propose_next(search, best, propose) if propose else ()
    return replace(
        described(search, best),
        best_sample=predicted(problem, rival[1], problem.model.variables.samples[rival[0]]) if rival else None,
        proposals=tuple(predicted(problem, row, f"proposal_{number}") for number, row in enumerate(proposals, 1)),
    )
