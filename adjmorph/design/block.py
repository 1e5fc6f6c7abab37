"""A prediction on pyadjoint's tape, where it stands in for a solve."""

from collections.abc import Mapping, Sequence

import firedrake as fd
import numpy as np
from firedrake.adjoint_utils.blocks import MeshOutputBlock
from firedrake.mesh import MeshGeometry
from pyadjoint import AdjFloat, OverloadedType, annotate_tape, get_working_tape
from pyadjoint.overloaded_type import FloatingType

from adjmorph.data.messages import give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.moving import AtPoint, MovingOutput
from adjmorph.errors import InputError
from adjmorph.fem.functions import cofunction
from adjmorph.fem.meshes import check_simplices
from adjmorph.fem.snapshots import as_function
from adjmorph.functional.tape import Operation, TapeValue
from adjmorph.surrogate.cases import as_case
from adjmorph.surrogate.fitted import Surrogate


def _number(value: TapeValue) -> float:
    return value.dat.data_ro.item() if isinstance(value, fd.Function | fd.Cofunction) else float(value)


class PredictionBlock(Operation[AtPoint]):
    """Its inputs are the mesh, and then the model's parameters."""

    def __init__(self, output: MovingOutput, mesh: MeshGeometry, parameters: Sequence[OverloadedType]) -> None:
        super().__init__()
        self._output = output
        self._mesh = mesh
        self._spaces = [one.function_space() if isinstance(one, fd.Function) else None for one in parameters]
        self._numbers = output.snapshot.grid.numbers  # of the clean mesh's node at each of Firedrake's
        self._latest: AtPoint | None = None

    def _on_clean_mesh(self, function: TapeValue) -> np.ndarray:
        rows = function.dat.data_ro.reshape(len(self._numbers), -1)
        return rows[np.argsort(self._numbers)]

    def _wrapped(self, values: np.ndarray) -> TapeValue:
        if self._output.scalar:
            return values.item()
        rows = values.reshape(len(self._numbers), -1)[self._numbers]
        return as_function(self._mesh, rows[:, 0] if rows.shape[1] == 1 else rows, self._output.name)

    def _state_at(self, inputs: Sequence[TapeValue]) -> AtPoint:
        """By their values: a mesh stays the same object as it moves."""
        mesh, *given = inputs
        parameters = np.array([_number(one) for one in given])
        points = self._on_clean_mesh(mesh.coordinates)
        at = self._latest
        if at is None or not (np.array_equal(at.parameters, parameters) and np.array_equal(at.points, points)):
            at = self._latest = AtPoint(self._output, parameters, points)
            give_notice(self._output.name, at.doubts())
        return at

    def forward(self, inputs: Sequence[TapeValue]) -> tuple[TapeValue, AtPoint]:
        at = self._state_at(inputs)
        return self._wrapped(at.values), at

    def tangent(self, state: AtPoint, dots: Sequence[TapeValue]) -> TapeValue:
        moves, *changes = dots
        total = np.zeros_like(state.values)
        if moves is not None:
            total += state.tangent(self._on_clean_mesh(moves))
        for index, change in enumerate(changes):
            if change is not None:
                total += _number(change) * state.by_parameters[index]
        return self._wrapped(total)

    def adjoint(self, state: AtPoint, bar: TapeValue, wanted: set[int]) -> Sequence[TapeValue]:
        weights = np.array([float(bar)]) if self._output.scalar else self._on_clean_mesh(bar).ravel()
        bars: list[TapeValue] = [None] * (1 + len(self._spaces))
        if 0 in wanted:
            bars[0] = cofunction(self._mesh.coordinates.function_space(), state.adjoint(weights)[self._numbers])
        for index, space in enumerate(self._spaces):
            if index + 1 in wanted:
                slope = float(state.by_parameters[index] @ weights)
                bars[index + 1] = slope if space is None else cofunction(space, np.array([slope]))
        return bars

    def second(self, *_: object, **__: object) -> Sequence[TapeValue]:
        raise InputError("a prediction on the tape has no second derivative; use a quasi-Newton method")


def _overloaded(name: str, value: TapeValue) -> OverloadedType:
    if isinstance(value, fd.Function) and value.dat.data_ro.size != 1:
        raise InputError(f"parameter {name!r} must be a number, an AdjFloat or a Function in the space R")
    return value if isinstance(value, fd.Function | AdjFloat) else AdjFloat(_number(value))


def _link_coordinates(mesh: MeshGeometry) -> None:
    """Firedrake ties a mesh to its coordinates only once they are assigned. Until then, their gradient is zero."""
    with FloatingType.stop_floating(mesh.coordinates):
        link = MeshOutputBlock(mesh.coordinates, mesh)
    get_working_tape().add_block(link)
    link.add_output(mesh.create_block_variable())


def predict_on_tape(
    model: Surrogate, output: str, mesh: MeshGeometry, parameters: Mapping[str, TapeValue] | None = None
) -> TapeValue:
    """A scalar as an AdjFloat, or a field as a Function in CG1, that depends on the mesh's coordinates.

    It equals `Surrogate.predict` on the mesh as it is now. When the tape is replayed, the mesh is not matched again but
    followed, which is smooth. Each of the `parameters` is a number, an AdjFloat or a Function in the space R.
    If the control is ``mesh.coordinates`` itself, make this call before any form is assembled on the mesh.
    """
    fitted = model.fitted_model()
    check_simplices(mesh)
    given = {name: _overloaded(name, value) for name, value in (parameters or {}).items()}
    snapshot = as_case(
        Snapshot.from_firedrake(mesh, name="the mesh"), {name: _number(one) for name, one in given.items()}, fitted
    )
    if snapshot.mesh.points.shape != (mesh.num_vertices(), mesh.geometric_dimension):
        raise InputError("on the tape, the mesh must be the model's whole domain, with no needless axis or double node")
    moving = MovingOutput(fitted, output, snapshot)
    moving.sample.parameter_row(fitted.parameter_names)  # refuses a missing one
    in_order = [given[spelling_of(name, given) or name] for name in fitted.parameter_names]
    block = PredictionBlock(moving, mesh, in_order)
    if annotate_tape():
        _link_coordinates(mesh)
    return block.apply([mesh, *in_order], AdjFloat if moving.scalar else lambda function: function)
