"""What is aligned: which fields, scaled how, on how many modes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adjmorph.geometry.member import Member
from adjmorph.mesh.sharpness import sharpness
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.predictability import Predictability
from adjmorph.runtime.spread import Spread

if TYPE_CHECKING:
    from adjmorph.functional.objective import Objective

FAINT = 1e-12  # of the usual energy: normalising must not blow a sample of mere rounding error up to full size


class Nodal(NamedTuple):
    """A sample's fields by name, one column a component, and each node's share of its domain."""

    values: Mapping[str, np.ndarray]
    masses: np.ndarray

    @classmethod
    def on(cls, mesh: SimplexMesh, values: Mapping[str, np.ndarray]) -> "Nodal":
        weights = mesh.node_weights()
        return cls(values, weights / weights.sum())

    @classmethod
    def of(cls, member: Member) -> "Nodal":
        return cls.on(member.locator.mesh, member.sample.values)

    @classmethod
    def of_edges(cls, member: Member, names: Iterable[str]) -> "Nodal":
        """With the `sharpness` of each of these fields in its place."""
        mesh = member.locator.mesh
        return cls.on(mesh, {name: sharpness(mesh, member.sample.values[name]) for name in names})

    def energy(self, name: str, mean: np.ndarray | float) -> float:
        return (self.masses @ (self.values[name] - mean) ** 2).sum()


class Scale(NamedTuple):
    """What is taken from a field, and the mean energy of what is left."""

    mean: np.ndarray | float
    energy: float


@dataclass(frozen=True)
class Target:
    """Fields, each scaled to the same energy and then weighted, on `modes` modes.

    `centre` subtracts each component's mean over the family, which would otherwise hide a small signal on a large
    background. `normalise` gives each sample the same energy, so that a few strong ones do not take over. An
    `objective` replaces J_r; the user's own sees the fields in their own units. `edges` aligns their sharp features.

    Checkpoints hash the name of this class and of its attributes.
    """

    weights: Mapping[str, float]
    modes: int = 1
    centre: bool = False
    normalise: bool = False
    objective: "Objective | None" = None
    edges: bool = False

    @property
    def has_own_objective(self) -> bool:
        return self.objective is not None and not isinstance(self.objective, Predictability)

    def _scale(self, samples: Spread[Nodal], name: str) -> Scale:
        mean: np.ndarray | float = 0.0
        if self.centre:
            mean = samples.sum(lambda sample: sample.masses @ sample.values[name]) / len(samples)
        energies = np.array([sample.energy(name, mean) for sample in samples.held])
        return Scale(mean, float(samples.array(energies).mean()) or 1.0)

    def scales(self, samples: Spread[Nodal]) -> dict[str, Scale]:
        return {name: self._scale(samples, name) for name in self.weights}

    def scaled(self, sample: Nodal, scales: Mapping[str, Scale]) -> list[np.ndarray]:
        """The nodal values that are aligned, field by field."""
        fields = []
        for name, weight in self.weights.items():
            mean, usual = scales[name]
            energy = max(sample.energy(name, mean), FAINT * usual) if self.normalise else usual
            wanted = usual if self.has_own_objective else weight
            fields.append((sample.values[name] - mean) * np.sqrt(wanted / energy))
        return fields
