"""The leading POD modes of an aligned family, to which further samples can be aligned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from adjmorph.alignment.target import Nodal, Scale, Target
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.regression.pod import POD
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Spread


@dataclass(frozen=True)
class Modes:
    """Of the fields as a `Target` scales them, side by side: `values` has the shape (modes, nodes, components)."""

    mesh: SimplexMesh
    values: np.ndarray
    scales: dict[str, Scale]

    @classmethod
    def of(cls, mesh: SimplexMesh, samples: Spread[Mapping[str, np.ndarray]], target: Target) -> "Modes":
        """From each sample's pulled-back fields, at the nodes of the mesh."""
        masses = Nodal.on(mesh, {}).masses
        nodal = samples.map(lambda values: Nodal(values, masses))
        scales = target.scales(nodal)
        width = nodal.fetch(0, lambda sample: sum(sample.values[name].shape[1] for name in scales))
        rows = samples.array(np.empty((len(samples.held), len(masses), width)))
        for row, sample in zip(rows.held, nodal.held, strict=True):
            row[:] = np.hstack(target.scaled(sample, scales))
        return cls(mesh, POD(target.modes, centre=False).fit(rows, weights=masses).modes_, scales)

    def state(self) -> Stored:
        return {"values": self.values, "scales": [(name, *scale) for name, scale in self.scales.items()]}

    @classmethod
    def restore(cls, state: Stored, mesh: SimplexMesh) -> "Modes":
        return cls(mesh, state["values"], {name: Scale(mean, energy) for name, mean, energy in state["scales"]})
