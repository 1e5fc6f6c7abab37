"""A prediction on pyadjoint's tape, where it stands in for a solve."""

from collections.abc import Mapping, Sequence

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from pyadjoint import AdjFloat
from ufl.core.expr import Expr

from adjmorph.data.arguments import as_parameters
from adjmorph.data.categories import category_named
from adjmorph.data.messages import give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.moving import AtPoint, MovingOutput
from adjmorph.errors import InputError
from adjmorph.fem.meshes import check_simplices
from adjmorph.fem.sources import Source, entries, is_number
from adjmorph.functional.eigenvalues import ItemBlock
from adjmorph.functional.field import Dots
from adjmorph.functional.morphings import RowBlock, tie_to_coordinates
from adjmorph.functional.reading import read, read_numbers
from adjmorph.functional.tape import Operation, Taped, TapeValue
from adjmorph.surrogate.cases import as_case
from adjmorph.surrogate.fitted import Surrogate

POINTS, PARAMETERS = range(2)


class PredictionBlock(Operation[AtPoint]):
    """From the mesh's coordinates and the model's parameters to the output, of shape (1, nodes, components)."""

    def __init__(self, output: MovingOutput) -> None:
        super().__init__()
        self._output = output
        self._grid = grid = output.snapshot.grid
        self._to_firedrake = grid.numbers  # of the clean mesh's node at each of Firedrake's
        self._to_clean = np.argsort(self._to_firedrake)

    def _on_clean(self, vectors: np.ndarray) -> np.ndarray:
        """With those at the nodes that the clean mesh adds."""
        return self._grid.extended(vectors[self._to_clean])

    def _gathered(self, bars: np.ndarray) -> np.ndarray:
        """The adjoint of that."""
        own, of_added = np.split(bars, [len(self._to_clean)])
        return (own if self._grid.added is None else own + self._grid.added.T @ of_added)[self._to_firedrake]

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return (
            values if self._output.scalar else values.reshape(len(self._grid.mesh.points), -1)[None, self._to_firedrake]
        )

    def forward(self, inputs: Sequence[np.ndarray]) -> tuple[np.ndarray, AtPoint]:
        at = AtPoint(self._output, inputs[PARAMETERS], self._on_clean(inputs[POINTS]))
        give_notice(self._output.name, at.doubts())
        return self._shaped(at.values), at

    def tangent(self, state: AtPoint, dots: Dots) -> np.ndarray:
        moves, changes = dots
        total = np.zeros_like(state.values)
        if moves is not None:
            total += state.by_points @ self._on_clean(moves).ravel()
        if changes is not None:
            total += state.by_parameters @ changes
        return self._shaped(total)

    def adjoint(self, state: AtPoint, bar: np.ndarray, wanted: set[int]) -> list[np.ndarray | None]:
        weights = bar
        if not self._output.scalar:
            weights = np.pad(bar[0, self._to_clean].ravel(), (0, state.values.size - bar.size))
        bars: list[np.ndarray | None] = [None, None]
        if POINTS in wanted:
            bars[POINTS] = self._gathered(state.by_points.rmatvec(weights).reshape(state.points.shape))
        if PARAMETERS in wanted:
            bars[PARAMETERS] = state.by_parameters.rmatvec(weights)
        return bars

    def second(
        self, state: AtPoint, dots: Dots, bar: np.ndarray, bar_dot: np.ndarray, wanted: set[int]
    ) -> list[np.ndarray | None]:
        moves, changes = dots
        if POINTS in wanted:
            moves = np.zeros_like(state.points) if moves is None else self._on_clean(moves)
        changes = np.zeros_like(state.parameters) if changes is None else changes
        of_parameters, of_points = state.gradient_change(changes, moves)
        actions = [None if of_points is None else self._gathered(of_points), of_parameters]
        bars = self.adjoint(state, bar_dot, wanted)
        return [None if part is None else part + bar * action for part, action in zip(bars, actions, strict=True)]


def _as_source(name: str, value: TapeValue) -> Source:
    """Anything else that a tape follows would be cut off from it by `float`."""
    if isinstance(value, Expr) and not (is_number(value) and entries(value).size == 1):
        raise InputError(f"parameter {name!r} must be a number, an AdjFloat, a Constant or a Function in the space R")
    return value if isinstance(value, Expr | AdjFloat) else AdjFloat(as_parameters({name: value})[name])


def predict_on_tape(
    model: Surrogate, output: str, mesh: MeshGeometry, parameters: Mapping[str, TapeValue] | None = None
) -> TapeValue:
    """A scalar as an AdjFloat, or a field as a Function in CG1, that depends on the mesh's coordinates.

    It equals `Surrogate.predict` on the mesh as it is now. When the tape is replayed, the mesh is not matched again but
    followed, which is smooth. Each of the `parameters` is a number, an AdjFloat, a Constant or a Function in the space
    R; or a category's word. If the control is ``mesh.coordinates`` itself, make this call before any form is
    assembled on the mesh.
    """
    fitted = model.fitted_model().for_case(mesh)
    fitted.refuse_input_fields("cannot go on the tape, which would not follow those")
    check_simplices(mesh)
    words = {name: value for name, value in (parameters or {}).items() if category_named(name, fitted.categories)}
    given = {name: _as_source(name, value) for name, value in (parameters or {}).items() if name not in words}
    numbers = {name: entries(one).item() for name, one in given.items()}
    snapshot = as_case(Snapshot.from_firedrake(mesh, name="the mesh"), numbers | words, fitted)
    is_whole = len(snapshot.points) == mesh.num_vertices() and snapshot.mesh.space == mesh.geometric_dimension
    if not is_whole or snapshot.grid.joins_nodes:
        raise InputError("on the tape, the mesh must be the model's whole domain, with no needless axis or double node")
    moving = MovingOutput(fitted, output, snapshot)
    row = zip(fitted.parameter_names, moving.parameters, strict=True)
    in_order = [given.get(spelling_of(name, given) or name, AdjFloat(value)) for name, value in row]
    tie_to_coordinates(mesh)
    values = PredictionBlock(moving).apply([read(mesh), read_numbers(in_order)], Taped)
    if moving.scalar:
        return ItemBlock(0).apply([values], AdjFloat)
    width = values.value.shape[2]
    space = fd.FunctionSpace(mesh, "CG", 1) if width == 1 else fd.VectorFunctionSpace(mesh, "CG", 1, dim=width)
    function = RowBlock(space, sample=0).apply([values], lambda function: function)
    function.rename(output)
    return function
