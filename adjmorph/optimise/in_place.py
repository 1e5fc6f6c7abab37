"""Optimising a researcher's Firedrake morphings in place: for their own functional, or for the method's."""

import time
from collections.abc import Sequence

import numpy as np
from pyadjoint import ReducedFunctional, stop_annotating
from ufl.core.expr import Expr

from adjmorph.control.floor import MIN_JACOBIAN, check_floor
from adjmorph.control.metric import ElasticityMetric, Metric
from adjmorph.control.sliding import Sliding
from adjmorph.errors import InputError
from adjmorph.functional.morphings import stack
from adjmorph.functional.objective import Objective
from adjmorph.functional.penalties import Penalty, neo_hookean
from adjmorph.functional.snapshots import SampleSnapshot, as_fields
from adjmorph.mesh.boxtree import BoxTree
from adjmorph.optimise.continuation import Continuation, applies_penalty_itself
from adjmorph.optimise.controls import common_metric, unknowns_of_controls, unknowns_of_morphings
from adjmorph.optimise.convergence import FarFromStart
from adjmorph.optimise.data_terms import Efficiency, data_term
from adjmorph.optimise.journal import NoJournal
from adjmorph.optimise.lbfgs import LBFGS
from adjmorph.optimise.problem import Optimiser, Problem
from adjmorph.optimise.schedule import Stage, StageResult, default_schedule
from adjmorph.optimise.stage_functional import StageFunctional
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.progress import Progress
from adjmorph.runtime.spread import Communicator, Spread

ON_BOUNDARY = 1e-10  # of the diameter: a node so near the reference boundary is on it, but for rounding


def _slidings(metric: Metric, starts: np.ndarray, coupling: np.ndarray | None) -> list[Sliding]:
    """For each morphing, the boundary that it slides on: the image of the reference one."""
    mesh = metric.mesh
    tiles = metric.tiling.mesh(mesh)
    boundary = BoxTree(tiles.points, tiles.skin.facets)
    on_walls = mesh.skin.nodes[~metric.tiling.or_on_sides(mesh, np.zeros(len(mesh.skin.nodes), bool))]
    is_fixed = metric.sliding.is_fixed

    def keeps_domain(start: np.ndarray) -> bool:
        off_boundary = boundary.nearest(start[on_walls]).distances.max(initial=0)
        off_fixed = np.abs(start - mesh.points)[is_fixed].max(initial=0)
        return bool(max(off_boundary, off_fixed) <= ON_BOUNDARY * mesh.diameter)

    onto_itself = [keeps_domain(start) for start in starts]
    if coupling is not None and (not all(onto_itself) or coupling.shape[:-1] != (len(starts),)):
        raise InputError("a coupling needs one row a sample, and morphings of the reference domain onto itself")
    return [metric.sliding if same else metric.sliding_on(start) for same, start in zip(onto_itself, starts)]


