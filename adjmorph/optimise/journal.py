"""What a continuation saves of itself as it goes, and where."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from adjmorph.optimise.schedule import StageResult, restore_stage, stage_state
from adjmorph.runtime.schema import Stored


class FinishedStage(NamedTuple):
    """How a stage went, and the node positions of this rank's samples at its end."""

    result: StageResult
    nodes: np.ndarray


@dataclass(frozen=True)
class RunningStage:
    """All that a stage needs to go on: the state of its `Problem`, and its record so far."""

    bases: np.ndarray
    point: np.ndarray
    memory: dict[str, np.ndarray]
    values: list[float]
    evaluations: int
    residuals: list[float]
    seconds: float
    objectives: list[float] = field(default_factory=list)

    def state(self) -> Stored:
        """`objectives` is left out where there are none."""
        return {name: value for name, value in vars(self).items() if name != "objectives" or value}


@dataclass
class Course:
    """How far a continuation has come. Its `state` is part of the checkpoint format."""

    finished: list[FinishedStage] = field(default_factory=list)
    running: RunningStage | None = None

    def state(self) -> Stored:
        return {
            "finished": [(stage_state(stage.result), stage.nodes) for stage in self.finished],
            "running": self.running.state() if self.running else None,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Course":
        finished = [FinishedStage(restore_stage(saved), nodes) for saved, nodes in state["finished"]]
        return cls(finished, RunningStage(**state["running"]) if state["running"] else None)


class Journal(Protocol):
    """Where one continuation's course is kept."""

    def load(self) -> Course:
        """The course that was saved last; an empty one if none was."""

    def is_due(self) -> bool:
        """Whether it is time to save again."""

    def save(self, course: Course) -> None: ...


class NoJournal:
    """Keeps nothing."""

    def load(self) -> Course:
        return Course()

    def is_due(self) -> bool:
        return False

    def save(self, course: Course) -> None:
        pass
