"""The numbers that a model predicts of a design: its scalars, and quantities of its fields, with their error bars."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adjmorph.data.messages import about, give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.samples import name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.candidates import Candidates
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.mesh.integrals import Body
from adjmorph.mesh.locate import Locator
from adjmorph.surrogate.accuracy import Estimates
from adjmorph.surrogate.cases import Case, as_case
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import STD, Model, Setting
from adjmorph.surrogate.quantities import FORMS, Quantity

BATCH = 500  # designs at once: their kernels then stay in the cache


class Outputs:
    """So many outputs by their `names`. Values have one column for each, which is in `scalars` or in `by_quantity`."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model = model
        self.names = list(names)
        self.scalars = {}
        self.by_quantity = {}
        for column, name in enumerate(names):
            if spelling := spelling_of(name, model.scalars):
                self.scalars[column] = model.scalars[spelling]
                continue
            with about(name):
                quantity = model.grammar.parse(name)
                if quantity is None:
                    scalars = ", ".join(model.scalars) or "none"
                    raise InputError(f"is neither a scalar of the model ({scalars}) nor a quantity of it ({FORMS})")
                self.by_quantity[column] = quantity

    @property
    def need_a_mesh(self) -> bool:
        return bool(self.by_quantity)

    def of_model(self, model: Model) -> "Outputs":
        return self if model is self.model else Outputs(model, self.names)

    def quantities(self) -> "Outputs":
        """These without the model's scalars."""
        return Outputs(self.model, [self.names[column] for column in self.by_quantity])

    @cached_property
    def _central(self) -> Locator:
        return Locator(self.model.geometry.central)

    def _deviation(self, field: str, setting: Setting, weighted: np.ndarray) -> float:
        """From the nodes' `weighted` deviations. They err together as they do in the samples that are left out."""
        patterns = self.model.mixture_of(field).patterns.get(field)
        if patterns is None:  # nothing is known of that, so this is the most that it can be
            return float(np.abs(weighted).sum())
        nodes = np.flatnonzero(weighted.any(axis=1))
        at_nodes = self._central.locate(setting.mapped.mesh.points[nodes])
        errors = np.zeros(patterns.shape[1])
        for component in np.flatnonzero(weighted.any(axis=0)):
            own = at_nodes.interpolate(patterns[:, :, component].astype(float))
            errors += (weighted[nodes, component] / (np.linalg.norm(own, axis=1) + 1e-300)) @ own
        return float(np.linalg.norm(errors))

    def _deviations(self, quantity: Quantity, setting: Setting, body: Body, fields: dict[str, Estimates]) -> np.ndarray:
        """Of its candidates."""
        if quantity.side:
            (term,), (name,) = quantity.terms, quantity.fields
            values, deviations = fields[name]
            return np.linalg.norm(term.directions(values) * deviations, axis=1)[quantity.nodes(body)]
        slopes = quantity.by_values(body, {name: one.values for name, one in fields.items()})
        by_field = [self._deviation(name, setting, own * fields[name].deviations) for name, own in slopes.items()]
        return np.array([np.linalg.norm(by_field)])

    def candidates(self, setting: Setting, std: bool) -> dict[int, Candidates]:
        """Of each quantity, by its column."""
        names = {name for quantity in self.by_quantity.values() for name in quantity.fields}
        fields = {name: self.model.estimates(name, setting, std) for name in names}
        body = self.model.body_at(setting)
        found = {}
        for column, quantity in self.by_quantity.items():
            with about(self.names[column]):
                values = quantity.candidates(body, {name: one.values for name, one in fields.items()})
            deviations = self._deviations(quantity, setting, body, fields) if std else np.zeros_like(values)
            found[column] = Candidates(values[None], deviations[None], quantity.side)
        return found

    def _of_quantities(self, setting: Setting, std: bool) -> np.ndarray:
        """A row of values, and one of deviations."""
        found = np.zeros((2, len(self.names)))
        for column, one in self.candidates(setting, std).items():
            found[:, column] = one.value.item(), one.deviation.item()
        return found

    def _with_scalars(self, found: np.ndarray, parameters: np.ndarray, shapes: np.ndarray, std: bool) -> np.ndarray:
        for column, scalar in self.scalars.items():
            found[:, 0, column] = scalar.values(parameters, shapes)
            if std:
                found[:, 1, column] = scalar.deviations(parameters, shapes)
        return found

    def _batch(self, designs: np.ndarray, std: bool) -> np.ndarray:
        variables = self.model.variables
        if self.need_a_mesh:
            found = np.array([self._of_quantities(setting_at(self.model, design), std) for design in designs])
        else:
            found = np.zeros((len(designs), 2, len(self.names)))
        return self._with_scalars(found, variables.parameters(designs), variables.shapes(designs), std)

    def of_designs(self, designs: np.ndarray, std: bool = False) -> Estimates:
        """For rows of the model's variables. Without `std`, the deviations are zero."""
        size = 1 if self.need_a_mesh else BATCH
        batches = [designs[start : start + size] for start in range(0, len(designs), size)]
        found = np.concatenate(self.model.for_each(lambda batch: self._batch(batch, std), batches))
        return Estimates(found[:, 0], found[:, 1])

    def of_setting(self, setting: Setting, std: bool = False) -> Estimates:
        found = self._of_quantities(setting, std)[None]
        ((values, deviations),) = self._with_scalars(found, setting.parameters[None], setting.mapped.shape[None], std)
        return Estimates(values, deviations)

    def by_name(self, found: Estimates, std: bool = True) -> dict[str, np.ndarray]:
        """``NAME``, and ``NAME_std`` after it."""
        named: dict[str, np.ndarray] = {}
        for name, values, deviations in zip(self.names, found.values.T, found.deviations.T, strict=True):
            named |= {name: values} | ({name + STD: deviations} if std else {})
        return named


