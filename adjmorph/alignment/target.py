"""What is aligned: which fields, scaled how, on how many modes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from adjmorph.geometry.family import Member
from adjmorph.runtime.spread import Spread

FAINT = 1e-12  # of the usual energy: normalising must not blow a sample of mere rounding error up to full size


def _mass_shares(member: Member) -> np.ndarray:
    weights = member.locator.mesh.node_weights()
    return weights / weights.sum()


@dataclass(frozen=True)
class Target:
    """Fields, each scaled to the same energy and then weighted, on `modes` modes.

    `centre` subtracts each component's mean over the family, which would otherwise hide a small signal on a large
    background. `normalise` gives each sample the same energy, so that a few strong ones do not take over.

    Checkpoints hash the name of this class and of its attributes.
    """

    weights: Mapping[str, float]
    modes: int = 1
    centre: bool = False
    normalise: bool = False

    def _scaled(self, values: Spread[np.ndarray], masses: Spread[np.ndarray], weight: float) -> list[np.ndarray]:
        if self.centre:
            mean = masses.zip(values).sum(lambda pair: np.matmul(*pair)) / len(values)
            values = values.map(lambda part: part - mean)
        energies = np.array([(mass @ part**2).sum() for mass, part in masses.zip(values).held])
        usual = float(values.array(energies).mean()) or 1.0
        divisors = np.maximum(energies, FAINT * usual) if self.normalise else np.full_like(energies, usual)
        return [part * np.sqrt(weight / divisor) for part, divisor in zip(values.held, divisors, strict=True)]

    def values(self, members: Spread[Member]) -> Spread[np.ndarray]:
        """For each sample, the nodal values that are aligned: the scaled fields side by side."""
        masses = members.map(_mass_shares)
        by_field = []
        for name, weight in self.weights.items():
            values = members.like([member.sample.values[name] for member in members.held])
            by_field.append(self._scaled(values, masses, weight))
        return members.like([np.hstack(columns) for columns in zip(*by_field, strict=True)])