@keeping_float_state()
def maximise(
    functional: ReducedFunctional,
    *,
    optimiser: Optimiser | None = None,
    iterations: int = 100,
    tolerance: float = 1e-3,
    min_jacobian: float = MIN_JACOBIAN,
    coupling: np.ndarray | None = None,
    ensemble: Communicator = None,
) -> StageResult:
    """Maximise a ``ReducedFunctional`` of morphings, and leave the result in its controls' Functions.

    A control may also be a displacement, which is added to a morphing or to the mesh's coordinates.
    The controls' ``riesz_map`` must be one `Metric`. Each boundary slides on the shape that it has at the start,
    so a morphing may map onto a domain other than the reference one.

    Parameters
    ----------
    optimiser
        `LBFGS` (the default), `FixedStep`, `ROL` or `SciPy`.
    iterations
        The most that are taken.
    tolerance
        The run has converged when a step gains less than `tolerance`² times all that was gained before.
    min_jacobian
        No iterate has a cell whose Jacobian is at or below this.
    coupling
        R, with one row a sample. The metric across samples becomes the inverse of the kernel R Rᵀ, so morphings
        change only by combinations of R's columns. With smooth functions of the inputs there, they stay predictable.
    ensemble
        As in `pull_back`.
    """
    check_floor(min_jacobian)
    started = time.perf_counter()
    metric = common_metric(functional)
    with stop_annotating():
        unknowns = unknowns_of_controls(functional, metric, ensemble)
        first_value = float(functional([control.tape_value() for control in functional.controls]))
    if not np.isfinite(first_value):
        raise InputError("the functional is NaN or infinite at the start")
    problem = Problem(
        functional,
        metric,
        Spread.of(_slidings(metric, unknowns.starts, coupling), ensemble),
        unknowns.starts,
        floor=min_jacobian,
        iterations=iterations,
        convergence=FarFromStart(tolerance, ceiling=first_value),
        origins=unknowns.origins,
        coupling=coupling,
    )
    with stop_annotating():
        problem.solve(optimiser or LBFGS())
        problem.value(problem.point)  # leaves the tape at the result, not at a rejected trial
    unknowns.assign(problem.nodes)
    objectives = tuple(first_value - value for value in problem.values)
    return StageResult(
        penalty_weight=0.0,
        filter_length=0.0,
        residuals=tuple(1 - value for value in objectives),
        evaluations=problem.evaluations,
        min_jacobian=problem.least_jacobian(),
        reason=problem.reason,
        seconds=time.perf_counter() - started,
        objectives=objectives,
    )


@keeping_float_state()
def optimise_morphings(
    snapshots: Sequence[SampleSnapshot],
    morphings: Sequence[Expr],
    *,
    modes: int = 1,
    objective: Objective | None = None,
    metric: Metric | None = None,
    penalty: Penalty = neo_hookean,
    optimiser: Optimiser | None = None,
    schedule: Sequence[Stage] | None = None,
    min_jacobian: float = MIN_JACOBIAN,
    coupling: np.ndarray | None = None,
    weight: Expr | float | None = None,
    field_weights: Sequence[float] | None = None,
    sample_weights: Sequence[float] | None = None,
    ensemble: Communicator = None,
    progress: bool = False,
) -> tuple[StageResult, ...]:
    """Align the snapshots by continuation on c₁ and c₂, and leave the result in `morphings`.

    `snapshots` and `morphings` are as in `pull_back`, the weights as in `correlation`, and the rest as in
    `maximise`. The metric is by default an `ElasticityMetric`, and the schedule `default_schedule`. To the penalty
    are added a barrier that acts only near `min_jacobian`, and a limit on stretch, unless that floor is zero. For a
    morphing ``x + s``, the result is left in s.

    `objective` is maximised in place of J_r. It is a function from the result of `pull_back` to a taped number, and
    sees the filtered snapshots in the filtered stages. It may read the `morphings`, as may a weight or the penalty.
    """
    check_floor(min_jacobian)
    if not len(morphings) or len(morphings) != len(snapshots):
        raise InputError(f"there are {len(snapshots)} snapshots but {len(morphings)} morphings")
    has_default_metric = metric is None
    optimiser = optimiser or LBFGS()
    with stop_annotating():
        metric = metric or ElasticityMetric(stack(morphings).space)
        unknowns = unknowns_of_morphings(morphings, metric)
    slidings = Spread.of(_slidings(metric, unknowns.starts, coupling), ensemble)
    is_plain = has_default_metric and slidings.all(lambda sliding: sliding is metric.sliding)
    with stop_annotating():
        samples = slidings.like(as_fields(snapshots))
    functional = StageFunctional(
        samples=samples,
        slidings=slidings,
        metric=metric,
        penalty=penalty,
        term=data_term(objective, Efficiency(modes, weight, field_weights, sample_weights)),
        floor=min_jacobian,
        leaves_out_penalty=is_plain and applies_penalty_itself(optimiser, penalty, metric, coupling),
        unknowns=unknowns,
    )
    continuation = Continuation(functional, optimiser, coupling)
    bars = Progress(progress and samples.share.leads)
    with unknowns.at(unknowns.starts):  # which they keep, if the run fails
        stages = continuation.run(schedule or default_schedule(), unknowns.starts, bars, NoJournal())
    unknowns.assign(stages[-1].nodes)
    return tuple(stage.result for stage in stages)
