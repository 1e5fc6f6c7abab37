"""The pull-back u∘φ of a family."""

import warnings
from collections.abc import Sequence

import numpy as np
from ufl.core.expr import Expr

from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.functional.composition import FAR, CompositionBlock
from adjmorph.functional.morphings import Stack, stack
from adjmorph.functional.pulled import PulledBack
from adjmorph.functional.sampling import Sampling
from adjmorph.functional.snapshots import SampleSnapshot, as_fields
from adjmorph.runtime.spread import Communicator, Share


def pull_back(
    snapshots: Sequence[SampleSnapshot],
    morphings: Sequence[Expr] | Stack,
    *,
    degree: int | None = None,
    ensemble: Communicator = None,
) -> PulledBack:
    """Tape u_i∘φ_i for each sample.

    Pass the result to `correlation`, or write forms of it: ``pulled[i]`` is a taped UFL coefficient, or a tuple of
    them, ``pulled.dx`` is their measure, and ``pulled.morphings`` are the φ_i. ``pulled.contravariant()`` and
    ``pulled.covariant()`` are the family after a Piola map of its vectors.

    Parameters
    ----------
    snapshots
        For each sample a Function on a mesh of its own, a UFL expression, or a tuple of these. Outside its mesh,
        a Function takes its value at the closest boundary point.
    morphings
        φ_i, as Functions in the reference mesh's coordinate space or in a like one of a higher degree; or as sums such
        as ``x + displacement``. The mesh may be curved, and of quadrilaterals.
    degree
        Of the quadrature on the reference mesh; by default 4 in 2D and 3 in 3D, and two more for each further
        degree of the morphings.
    ensemble
        A Firedrake ``Ensemble`` with one rank a member. Each rank then passes its own samples.
    """
    nodes = stack(morphings)
    samples = as_fields(snapshots)
    if len(samples) != len(nodes.value):
        raise InputError(f"there are {len(samples)} snapshots but {len(nodes.value)} morphings")
    sampling = Sampling(nodes.space, degree)
    block = CompositionBlock(samples, sampling.quadrature)
    values = block.record(nodes)
    for index in np.flatnonzero(block.overshoots > FAR):
        warnings.warn(f"morphing {index} takes points far outside its snapshot's mesh", AdjmorphWarning, stacklevel=2)
    shapes = [field.shape for field in samples[0]]
    return PulledBack(values, nodes, sampling, shapes, Share.holding(len(samples), ensemble))