def warn_of_strangers(model: Model, designs: np.ndarray) -> None:
    """Once, for all the designs that lie outside the training range."""
    outside = np.flatnonzero(model.variables.are_outside(designs))
    if len(outside):
        message = (
            f"{len(outside)} of the {len(designs)} designs lie outside the training range, first number {outside[0]}"
        )
        warnings.warn(message, AdjmorphWarning, stacklevel=3)


def predict_outputs(
    model: Surrogate,
    designs: Mapping[str, ArrayLike] | Iterable[Case],
    outputs: str | Sequence[str] | None = None,
    *,
    std: bool = True,
) -> dict[str, np.ndarray]:
    """Scalars and quantities of many designs: for each output an array ``NAME`` and, if `std`, ``NAME_std``.

    Parameters
    ----------
    designs
        A number or a list of numbers for each of the model's `variables_`; the shape defaults to the mean one.
        Likewise words, for its `categories_`. Or samples, whose meshes and parameters are used.
    outputs
        By default the model's scalars. Quantities are such as ``max(FIELD)``, ``integral(FIELD, TAG)``,
        ``force_x(FIELD, TAG)``, ``value(FIELD, X, Y)`` or the domain's ``area``; the manual lists them all.
    """
    fitted = model.fitted_model()
    chosen = Outputs(fitted, list(fitted.scalars) if outputs is None else name_list(outputs))
    if not chosen.names:
        raise InputError("there is nothing to predict: name a scalar or a quantity")
    if isinstance(designs, Mapping):
        rows = fitted.variables.rows(designs)
        warn_of_strangers(fitted, rows)
        return chosen.by_name(chosen.of_designs(rows, std), std)
    found = []
    for case in [designs] if isinstance(designs, Snapshot) else designs:
        own = fitted.for_case(case)
        setting = own.setting_of(as_case(case, None, own))
        give_notice(setting.snapshot.origin, own.doubts(setting.parameters, setting.mapped.shape))
        with about(setting.snapshot.origin):
            found.append(chosen.of_model(own).of_setting(setting, std))
    values, deviations = np.reshape(found, (len(found), 2, len(chosen.names))).transpose(1, 0, 2)
    return chosen.by_name(Estimates(values, deviations), std)
