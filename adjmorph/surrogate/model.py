"""A fitted surrogate, and what its file holds of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from adjmorph.alignment.inputs import Inputs, is_hidden
from adjmorph.data.blank import restore_blank
from adjmorph.data.categories import Category, indicator_names
from adjmorph.data.cleaning.keeps import Keeps
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.nodal import with_nodal_values
from adjmorph.data.samples import MeshKind, Sample, check_snapshot
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.matching.kinds import topology_of
from adjmorph.geometry.morphing import Geometry, Mapped
from adjmorph.geometry.reshaping import Reshaper
from adjmorph.mesh.integrals import Body
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.motions import Motion
from adjmorph.mesh.recovery import gradient_matrix
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Covering
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.threads import Item, Result, each
from adjmorph.surrogate.accuracy import Estimates
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.input_fields import FieldBases, on_central
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Placement
from adjmorph.surrogate.quantities import Grammar, body_of
from adjmorph.surrogate.records import Validation, restore_validation, validation_state
from adjmorph.surrogate.scalars import ScalarModel
from adjmorph.surrogate.scoring import STD

KIND = "model"
FORMAT_VERSION = 3
REPAIRED = "its predicted morphing folded, and was pulled back to a valid one"


class Prediction(NamedTuple):
    """A sample with the predicted fields, and the reasons to doubt them."""

    snapshot: Snapshot
    doubts: list[str]


class Setting(NamedTuple):
    """What a prediction is for: a `snapshot`, that on the reference domain, and its parameters in the model's order.

    In a design, the snapshot is the model's blank, whose nodes are still to move to those of ``mapped.original``. Any
    `motion` has brought that mesh into the reference domain's place.
    """

    snapshot: Snapshot
    mapped: Mapped
    parameters: np.ndarray
    motion: Motion | None = None

    @property
    def mesh(self) -> SimplexMesh:
        """Where the user has it."""
        mesh = self.mapped.original
        return SimplexMesh(self.motion.inverse(mesh.points), mesh.cells).oriented() if self.motion else mesh


@dataclass(frozen=True)
class Model:
    """All that prediction needs.

    `on_cells` says, for each field, whether it was given as cell data. `cut_from` is the training samples' own.
    The oldest models have neither the variables of a design nor the blank mesh on which one is made. `columns` are
    the parameters in the order of their table, and `made_by` is the version of adjmorph that fitted the model.
    `recipe` is that of the fit, as plain data. `validated_on` has a hash of each sample that the validations saw.
    `left_out` and `kept` are as in `Screened`. `bases` are those of the input fields. A sample whose topology is in
    `by_topology` is predicted by that model instead.
    """

    axes: tuple[int, ...]
    geometry: Geometry
    fine: SimplexMesh
    mixtures: Sequence[Mixture]
    bases: FieldBases
    on_cells: dict[str, bool]
    cut_from: str | None
    scalars: dict[str, ScalarModel]
    stored_variables: DesignSpace | None
    stored_blank: Stored
    columns: list[str]
    made_by: str
    recipe: Stored
    left_out: dict[str, str]
    kept: list[str]
    validations: tuple[Validation, ...] = ()
    validated_on: Sequence[str] = ()
    by_topology: Mapping[str, "Model"] = field(default_factory=dict)

    @cached_property
    def locator(self) -> Covering:
        return Covering(self.fine, self.geometry.tiling)

    @cached_property
    def gradient_matrix(self) -> sparse.csr_array:
        return gradient_matrix(self.locator.unrolled.mesh)

    @property
    def parameter_names(self) -> list[str]:
        return self.inputs[0].names

    @property
    def categories(self) -> Sequence[Category]:
        return self.stored_variables.categories if self.stored_variables else ()

    @property
    def number_names(self) -> list[str]:
        """Those of the parameters that stand for no word, and for no field."""
        of_words = indicator_names(self.categories)
        return [name for name in self.parameter_names if name not in of_words and not is_hidden(name)]

    @property
    def inputs(self) -> list[Inputs]:
        """Those of each group of fields, and of each scalar."""
        return [*(mixture.lead.inputs for mixture in self.mixtures), *(one.inputs for one in self.scalars.values())]

    @property
    def variables(self) -> DesignSpace:
        """For a design, which has no fields but those that are predicted."""
        self.refuse_input_fields("predicts only for samples that it is given, and has no designs")
        return self.training_variables

    @property
    def has_designs(self) -> bool:
        return self.stored_variables is not None and not (self.geometry.is_envelope or self.bases.widths)

    def refuse_input_fields(self, consequence: str) -> None:
        if self.geometry.is_envelope:
            raise InputError(f"the model is for meshes of several topologies, and so {consequence}")
        if self.bases.widths:
            raise InputError(f"the model has input fields ({', '.join(self.bases.widths)}), and so {consequence}")

    @property
    def training_variables(self) -> DesignSpace:
        if self.stored_variables is None:
            raise InputError("a model of format 1 predicts only fields, on a mesh that it is given; fit it again")
        return self.stored_variables

    @cached_property
    def blank(self) -> Snapshot:
        """The mesh of the training sample that is nearest to the mean shape."""
        blank = restore_blank(self.stored_blank, name="the model's mesh", keeps=self.geometry.keeps)
        blank.cut_from = self.cut_from
        return blank

    @cached_property
    def reshaper(self) -> Reshaper:
        return Reshaper(self.geometry, self._sample_as_it_lies(self.blank))

    def blank_in(self, shape: np.ndarray) -> Mapped:
        """The blank's mesh in this shape; as it is, if the training shapes do not vary."""
        return self.reshaper.at(shape) if len(self.variables.modes) else self.reshaper.own

    @property
    def grammar(self) -> Grammar:
        widths = {name: one.shape[1] for mixture in self.mixtures for name, one in mixture.lead.fields.items()}
        return Grammar(self.fine.dimension, self.axes, widths)

    @cached_property
    def _blank_body(self) -> Body:
        return body_of(self.blank)

    def body_at(self, setting: Setting) -> Body:
        is_design = self.stored_blank is not None and setting.snapshot is self.blank
        return (self._blank_body if is_design else body_of(setting.snapshot))._replace(mesh=setting.mesh)

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The fields that each share a morphing."""
        return [tuple(mixture.lead.fields) for mixture in self.mixtures]

    def mixture_of(self, field: str) -> Mixture:
        for mixture in self.mixtures:
            if field in mixture.lead.fields:
                return mixture
        raise InputError(f"the model has no field {field!r} (its fields: {', '.join(self.on_cells) or 'none'})")

    def is_cut_from(self, snapshot: Snapshot) -> bool:
        """Whether it is whole, and the model was fitted on a part of its boundary."""
        if self.cut_from is None:
            return False
        is_solid_layer = snapshot.grid.frame.is_layer and self.fine.dimension == snapshot.dimension
        return is_solid_layer or snapshot.dimension > self.fine.dimension

    def domain_of(self, snapshot: Snapshot) -> Snapshot:
        """The part that the model is for, cleaned as the training samples were."""
        keeps = self.geometry.keeps
        if self.cut_from is not None and self.is_cut_from(snapshot):
            whole = snapshot.keeping(Keeps(layers=self.fine.dimension == snapshot.dimension, sides=keeps.sides))
            snapshot = whole.boundary(self.cut_from)
        return snapshot.keeping(keeps)

    def topology_of(self, snapshot: Snapshot) -> str:
        return topology_of(self.domain_of(snapshot).mesh)

    def for_case(self, case: object) -> "Model":
        """The one that predicts it."""
        if not self.by_topology or isinstance(case, Mapping):
            return self
        snapshot = Snapshot.from_firedrake(case) if is_of_firedrake(case) else case
        check_snapshot(snapshot)
        return self.by_topology.get(self.topology_of(cast(Snapshot, snapshot)), self)

    def sample_of(self, snapshot: Snapshot) -> Sample:
        """In the reference domain's place."""
        sample, placing = self._sample_as_it_lies(snapshot), self.geometry.placing
        return placing.moved(sample, placing.motion_of(sample)[0]) if placing else sample

    def _sample_as_it_lies(self, snapshot: Snapshot) -> Sample:
        widths = self.bases.widths
        sample = Sample.of(snapshot, input_fields=list(widths))
        for name, values in sample.input_values.items():
            if values.shape[1] != widths[name]:
                raise InputError(
                    f"{sample.origin}: field {name!r} has {values.shape[1]} components, not {widths[name]}"
                )
        return sample.as_kind(MeshKind(self.fine.dimension, self.axes), "the model is for")

    def parameters_of(self, sample: Sample, mapped: Mapped) -> np.ndarray:
        """It has a word of each category, as `as_case` sees to."""
        stated = [name for name in self.parameter_names if not is_hidden(name)]
        row = sample.with_categories(self.categories).parameter_row(stated)
        if not self.bases.widths:
            return row
        pulled = on_central(self.geometry, Locator(mapped.mesh), sample.input_values)
        return np.r_[row, self.bases.row(pulled, self.geometry.central.node_weights())]

    def setting_of(self, snapshot: Snapshot) -> Setting:
        sample = self.sample_of(snapshot)
        mapped = self.geometry.map(sample)
        return Setting(snapshot, mapped, self.parameters_of(sample, mapped), sample.motion)

    def for_each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """For a `function` that predicts: on all threads, if that is safe, once the first has filled the caches."""
        spread = each if self.geometry.is_thread_safe else map
        return [function(items[0]), *spread(function, items[1:])]

    def doubts(self, parameters: np.ndarray, shape: np.ndarray, unseen: float = 0.0) -> list[str]:
        """As `Inputs.doubts`, for all that is predicted."""
        doubts = [doubt for inputs in self.inputs for doubt in inputs.doubts(parameters, shape, unseen)]
        return [*dict.fromkeys(doubts), *self.bases.doubts(dict(zip(self.parameter_names, parameters, strict=True)))]

    def _estimates(self, field: str, setting: Setting, at: Sequence[Placement], std: bool) -> Estimates:
        mixture = self.mixture_of(field)
        if std:
            found = mixture.estimates(field, at)
        else:
            values = mixture.values(field, at)
            found = Estimates(values, np.zeros_like(values))
        if not (setting.motion and self.geometry.placing):
            return found
        turn = self.geometry.placing.turned(field, np.eye(found.values.shape[1]), setting.motion.inverse, self.axes)
        return Estimates(found.values @ turn, np.sqrt(found.deviations**2 @ turn**2))

    def estimates(self, field: str, setting: Setting, std: bool) -> Estimates:
        """At the nodes of the clean mesh. Without `std`, the deviations are zero."""
        at = self.mixture_of(field).place(self.locator, setting.mapped, setting.parameters)
        return self._estimates(field, setting, at, std)

    def predict(self, setting: Setting, std: bool) -> Prediction:
        snapshot, mapped, parameters, _ = setting
        fields: dict[str, np.ndarray] = {}
        doubts = self.doubts(parameters, mapped.shape)
        for mixture in self.mixtures:
            at = mixture.place(self.locator, mapped, parameters)
            for name in mixture.lead.fields:
                values, deviations = self._estimates(name, setting, at, std)
                fields |= {name: values} | ({name + STD: deviations} if std else {})
            if any(placement.repaired for placement in at) and REPAIRED not in doubts:
                doubts.append(REPAIRED)
        on_cells = {name + STD: flag for name, flag in self.on_cells.items()} | self.on_cells
        predicted = with_nodal_values(snapshot, fields, on_cells)
        row = parameters[None], mapped.shape[None]
        scalars = {}
        for name, scalar in self.scalars.items():
            scalars[name] = scalar.values(*row).item()
            if std:
                scalars[name + STD] = scalar.deviations(*row).item()
        predicted.scalars = scalars
        return Prediction(predicted, doubts)

    def state(self) -> Stored:
        return {
            "axes": self.axes,
            "geometry": self.geometry.state(),
            "points": self.fine.points,
            "cells": self.fine.cells,
            "predictors": [mixture.state() for mixture in self.mixtures],
            "input_fields": self.bases.state(),
            "validations": list(map(validation_state, self.validations)),
            "on_cells": list(self.on_cells.items()),
            "cut_from": self.cut_from,
            "scalars": [(name, one.state()) for name, one in self.scalars.items()],
            "variables": self.stored_variables.state() if self.stored_variables else None,
            "blank": self.stored_blank,
            "columns": self.columns,
            "made_by": self.made_by,
            "recipe": self.recipe,
            "left_out": list(self.left_out.items()),
            "kept": self.kept,
            "validated_on": list(self.validated_on),
        }

    @classmethod
    def restore(cls, state: Stored) -> "Model":
        return cls(
            axes=tuple(state["axes"]),
            geometry=Geometry.restore(state["geometry"]),
            fine=SimplexMesh(state["points"], state["cells"]),
            mixtures=[Mixture.restore(mixture) for mixture in state["predictors"]],
            bases=FieldBases.restore(state["input_fields"]),
            validations=tuple(map(restore_validation, state["validations"])),
            on_cells=dict(state["on_cells"]),
            cut_from=state["cut_from"],
            scalars={name: ScalarModel.restore(one) for name, one in state["scalars"]},
            stored_variables=DesignSpace.restore(state["variables"]) if state["variables"] else None,
            stored_blank=state["blank"],
            columns=state["columns"],
            made_by=state["made_by"],
            recipe=state["recipe"],
            left_out=dict(state["left_out"]),
            kept=state["kept"],
            validated_on=state["validated_on"],
        )
