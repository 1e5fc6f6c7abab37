"""A fitted surrogate, and what its file holds of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adjmorph.data.nodal import with_nodal_values
from adjmorph.data.samples import MeshKind, Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.archive import Stored
from adjmorph.surrogate.accuracy import deviation
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Placement

FORMAT_VERSION = 2
STD = "_std"
REPAIRED = "its predicted morphing folded, and was pulled back to a valid one"


class Prediction(NamedTuple):
    """A sample with the predicted fields, and the reasons to doubt them."""

    snapshot: Snapshot
    doubts: list[str]


def _fields(mixture: Mixture, at: Sequence[Placement], std: bool) -> dict[str, np.ndarray]:
    if not std:
        return {name: mixture.values(name, at) for name in mixture.lead.fields}
    fields = {}
    for name in mixture.lead.fields:
        values, terms = mixture.uncertain_values(name, at)
        fields[name] = values
        fields[name + STD] = deviation(mixture.calibration[name], terms, values)
    return fields


def _restore_validation(state: Stored) -> Validation:
    return Validation(
        fields=tuple(state["fields"]),
        choices=Choices(**state["choices"]),
        error=state["error"],
        mmgp_error=state["mmgp_error"],
        trials=tuple((Choices(**choices), error) for choices, error in state["trials"]),
        held_out=tuple(state["held_out"]),
        held_out_runs=state.get("held_out_runs", 0),
        mean_error=state.get("mean_error"),
        strays=tuple(state.get("strays", ())),
        partners=tuple((Choices(**choices), share) for choices, share in state.get("partners", ())),
    )


@dataclass(frozen=True)
class Model:
    """All that prediction needs.

    `on_cells` says, for each field, whether it was given as cell data. `cut_from` is the training samples' own.
    """

    axes: tuple[int, ...]
    geometry: Geometry
    fine: SimplexMesh
    mixtures: Sequence[Mixture]
    validations: tuple[Validation, ...]
    on_cells: dict[str, bool]
    cut_from: str | None

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.fine)

    @property
    def parameter_names(self) -> list[str]:
        return self.mixtures[0].lead.inputs.names

    def domain_of(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot itself; or its boundary, if it is whole and the model was fitted on that part."""
        if self.cut_from is not None and snapshot.dimension > self.fine.dimension:
            return snapshot.boundary(self.cut_from)
        return snapshot

    def sample_of(self, snapshot: Snapshot) -> Sample:
        return Sample.of(snapshot).as_kind(MeshKind(self.fine.dimension, self.axes), "the model is for")

    def predict(self, snapshot: Snapshot, std: bool) -> Prediction:
        sample = self.sample_of(snapshot)
        parameters = sample.parameter_row(self.parameter_names)
        mapped = self.geometry.map(sample)
        fields: dict[str, np.ndarray] = {}
        doubts = []
        for mixture in self.mixtures:
            at = mixture.place(self.locator, mapped, parameters)
            fields |= _fields(mixture, at, std)
            doubts += mixture.lead.inputs.doubts(parameters, mapped.shape)
            if any(placement.repaired for placement in at):
                doubts.append(REPAIRED)
        on_cells = {name + STD: flag for name, flag in self.on_cells.items()} | self.on_cells
        return Prediction(with_nodal_values(snapshot, fields, on_cells), list(dict.fromkeys(doubts)))

    def state(self) -> Stored:
        return {
            "axes": self.axes,
            "geometry": self.geometry.state(),
            "points": self.fine.points,
            "cells": self.fine.cells,
            "predictors": [mixture.state() for mixture in self.mixtures],
            "validations": [asdict(validation) for validation in self.validations],
            "on_cells": list(self.on_cells.items()),
            "cut_from": self.cut_from,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Model":
        return cls(
            axes=tuple(state["axes"]),
            geometry=Geometry.restore(state["geometry"]),
            fine=SimplexMesh(state["points"], state["cells"]),
            mixtures=[Mixture.restore(mixture) for mixture in state["predictors"]],
            validations=tuple(_restore_validation(validation) for validation in state["validations"]),
            on_cells=dict(state["on_cells"]),
            cut_from=state.get("cut_from"),
        )
