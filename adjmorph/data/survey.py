"""A few numbers of a sample, by which it is compared with the others before any mesh is matched."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.nodal import NotFinite
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import kernel, plain


@kernel
def _tallest_spike(cells: np.ndarray, values: np.ndarray) -> float:
    """The most by which one node's value lies beyond those of all its neighbours."""
    highest = np.full(len(values), -np.inf)
    lowest = np.full(len(values), np.inf)
    for cell in cells:
        for node in cell:
            for other in cell:
                if other != node:
                    highest[node] = max(highest[node], values[other])
                    lowest[node] = min(lowest[node], values[other])
    tallest = 0.0
    for node in range(len(values)):
        tallest = max(tallest, values[node] - highest[node], lowest[node] - values[node])
    return tallest


class Signs(NamedTuple):
    """Of one field. The first three have a value for each component.

    The tallest `spike` is near zero if the field is smooth, also across a shock, and all its range for a checkerboard.
    The `moments` are two weighted means, in which two solutions differ.
    """

    median: np.ndarray
    low: np.ndarray
    high: np.ndarray
    spike: float
    moments: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, mesh: SimplexMesh | None) -> "Signs":
        """On the nodes of a `mesh`; or without one, on cells, which have no spikes that would tell anything."""
        values = values.reshape(len(values), -1).astype(float)
        return cls(
            median=np.median(values, axis=0),
            low=values.min(axis=0),
            high=values.max(axis=0),
            spike=max(_tallest_spike(mesh.cells, plain(column)) for column in values.T) if mesh else 0.0,
            moments=np.r_[values.mean(axis=0), np.linspace(0, 1, len(values)) @ values / len(values)],
        )


@dataclass(frozen=True)
class Survey:
    """`mesh` tells meshes apart, wherever they lie. A sample with a `fault` has no outputs."""

    name: str
    run: str
    origin: str
    parameters: dict[str, float]
    words: dict[str, str]
    times: tuple[float, ...]
    mesh: tuple[float, ...] = ()
    fields: dict[str, Signs] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    fault: NotFinite | None = None

    @classmethod
    def of(cls, sample: Sample, times: tuple[float, ...]) -> "Survey":
        mesh = sample.mesh
        spokes = mesh.points - mesh.points.mean(axis=0)
        return cls(
            name=sample.name,
            run=sample.run,
            origin=sample.origin,
            parameters=sample.parameters,
            words=sample.words,
            times=times,
            mesh=(len(mesh.points), len(mesh.cells), mesh.measure, *np.abs(spokes).mean(axis=0), *spokes.max(axis=0)),
            fields={
                name: Signs.of(sample.given[name].values, None) if sample.on_cells[name] else Signs.of(values, mesh)
                for name, values in sample.values.items()
            },
            scalars=sample.scalars,
        )

    @classmethod
    def of_failed(cls, snapshot: Snapshot, fault: NotFinite) -> "Survey":
        inputs = snapshot.parameters, snapshot.words
        return cls(snapshot.name, snapshot.run, snapshot.origin, *inputs, snapshot.times, fault=fault)

    def only(self, names: Container[str]) -> "Survey":
        """With just these of its outputs, in the order of their names."""
        fields = {name: self.fields[name] for name in sorted(self.fields) if name in names}
        scalars = {name: self.scalars[name] for name in sorted(self.scalars) if name in names}
        return replace(self, fields=fields, scalars=scalars)

    @property
    def outputs(self) -> np.ndarray:
        """All that is known of them, in a row."""
        of_fields = [np.r_[signs.low, signs.high, signs.moments] for signs in self.fields.values()]
        return np.concatenate([*of_fields, list(self.scalars.values())])
