"""What a formula may name: variables, scalars, quantities, and a user's own functions of a prediction."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from adjmorph.data.messages import about
from adjmorph.data.names import spelling_of
from adjmorph.data.nodal import nodal_values
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.candidates import Candidates
from adjmorph.design.criteria import Criterion
from adjmorph.design.of_designs import DesignSlopes, MeshMoves
from adjmorph.design.outputs import BATCH, Outputs
from adjmorph.design.twins import better_twin
from adjmorph.errors import InputError
from adjmorph.mesh.differences import differences, row_by_row
from adjmorph.regression.peak import PeakRegression
from adjmorph.surrogate.designs import predict_design, setting_at
from adjmorph.surrogate.model import STD, Model
from adjmorph.surrogate.quantities import body_of
from adjmorph.surrogate.scalars import ScalarModel

Function = Callable[[Snapshot], float]
Found = dict[str, Candidates]


class Linearised(NamedTuple):
    """The `Candidates` of one design, each with its gradient."""

    values: np.ndarray
    gradients: np.ndarray
    side: int = 0


def _number(name: str, function: Function, snapshot: Snapshot) -> float:
    result = function(snapshot)
    try:
        return float(result)
    except (TypeError, ValueError):
        raise InputError(f"the function {name} must return one number, not {type(result).__name__}") from None


def _with_errors(predicted: Snapshot, name: str) -> Snapshot:
    """With one field or scalar higher by its standard deviation."""
    other = copy.copy(predicted)
    for kind in ("fields", "cell_fields", "scalars"):
        values = getattr(predicted, kind)
        if name in values:
            setattr(other, kind, {**values, name: values[name] + values[name + STD]})
    return other


def _of_scalar(scalar: ScalarModel, parameters: np.ndarray, shapes: np.ndarray, std: bool) -> Candidates:
    values = scalar.values(parameters, shapes)
    if not isinstance(scalar.regression, PeakRegression):
        return Candidates.single(values, scalar.deviations(parameters, shapes) if std else None)
    gaps, variances = scalar.regression.rivals(scalar.inputs(parameters, shapes), std)
    deviations = scalar.deviations(parameters, shapes, variances.T).T if std else variances
    return Candidates(values[:, None] + gaps, deviations, scalar.regression.side)


def is_operand(model: Model, text: str) -> bool:
    return bool(spelling_of(text, model.variables.ranges) or spelling_of(text, model.scalars))


class Operands:
    """Those that some criteria name. Of twins, the better serves for both: `sources` says which."""

    def __init__(
        self, model: Model, criteria: Iterable[Criterion], functions: Mapping[str, Function] | None = None
    ) -> None:
        self.model = model
        self.names = list(dict.fromkeys(name for criterion in criteria for name in criterion.formula.names))
        self.functions = dict(functions or {})
        variables = model.variables
        others = [name for name in self.names if name not in self.functions]
        self._columns = {name: variables.column(name) for name in others if spelling_of(name, variables.ranges)}
        self.named = Outputs(model, [name for name in others if name not in self._columns])
        self.sources = {name: better_twin(model, name) for name in self.named.names}
        self._outputs = Outputs(model, list(self.sources.values()))

    @property
    def need_a_mesh(self) -> bool:
        return bool(self._outputs.need_a_mesh or self.functions)

    def is_on_a_mesh(self, criterion: Criterion) -> bool:
        on_a_mesh = {*self.functions, *(self.named.names[column] for column in self._outputs.by_quantity)}
        return not on_a_mesh.isdisjoint(criterion.formula.names)

    def _by_regression(self, designs: np.ndarray, std: bool) -> Found:
        found = {name: Candidates.single(designs[:, column]) for name, column in self._columns.items()}
        variables = self.model.variables
        batches = [designs[start : start + BATCH] for start in range(0, len(designs), BATCH)]
        inputs = [(variables.parameters(rows), variables.shapes(rows)) for rows in batches if self._outputs.scalars]
        for column, scalar in self._outputs.scalars.items():
            found[self.named.names[column]] = Candidates.stacked([_of_scalar(scalar, *one, std) for one in inputs])
        return found

    def _of_functions(self, design: np.ndarray, std: bool) -> Found:
        """Each field and scalar is taken to err as a whole, and apart from the others."""
        predicted = predict_design(self.model, design, std, "design").snapshot
        outputs = [*self.model.on_cells, *self.model.scalars] if std else []
        found = {}
        for name, function in self.functions.items():
            value = _number(name, function, predicted)
            changes = [_number(name, function, _with_errors(predicted, output)) - value for output in outputs]
            found[name] = Candidates.single(np.array([value]), np.array([np.linalg.norm(changes)]))
        return found

    def _on_mesh(self, design: np.ndarray, std: bool) -> Found:
        found = self._of_functions(design, std) if self.functions else {}
        if self._outputs.need_a_mesh:
            by_column = self._outputs.candidates(setting_at(self.model, design), std)
            found |= {self.named.names[column]: one for column, one in by_column.items()}
        return found

    def _on_meshes(self, designs: np.ndarray, std: bool) -> Found:
        if not self.need_a_mesh:
            return {}
        # A user's function may call Firedrake, which must be called from one thread.
        for_each = map if self.functions else self.model.for_each
        rows = list(for_each(partial(self._on_mesh, std=std), list(designs)))
        return {name: Candidates.stacked([row[name] for row in rows]) for name in rows[0]}

    def at(self, designs: np.ndarray, std: bool = False) -> Found:
        """Without `std`, the deviations are zero."""
        return self._by_regression(designs, std) | self._on_meshes(designs, std)

    def _linearised(self, design: np.ndarray, near: MeshMoves) -> dict[str, Linearised]:
        """Each that needs a mesh."""
        if not self.need_a_mesh:
            return {}
        slopes, found = DesignSlopes(self.model, design, near), {}
        for column, quantity in self._outputs.by_quantity.items():
            found[self.named.names[column]] = Linearised(*slopes.of_candidates(quantity), quantity.side)
        if self.functions:
            spreads = self.model.variables.known.std(axis=0)

            def values(steps: np.ndarray) -> np.ndarray:
                return np.hstack([one.value for one in self._of_functions(design + steps * spreads, False).values()])

            centre = np.zeros(len(design))
            gradients = differences(row_by_row(values), centre).T / np.where(spreads > 0, spreads, 1)
            for name, value, gradient in zip(self.functions, values(centre), gradients, strict=True):
                found[name] = Linearised(value[None], gradient[None])
        return found

    def _linearised_deviations(self, design: np.ndarray, nudges: np.ndarray) -> dict[str, Linearised]:
        inverse, found = np.linalg.pinv(nudges), {}
        for name, candidates in self._on_meshes(np.vstack([design, design + nudges]), std=True).items():
            here, nudged = candidates.deviations[0], candidates.deviations[1:]
            found[name] = Linearised(here, (inverse @ (nudged - here)).T)
        return found

    def around(
        self, design: np.ndarray, near: MeshMoves, nudges: np.ndarray | None = None
    ) -> Callable[[np.ndarray], Found]:
        """As `at`, for designs very near to this one, however many.

        There are deviations if there are `nudges`: small changes of the design, over which their slopes are measured.
        """
        linearised = self._linearised(design, near)
        bars = {} if nudges is None else self._linearised_deviations(design, nudges)

        def at(designs: np.ndarray) -> Found:
            found, steps = self._by_regression(designs, std=nudges is not None), designs - design
            for name, (here, gradients, side) in linearised.items():
                values = here + steps @ gradients.T
                deviations = np.zeros_like(values)
                if name in bars:
                    deviations = bars[name].values + steps @ bars[name].gradients.T
                found[name] = Candidates(values, deviations, side)
            return found

        return at

    def of_solved(self, solved: Snapshot, design: Callable[[], np.ndarray]) -> Found:
        """The true values, from a solver's result. Its `design` is asked for only if a variable is named."""
        row = design() if self._columns else np.empty(0)
        values = {name: row[column] for name, column in self._columns.items()}
        values |= {name: _number(name, function, solved) for name, function in self.functions.items()}
        scalars = {column: self.named.names[column] for column in self.named.scalars}
        spelt = {name: spelling_of(name, self.model.scalars) or name for name in scalars.values()}
        given = Sample.of(solved, scalars=list(spelt.values())).scalars
        values |= {name: given[own] for name, own in spelt.items()}
        for column, quantity in self.named.by_quantity.items():
            with about(name := self.named.names[column]):
                values[name] = quantity.of(body_of(solved), {one: nodal_values(solved, one) for one in quantity.fields})
        return {name: Candidates.single(np.array([value])) for name, value in values.items()}
