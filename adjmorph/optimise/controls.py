"""How a researcher's Functions stand to the morphings: as these themselves, or as displacements."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import ReducedFunctional
from pyadjoint.block_variable import BlockVariable
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from adjmorph.control.metric import Metric
from adjmorph.errors import InputError
from adjmorph.fem.functions import Space, positions, set_positions
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.sources import as_array
from adjmorph.functional.copies import shared
from adjmorph.functional.morphings import Stack, stack
from adjmorph.functional.reading import ReadBlock
from adjmorph.runtime.spread import Communicator, Spread

SHARED = "copy each with Function.copy(deepcopy=True)"
SAME_TANGENT = 1e-9  # in a direction of size one


class Unknowns(NamedTuple):
    """The Functions that are optimised, and the node positions of their morphings: their values plus `origins`."""

    functions: Sequence[fd.Function]
    starts: np.ndarray
    origins: np.ndarray

    @classmethod
    def like(cls, nodes: np.ndarray, space: Space) -> "Unknowns":
        """New morphings."""
        return cls([fd.Function(space) for _ in nodes], nodes, origins=np.zeros((len(nodes), 1, 1)))

    @contextmanager
    def at(self, nodes: np.ndarray) -> Iterator[None]:
        """Within the block, the morphings are at these node positions. Nothing is taped."""
        before = positions(self.functions)
        set_positions(self.functions, nodes - self.origins)
        try:
            yield
        finally:
            set_positions(self.functions, before)

    def assign(self, nodes: np.ndarray) -> None:
        set_positions(self.functions, nodes - self.origins)
        for function in self.functions:
            function.create_block_variable()  # or a later tape would start from the old value's checkpoint


def common_metric(functional: ReducedFunctional) -> Metric:
    metric = functional.controls[0].riesz_map
    if not isinstance(metric, Metric) or any(control.riesz_map is not metric for control in functional.controls):
        raise InputError("make every control with the same metric: Control(phi, riesz_map=ElasticityMetric(V))")
    return metric


def _check_own_memory(functions: Sequence[fd.Function], mesh: MeshGeometry | None) -> None:
    """Refuse Functions of which a result written to one would overwrite another, or move the mesh."""
    arrays = [function.dat.data_ro for function in functions]
    by_address = sorted(range(len(arrays)), key=lambda index: arrays[index].ctypes.data)
    for first, second in pairwise(by_address):
        if np.may_share_memory(arrays[first], arrays[second]):
            raise InputError(f"morphings {first} and {second} share their memory; {SHARED}")
    for index, array in enumerate(arrays):
        if mesh is not None and np.may_share_memory(array, mesh.coordinates.dat.data_ro):
            raise InputError(f"morphing {index} shares its memory with the mesh's coordinates; {SHARED}")


def _check_space(functions: Sequence[fd.Function], metric: Metric) -> None:
    if not all(isinstance(one, fd.Function) and one.function_space() == metric.space for one in functions):
        raise InputError("morphings and displacements must be Functions in the metric's space")


def _unknown_of(morphing: Expr) -> fd.Function:
    """A Function itself, or the s of ``x + s``."""
    if isinstance(morphing, fd.Function):
        return morphing
    mesh = ufl.domain.extract_unique_domain(morphing)
    free = [function for function in extract_coefficients(morphing) if function is not mesh.coordinates]
    if len(free) != 1 or morphing not in (mesh.coordinates + free[0], fd.SpatialCoordinate(mesh) + free[0]):
        raise InputError("a morphing to optimise must be a Function, or x + s for a Function s")
    return free[0]


def unknowns_of_morphings(morphings: Sequence[Expr], metric: Metric) -> Unknowns:
    starts = stack(morphings).value
    functions = [_unknown_of(morphing) for morphing in morphings]
    _check_space(functions, metric)
    _check_own_memory(functions, metric.space.mesh())
    is_displaced = [function is not morphing for function, morphing in zip(functions, morphings, strict=True)]
    return Unknowns(functions, starts, origins=np.multiply.outer(is_displaced, metric.mesh.points))


def _stacked(functional: ReducedFunctional) -> list[BlockVariable]:
    """The variables that the tape reads as morphings."""
    blocks = [block for block in functional.tape.get_blocks() if isinstance(block, ReadBlock)]
    stacks = [block for block in blocks if isinstance(block.output.output, Stack)]
    return [variable for block in stacks for variable in block.get_dependencies()]


def _moved_meshes(functional: ReducedFunctional, mesh: MeshGeometry) -> list[BlockVariable]:
    outputs = (variable for block in functional.tape.get_blocks() for variable in block.get_outputs())
    return [variable for variable in outputs if variable.output is mesh]


def _is_morphing(values: np.ndarray, metric: Metric) -> bool:
    return bool(metric.mesh.jacobians(values).min() > 0)


def _origins(functional: ReducedFunctional, metric: Metric, values: np.ndarray) -> np.ndarray:
    """For each control, what the tape adds to it to make a morphing, or the coordinates of the moved mesh.

    That sum is known by its tangent, which is the control's own. Where the tape has none, the control's values tell.
    """
    directions = np.random.default_rng(0).uniform(-1, 1, values.shape)
    functional([control.tape_value() for control in functional.controls])
    functional.tlm([fd.Function(metric.space, val=direction.copy()) for direction in directions])
    candidates = [*_stacked(functional), *_moved_meshes(functional, metric.space.mesh())]
    moving = [variable for variable in candidates if variable.tlm_value is not None]
    moving = [variable for variable in moving if as_array(variable.tlm_value).shape == values.shape[1:]]
    tangents = [as_array(variable.tlm_value) for variable in moving]

    origins = np.zeros_like(values)
    for index, (own, direction) in enumerate(zip(values, directions, strict=True)):
        sums = [one for one, tangent in zip(moving, tangents) if np.abs(tangent - direction).max() < SAME_TANGENT]
        if sums:
            origins[index] = as_array(sums[0].checkpoint) - own
        elif _is_morphing(own, metric):
            continue
        elif moving:
            raise InputError(f"control {index} is neither a morphing, nor a displacement that is simply added to one")
        else:
            origins[index] = metric.mesh.points
    return origins


def unknowns_of_controls(functional: ReducedFunctional, metric: Metric, ensemble: Communicator) -> Unknowns:
    functions = [control.control for control in functional.controls]
    _check_space(functions, metric)
    mesh = metric.space.mesh()
    stacked = {id(shared(variable)) for variable in _stacked(functional)}
    are_stacked = [id(control.block_variable) in stacked for control in functional.controls]
    is_mesh_itself = functions[0] is mesh.coordinates and not any(are_stacked)
    _check_own_memory(functions, None if is_mesh_itself else mesh)
    values = positions([control.tape_value() for control in functional.controls])
    # Every rank must agree on whether the tape is run, since its Blocks may be collective.
    are_morphings = Spread.of(are_stacked, ensemble).all(bool)
    origins = np.zeros_like(values) if are_morphings else _origins(functional, metric, values)
    return Unknowns(functions, values + origins, origins)
