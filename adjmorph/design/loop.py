"""Closing the loop: the solver runs on the most useful design, the model learns from that, and so on."""

import copy
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adjmorph.data.names import spelling_of
from adjmorph.data.samples import Sample
from adjmorph.data.screening import Screening
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.best import Design, Run
from adjmorph.design.folder import DESIGN
from adjmorph.design.operands import Found
from adjmorph.design.problem import DesignProblem, Stated, Statement
from adjmorph.design.proposals import Prospects, candidates
from adjmorph.design.search import DesignSearch
from adjmorph.design.solvers import Attempt, Command, Runs, SolverFunction
from adjmorph.design.support import Support
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.runtime.files import PathLike, check_writable
from adjmorph.runtime.progress import Progress
from adjmorph.selection.following import Reading, follow
from adjmorph.surrogate.cases import as_case
from adjmorph.surrogate.designs import bare_design
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model

RUNS = "runs"
MARGINS = (0.0, 0.6, 1.5)  # standard deviations: the best design with each of these is a candidate
REACH = 1.0  # of the margin of support: a run may go well beyond what a prediction should
SAME = 1e-3  # standard deviations of the samples: a design that is nearer to a run repeats it
EQUAL = 1e-2  # of its spread: an equation that a run misses by less is met
MISREAD = 2  # if so many results cannot be used before any can, the fault is not in their designs


class _Solved(NamedTuple):
    """A result, and what it gives for each of the problem's operands."""

    snapshot: Snapshot
    found: Found


def _row_of(model: Model, snapshot: Snapshot) -> np.ndarray:
    """Its design, in this model's variables."""
    setting = model.setting_of(as_case(snapshot, None, model))
    return model.variables.design_of(setting.parameters, setting.mapped.shape)


class _Loop:
    def __init__(self, model: Surrogate, data: Iterable[Snapshot], statement: Statement) -> None:
        self.model = self._first = model
        self.data = [model.fitted_model().domain_of(snapshot) for snapshot in data]
        self.attempts: list[Attempt] = []
        self.problem = problem = DesignProblem(model.fitted_model(), statement)
        variables = problem.model.variables
        if any(column >= len(variables.parameter_names) for column in variables.columns(problem.fixed)):
            raise InputError(
                "a shape coordinate cannot be set with a solver, since each fit has coordinates of its own"
            )
        is_eligible = (variables.known == variables.known.clip(problem.low, problem.high)).all(axis=1)
        eligible = set(np.array(variables.samples)[is_eligible])
        self._given = [self._measured(snapshot) for snapshot in self.data if snapshot.name in eligible]

    def _measured(self, snapshot: Snapshot) -> _Solved:
        return _Solved(
            snapshot, self.problem.operands.of_solved(snapshot, lambda: _row_of(self.problem.model, snapshot))
        )

    def accept(self, result: Snapshot, design: Snapshot) -> Snapshot:
        """As a sample like the others."""
        model = self.problem.model
        solved = copy.copy(model.domain_of(result))
        scalars = Sample.of(solved, list(model.on_cells), list(model.scalars)).scalars
        own = {name: solved.parameters.get(spelling_of(name, solved.parameters) or "") for name in design.parameters}
        solved.parameters = {name: design.parameters[name] if one is None else one for name, one in own.items()}
        for name, value in self.problem.fixed.items():
            spelt = spelling_of(name, solved.parameters)
            if spelt and not np.isclose(solved.parameters[spelt], value):
                raise InputError(f"its result is for {name} = {solved.parameters[spelt]:g}, which was set otherwise")
        solved.words, solved.scalars = design.words, dict(scalars)
        solved.name = solved.run = design.name
        while solved.name in {snapshot.name for snapshot in self.data}:
            solved.name = solved.run = f"new_{solved.name}"
        _row_of(model, solved)  # its shape can be matched
        self._measured(solved)
        return solved

    @property
    def results(self) -> list[Snapshot]:
        return [attempt.result for attempt in self.attempts if attempt.result]

    def refit(self) -> None:
        first, new = self._first.fitted_model(), self.results
        if new and new[-1].name not in self.model.fitted_model().variables.samples:
            screening = Screening([snapshot.name for snapshot in new], first.kept)
            reading = Reading([*self.data, *new], Progress(show=False), None, None, False, screening)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AdjmorphWarning)
                self.model = follow(self._first.recipe_, reading, lambda _: (first.groups, list(first.scalars)), first)

    def shortfalls(self, solved: _Solved, scales: np.ndarray) -> list[float]:
        """Of each requirement, in its spreads."""
        pairs = zip(self.problem.requirements, scales[1:], strict=True)
        excesses = [one.candidates(solved.found).value.item() / scale - EQUAL * one.is_exact for one, scale in pairs]
        return np.clip(excesses, 0, None).tolist()

    def best(self, scales: np.ndarray) -> _Solved | None:
        """Of all that were solved: the best that meets the requirements, or else the nearest."""
        (aim,) = self.problem.aims
        solved = [*self._given, *map(self._measured, self.results)]
        return min(
            solved, key=lambda one: (sum(self.shortfalls(one, scales)), aim.candidates(one.found).value), default=None
        )

    def search(self) -> DesignSearch:
        model = self.model.fitted_model()
        failed = [_row_of(model, attempt.design) for attempt in self.attempts if attempt.result is None]
        support = Support(model.variables.known, model.variables.runs, REACH, failed)
        return DesignSearch(DesignProblem(model, self.problem.statement, support))

    def most_useful(self, search: DesignSearch) -> Snapshot | None:
        """The bare design with the most expected improvement on the best that was solved. None if none is new."""
        problem, judge = search.problem, search.judge
        margins = MARGINS if problem.requirements else MARGINS[:1]
        bests = np.vstack([search.nearest(search.first_aim, margin, starts=2).designs for margin in margins])
        designs = np.vstack([bests, candidates(search, bests[0], 1)])
        is_new = problem.support.distances(designs, problem.model.variables.known).min(axis=1) > SAME
        designs = designs[is_new & (problem.support.margin(designs) > -SAME)]
        if not len(designs):
            return None
        best = self.best(judge.scales)
        is_feasible = best is not None and not any(self.shortfalls(best, judge.scales))
        cost = judge.candidates(best.found, 0)[0].max() if best and is_feasible else search.samples.aims.max()
        prospects = Prospects.of(search, designs, cost)
        choice = np.lexsort([prospects.margins.min(axis=0, initial=np.inf), prospects.merits()])[-1]
        return bare_design(problem.model, designs[choice], DESIGN)

    def run_of(self, attempt: Attempt, scales: np.ndarray) -> Run:
        design, result, failure, _ = attempt
        parameters: dict[str, float | str] = {**(result or design).parameters, **design.words}
        if result is None:
            return Run(design.name, parameters, {}, failure=failure)
        solved = self._measured(result)
        return Run(design.name, parameters, self.values(solved), not any(self.shortfalls(solved, scales)))

    def values(self, solved: _Solved) -> dict[str, float]:
        return {one.subject.text: one.shown(solved.found).item() for one in self.problem.criteria}

    def design(self, scales: np.ndarray) -> Design:
        best, problem, model = self.best(scales), self.problem, self.model.fitted_model()
        if best is None or (self.attempts and not self.results):
            cause = self.attempts[-1].failure if self.attempts else "no design is new to the model"
            raise InputError(f"no run of the solver succeeded: {cause}")
        chances: dict[str, float] = {}
        for requirement, shortfall in zip(problem.requirements, self.shortfalls(best, scales), strict=True):
            chances[requirement.text] = min(chances.get(requirement.text, 1.0), float(not shortfall))
        if missed := [text for text, chance in chances.items() if not chance]:
            message = f"no design that was solved meets the requirements; the nearest misses {' and '.join(missed)}"
            warnings.warn(message, AdjmorphWarning, stacklevel=3)
        snapshot, row = copy.copy(best.snapshot), _row_of(model, best.snapshot)
        own = Sample.of(snapshot, scalars=list(model.scalars))
        outputs = {name: value for name, value in self.values(best).items() if not spelling_of(name, own.parameters)}
        snapshot.parameters, snapshot.scalars, snapshot.name = own.parameters, {**own.scalars, **outputs}, DESIGN
        return Design(
            snapshot=snapshot,
            variables=model.variables.named(row),
            problem=(problem.aims[0].text, *problem.wanted, *problem.settings),
            is_at_edge=False,
            best_sample=None,
            chances=chances,
            notes=(f"The best design that was solved is {best.snapshot.name}.",),
            runs=tuple(self.run_of(attempt, scales) for attempt in self.attempts),
            solved=tuple(self.results),
            model=self.model,
        )


