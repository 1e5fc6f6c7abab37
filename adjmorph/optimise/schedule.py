"""The stages of a continuation, and what came of each."""

from dataclasses import asdict, dataclass
from functools import partial

from adjmorph.errors import InputError
from adjmorph.runtime.schema import Stored

ENOUGH = 5e-5  # of the unaligned residual: what is left then is mostly the error of interpolation
SHORTEST_FILTER = 0.01  # of the diameter: about half a cell of the default coarse mesh


@dataclass(frozen=True)
class Stage:
    """One maximisation of I = J_r − c₁ Σ E[φ_i] / (n |Ω₀|), on filtered snapshots.

    Attributes
    ----------
    penalty_weight
        c₁, which is the paper's times n |Ω₀| and so has no units.
    filter_length
        1 / √c₂ as a share of the domain's diameter; zero for no filter.
    iterations
        The most that the stage takes.
    tolerance
        The stage has converged when 1 − I changes by less than this share of itself a step.
    relative
        If true, c₁ is `penalty_weight` times the residual 1 − J_r at the start of the stage. One schedule then
        serves families whose residuals differ by orders of magnitude.
    enough
        The stage ends once its residual is below this share of the residual before any stage.

    With an `objective` of your own in place of J_r, an estimate of what it could still gain stands for 1 − J_r, and
    `enough` has no effect.
    """

    penalty_weight: float
    filter_length: float = 0.0
    iterations: int = 20
    tolerance: float = 1e-3
    relative: bool = False
    enough: float = 0.0

    def __post_init__(self) -> None:
        amounts = self.penalty_weight, self.filter_length, self.tolerance, self.enough
        if not (self.iterations > 0 and all(amount >= 0 for amount in amounts)):
            raise InputError(f"{self} needs at least one iteration, and no negative setting")


def default_schedule() -> tuple[Stage, ...]:
    """Three stages with ever shorter filters, then three on the snapshots themselves with ever less penalty."""
    stage = partial(Stage, relative=True, enough=ENOUGH)
    return (
        # The first is patient: features far apart feel only a weak pull at first, and no later stage can fetch them.
        stage(penalty_weight=5.0, filter_length=0.2, iterations=150, tolerance=2e-4),
        stage(penalty_weight=5.0, filter_length=0.05, iterations=30, tolerance=1e-2),
        stage(penalty_weight=3.0, filter_length=0.015, iterations=20, tolerance=1e-2),
        stage(penalty_weight=3.0, iterations=30, tolerance=3e-3),
        stage(penalty_weight=1.0, iterations=30, tolerance=3e-3),
        stage(penalty_weight=0.3, iterations=30, tolerance=3e-3),
    )


def halving_schedule(
    penalty_weight: float = 150.0, filter_length: float = 0.0, halvings: int = 27, iterations: int = 50
) -> tuple[Stage, ...]:
    """The paper's schedule: halve c₁ and multiply c₂ by ten in turn, until the filter is too short to matter."""
    stages = [Stage(penalty_weight, filter_length, iterations)]
    for _ in range(halvings):
        penalty_weight /= 2
        stages.append(Stage(penalty_weight, filter_length, iterations))
        if filter_length:
            filter_length = filter_length / 10**0.5 if filter_length > SHORTEST_FILTER else 0.0
            stages.append(Stage(penalty_weight, filter_length, iterations))
    return tuple(stages)


@dataclass(frozen=True)
class StageResult:
    """How a stage went.

    Attributes
    ----------
    penalty_weight, filter_length
        As in `Stage`; the weight is the c₁ that was used.
    residuals
        1 − J_r of what was optimised, at the start and after each iteration. From `maximise`, 1 − I.
    reason
        Why it ended.
    objectives
        The values of your own `objective`, or from `maximise` those of I; as many as there are residuals.
    """

    penalty_weight: float
    filter_length: float
    residuals: tuple[float, ...]
    evaluations: int
    min_jacobian: float
    reason: str
    seconds: float
    objectives: tuple[float, ...] = ()

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1


def stage_state(result: StageResult) -> Stored:
    """What a file keeps of it. `objectives` is left out where there are none."""
    return {name: value for name, value in asdict(result).items() if value != ()}


def restore_stage(state: Stored) -> StageResult:
    sequences = {"residuals": tuple(state["residuals"]), "objectives": tuple(state.get("objectives", ()))}
    return StageResult(**state | sequences)
