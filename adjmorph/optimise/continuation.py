"""Running a schedule: each stage's functional is handed to the optimiser, from where the last one ended."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyadjoint import stop_annotating

from adjmorph.control.metric import Metric
from adjmorph.functional.penalties import Penalty, linear_elastic
from adjmorph.optimise.convergence import NearCeiling
from adjmorph.optimise.data_terms import OwnObjective
from adjmorph.optimise.fixed_step import FixedStep
from adjmorph.optimise.journal import Course, FinishedStage, Journal, RunningStage
from adjmorph.optimise.problem import WOULD_INVERT, Optimiser, Problem, log
from adjmorph.optimise.schedule import Stage, StageResult
from adjmorph.optimise.stage_functional import StageFunctional
from adjmorph.runtime.progress import Progress

ALIGNED = 1e-13  # a residual that is rounding error
WELL_ENOUGH = "aligned well enough"
SHARE = 0.55  # of the work that is left for a candidate of a fit


def applies_penalty_itself(optimiser: Optimiser, penalty: Penalty, metric: Metric, coupling: np.ndarray | None) -> bool:
    """Whether the penalty is the energy of the default metric, and the optimiser the one that can use that."""
    is_flat = not metric.sliding.guides
    return isinstance(optimiser, FixedStep) and penalty is linear_elastic and coupling is None and is_flat


class _StageRun:
    """One stage under way. It ends early once its residual is below `enough`.

    After each iterate it calls `report` with itself, and with whether it could be resumed from there.
    """

    def __init__(
        self,
        continuation: "Continuation",
        stage: Stage,
        nodes: np.ndarray,
        *,
        enough: float,
        report: Callable[["_StageRun", bool], None],
    ) -> None:
        functional = continuation.functional
        self.stage = stage
        self._enough = enough
        self._report = report
        self._started = time.perf_counter()
        self._taped = functional.tape(stage, nodes)
        self.residuals: list[float] = []
        self._objectives: list[float] = []
        self._take_reading()
        self._optimiser = continuation.optimiser
        if functional.leaves_out_penalty and isinstance(self._optimiser, FixedStep):
            self._optimiser = replace(self._optimiser, linear_penalty=self._taped.penalty_weight)
        self._problem = Problem(
            self._taped.functional,
            functional.metric,
            functional.slidings,
            nodes,
            floor=functional.floor,
            iterations=stage.iterations,
            convergence=NearCeiling(stage.tolerance, self._taped.term.ceiling),
            origins=self._taped.origins,
            coupling=continuation.coupling,
            observe=self._observe,
        )
        if self.residuals[0] < enough:
            self._problem.reason = WELL_ENOUGH

    def _take_reading(self) -> None:
        reading = self._taped.term.read()
        self.residuals.append(reading.residual)
        if reading.objective is not None:
            self._objectives.append(reading.objective)

    def _observe(self, problem: Problem, resumable: bool) -> None:
        self._take_reading()
        if self.residuals[-1] < self._enough:
            problem.reason = WELL_ENOUGH
        self._report(self, resumable and not problem.reason)

    def state(self) -> RunningStage:
        problem = self._problem
        return RunningStage(
            bases=problem.chart.bases,
            point=problem.point,
            memory=problem.memory,
            values=problem.values,
            evaluations=problem.evaluations,
            residuals=self.residuals,
            seconds=time.perf_counter() - self._started,
            objectives=self._objectives,
        )

    def resume(self, saved: RunningStage) -> None:
        problem = self._problem
        problem.centre(saved.bases, saved.point)
        problem.memory = saved.memory
        if not problem.least_jacobian() > problem.floor:
            # Round curved walls, the point of a format-1 checkpoint stands for slightly other positions.
            problem.centre(saved.bases)
            problem.memory = {}
        problem.values = saved.values
        problem.evaluations = saved.evaluations - 1  # the optimiser starts by repeating the last one
        self.residuals = saved.residuals
        self._objectives = saved.objectives
        self._started -= saved.seconds

    def finish(self) -> FinishedStage:
        problem = self._problem
        with stop_annotating():
            problem.solve(self._optimiser)
        result = StageResult(
            penalty_weight=self._taped.penalty_weight,
            filter_length=self.stage.filter_length,
            residuals=tuple(self.residuals),
            evaluations=problem.evaluations + 1,  # with the one that taped the functional
            min_jacobian=problem.least_jacobian(),
            reason=problem.reason,
            seconds=time.perf_counter() - self._started,
            objectives=tuple(self._objectives),
        )
        log.info("stage ended (%s): c1 %.3g, residual %.3g", result.reason, result.penalty_weight, self.residuals[-1])
        # The problem refers back to this run. Without it, the tape's arrays are freed at once.
        problem.observe = None
        return FinishedStage(result, problem.nodes)


@dataclass(frozen=True)
class Continuation:
    """A family's functional and the means to maximise it. `coupling` has the rows of this rank's samples."""

    functional: StageFunctional
    optimiser: Optimiser
    coupling: np.ndarray | None = None

    def run(
        self, schedule: Sequence[Stage], start: np.ndarray, progress: Progress, journal: Journal
    ) -> list[FinishedStage]:
        """Go through the stages from the node positions `start`, or from where the journal left off."""
        saved = journal.load()
        finished = saved.finished
        remaining = schedule[len(finished) :]
        with progress.phase("aligning", sum(stage.iterations for stage in schedule), SHARE) as phase:

            def report(run: _StageRun, resumable: bool) -> None:
                phase.step(f"stage {len(finished) + 1}/{len(schedule)}, residual {run.residuals[-1]:.2e}")
                if resumable and journal.is_due():
                    journal.save(Course(finished, run.state()))

            def run_stage(stage: Stage, interrupted: RunningStage | None) -> FinishedStage:
                nodes = finished[-1].nodes if finished else start
                enough = max(stage.enough * unaligned, ALIGNED) if aims_at_residual else 0.0
                run = _StageRun(self, stage, nodes, enough=enough, report=report)
                if interrupted:
                    run.resume(interrupted)
                return run.finish()

            def has_ended() -> bool:
                return len(finished) == len(schedule) or any(done.result.reason == WOULD_INVERT for done in finished)

            aims_at_residual = not isinstance(self.functional.term, OwnObjective)
            may_end_early = aims_at_residual and any(stage.enough for stage in remaining)
            unaligned = self.functional.plain_residual(start) if may_end_early else 0.0
            for index, stage in enumerate(remaining):
                if has_ended():
                    break
                finished.append(run_stage(stage, saved.running if index == 0 else None))
                if has_ended() or journal.is_due():
                    journal.save(Course(finished))
        return finished