@contextmanager
def _kept_in(folder: PathLike | None) -> Iterator[Path]:
    if folder is None:
        with tempfile.TemporaryDirectory() as temporary:
            yield Path(temporary)
    else:
        check_writable(Path(folder, RUNS), folder=True)
        yield Path(folder, RUNS)


def optimise_with_solver(
    model: Surrogate,
    solver: "SolverFunction | str",
    data: Iterable[Snapshot],
    *,
    budget: int,
    minimise: Stated = None,
    maximise: Stated = None,
    require: Stated = (),
    fixed: Mapping[str, float | str] | None = None,
    folder: PathLike | None = None,
    timeout: float | None = None,
    on_run: Callable[[Run], None] | None = None,
) -> Design:
    """The best design that was *solved*, after at most so many runs, each where it promises most.

    The problem is stated as in `optimise_design`. After each run the model is fitted again from its recipe; the one
    that is given does not change. A run that fails is recorded, and its surroundings are avoided.

    Parameters
    ----------
    solver
        A function from a design, which is a `Snapshot` with a mesh and parameters, to one with the model's fields and
        scalars; for scalars alone, a dict will do. Or a command, as for ``optimise --solver``.
    data
        The samples that the model was fitted on.
    folder
        Keeps each run in ``runs``. Those that are there already are used, and count towards the `budget`.
    timeout
        The seconds after which a command is stopped.
    on_run
        Is told of each `Run` as it ends.
    """
    statement = Statement.of(minimise, maximise, require, fixed, confidence=None).with_one_aim()
    if budget < 1:
        raise InputError(f"budget must be at least 1, not {budget}")
    if not isinstance(solver, str) and (timeout is not None or not callable(solver)):
        raise InputError("the solver must be a function or a command, and only a command can have a timeout")
    own = Command(solver, timeout) if isinstance(solver, str) else solver
    loop = _Loop(model, data, statement)
    scales = loop.search().judge.scales
    with _kept_in(folder) as place:
        runs = Runs(place, own, loop.accept)
        earlier = list(runs.earlier())
        loop.attempts += earlier if any(attempt.result for attempt in earlier) else []
        loop.refit()
        while len(loop.attempts) < budget and (design := loop.most_useful(loop.search())):
            loop.attempts.append(runs.attempt(design))
            if on_run:
                on_run(loop.run_of(loop.attempts[-1], scales))
            if not loop.results and sum(attempt.is_misread for attempt in loop.attempts) == MISREAD:
                break
            loop.refit()
    return loop.design(scales)
