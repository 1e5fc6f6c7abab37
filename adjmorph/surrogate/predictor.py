"""Predicting the fields that share one morphing, and pushing them forward to a sample's mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as with_default
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.inputs import Inputs
from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.locate import Location, Locator
from adjmorph.mesh.recovery import interpolate_sharply, nodal_gradients
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Covering, Tiling
from adjmorph.mesh.transfer import LocatedNodes, locate_nodes
from adjmorph.regression.expansion import Estimate
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.field_model import FieldModel
from adjmorph.surrogate.local_action import LocalAction
from adjmorph.surrogate.morphing_model import MorphingModel, PredictedMorphing

PLAIN_WEIGHTS = (1.0, 1.0, 0.0, 0.0)  # of the terms of `Uncertain`, without calibration: the regressions' own variance


@dataclass(frozen=True)
class Placement:
    """Where a sample's nodes lie in the fine mesh, and in the coarse one, once φ_opt is undone.

    Both meshes have all the tiles of the `tiling`.
    `ignorance` is that of `Inputs`. `local` has each field's term of a `LocalAction`. A validation asks for
    the same values many times, so these are kept in `known`, by the field and its number of modes; and so are
    any `estimates` on the fine mesh.
    """

    inputs: np.ndarray
    ignorance: float
    local: Mapping[str, np.ndarray]
    tiling: Tiling
    in_fine: LocatedNodes
    in_coarse: LocatedNodes | None = None
    morphing: PredictedMorphing | None = None
    known: dict[tuple[str, int], np.ndarray] = with_default(default_factory=dict)
    estimates: dict[str, Estimate] = with_default(default_factory=dict)

    @property
    def fine(self) -> Location:
        return self.in_fine.location

    def on_sample(self, name: str, nodal: np.ndarray, gradients: np.ndarray | None = None) -> np.ndarray:
        """The field that has these values on all tiles of the fine mesh, before any bounds."""
        return interpolate_sharply(self.fine, nodal, gradients) + self.local.get(name, 0.0)

    @property
    def repaired(self) -> bool:
        return self.morphing is not None and self.morphing.repaired


def _in_fine(fine: Covering, mapped: Mapped, points: np.ndarray | None = None) -> LocatedNodes:
    """Where a sample's nodes lie in the fine mesh, once they are at these `points`."""
    mesh = mapped.mesh if points is None else mapped.mesh.moved(points)
    located = locate_nodes(fine.unrolled, mesh, fine.tiling.or_on_sides(mapped.mesh, mapped.loose))
    fine.tiling.repeat(located.location, mapped.mesh, mapped.original)
    return located


def undo_morphing(
    fine: Covering, coarse: SimplexMesh, nodes: np.ndarray, mapped: Mapped
) -> tuple[LocatedNodes, LocatedNodes]:
    """Where a sample's nodes lie in the fine mesh and in the coarse one, for the φ_opt with these `nodes`."""
    tiling = fine.tiling
    loose = tiling.or_on_sides(mapped.mesh, mapped.loose)
    in_morphed = locate_nodes(Locator(tiling.mesh(coarse.moved(nodes))), mapped.mesh, loose)
    undone = in_morphed.points + in_morphed.location.interpolate(tiling.values(None, coarse.points - nodes))
    return _in_fine(fine, mapped, undone), in_morphed


class Uncertain(NamedTuple):
    """A field on a sample's nodes, and four sources of its variance, stacked.

    These are the field's regression and truncation; the morphing's, times the field's slope; a misplacement of the
    features that grows with the field's own uncertainty; and that uncertainty spread evenly.
    """

    values: np.ndarray
    terms: np.ndarray


@dataclass(frozen=True)
class Predictor:
    """Fields with one morphing, or with none."""

    inputs: Inputs
    morphing: MorphingModel | None
    fields: dict[str, FieldModel]
    local: LocalAction | None = None

    def place(self, fine: Covering, mapped: Mapped, parameters: np.ndarray) -> Placement:
        inputs = self.inputs(parameters, mapped.shape)
        ignorance = float(self.inputs.ignorance(parameters, mapped.shape))
        local = self.local.terms(fine, mapped) if self.local else {}
        if self.morphing is None:
            return Placement(inputs, ignorance, local, fine.tiling, _in_fine(fine, mapped))
        predicted = self.morphing.predict(inputs, mapped.mesh, mapped.original, fine.tiling)
        in_fine, in_coarse = undo_morphing(fine, self.morphing.coarse, predicted.nodes, mapped)
        return Placement(inputs, ignorance, local, fine.tiling, in_fine, in_coarse, predicted)

    def values(self, name: str, at: Placement, modes: int | None = None) -> np.ndarray:
        field = self.fields[name]
        key = name, field.modes if modes is None or field.network else min(modes, field.modes)
        if key not in at.known:
            nodal = at.tiling.values(name, field.predict(at.inputs, modes))
            at.known[key] = at.on_sample(name, nodal).clip(*field.bounds)
        return at.known[key]

    def estimate(self, name: str, placements: Sequence[Placement]) -> None:
        """Give each its estimate of this field. Many together cost little more than one alone."""
        if new := [at for at in placements if name not in at.estimates]:
            for at, estimate in zip(new, self.fields[name].estimates(np.array([at.inputs for at in new])), strict=True):
                at.estimates[name] = estimate

    def uncertain_values(self, name: str, at: Placement) -> Uncertain:
        self.estimate(name, [at])
        values, variance = at.estimates[name]
        estimate = Estimate(at.tiling.values(name, values), at.tiling.values(name, variance, are_variances=True))
        mesh = at.fine.mesh
        gradients = nodal_gradients(mesh, estimate.values)
        squared_slopes = at.fine.interpolate(gradients**2)
        usual_squared_slope = (gradients**2).sum(axis=2).mean(axis=0) + 1e-300 / mesh.diameter
        usual_variance = estimate.variance.mean(axis=0)

        of_field = at.fine.interpolate(estimate.variance)
        of_morphing = np.zeros_like(of_field)
        if self.morphing and at.in_coarse:
            on_coarse = at.tiling.values(None, self.morphing.variance(at.inputs), are_variances=True)
            position_variance = at.in_coarse.location.interpolate(on_coarse)
            of_morphing = np.einsum("ncd,nd->nc", squared_slopes, position_variance)
        of_misplacement = usual_variance * (squared_slopes.sum(axis=2) / usual_squared_slope)
        even = np.broadcast_to(usual_variance, of_field.shape)
        terms = np.array([of_field, of_morphing, of_misplacement, even]).clip(0)
        return Uncertain(at.on_sample(name, estimate.values, gradients).clip(*self.fields[name].bounds), terms)

    def state(self) -> Stored:
        return {
            "inputs": vars(self.inputs),
            "morphing": self.morphing.state() if self.morphing else None,
            "fields": [(name, model.state()) for name, model in self.fields.items()],
            "local": self.local.state() if self.local else None,
        }

    @classmethod
    def restore(cls, state: Stored) -> "Predictor":
        return cls(
            inputs=Inputs(**state["inputs"]),
            morphing=MorphingModel.restore(state["morphing"]) if state["morphing"] else None,
            fields={name: FieldModel.restore(model) for name, model in state["fields"]},
            local=LocalAction.restore(state["local"]) if state["local"] else None,
        )
