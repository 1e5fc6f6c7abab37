"""A pulled-back family: its taped values and morphings, and their face as UFL coefficients with a measure."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import firedrake as fd
import numpy as np
import pyadjoint
import ufl

from adjmorph.errors import InputError
from adjmorph.fem.markers import HELD, Names, names_of
from adjmorph.functional.composition import CompositionBlock
from adjmorph.functional.field import Field
from adjmorph.functional.frames import CONTRAVARIANT, COVARIANT, Piola, PiolaBlock
from adjmorph.functional.morphings import Stack
from adjmorph.functional.quadrature import AtNodes
from adjmorph.functional.reading import read
from adjmorph.functional.sampling import PointMeasure, Sampling, Shape
from adjmorph.functional.tape import Taped
from adjmorph.runtime.spread import Share

Coefficients: TypeAlias = fd.Function | tuple[fd.Function, ...]
Made = TypeVar("Made")


class GeometricMorphings(NamedTuple):
    """Each sample's `moves` φ_geo − id, and those `axes` of a vector with three components that the mesh has."""

    moves: Sequence[Field]
    axes: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class PulledBack:
    """u_i∘φ_i for this rank's samples, at the quadrature points of the reference mesh.

    ``pulled[i]`` is a taped UFL coefficient, or a tuple of them if the snapshots were tuples, and ``pulled.dx`` is
    their measure. ``pulled.morphings`` are the φ_i. None of these costs anything until it is used.
    """

    values: Taped[np.ndarray]
    nodes: Stack
    sampling: Sampling
    shapes: Sequence[Shape]
    share: Share
    geometric: GeometricMorphings | None = None
    _made: dict = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.values.value)

    @cached_property
    def widths(self) -> list[int]:
        return [math.prod(shape) for shape in self.shapes]

    @cached_property
    def _columns(self) -> list[slice]:
        ends = np.cumsum(self.widths).tolist()
        return [slice(end - width, end) for end, width in zip(ends, self.widths, strict=True)]

    def _once(self, key: object, make: Callable[[], Made]) -> Made:
        """What was made off the tape must not be used on it."""
        key = key, pyadjoint.annotate_tape()
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def __getitem__(self, index: int | slice) -> Coefficients | list[Coefficients]:
        if isinstance(index, slice):
            return [self[sample] for sample in range(len(self))[index]]
        sample = range(len(self))[index]
        fields = list(zip(self._columns, self.shapes, strict=True))
        parts = self._once(
            sample, lambda: tuple(self.sampling.coefficient(self.values, sample, *one) for one in fields)
        )
        return parts[0] if len(parts) == 1 else parts

    def __iter__(self) -> Iterator[Coefficients]:
        return (self[sample] for sample in range(len(self)))

    @cached_property
    def dx(self) -> ufl.Measure:
        return PointMeasure(self.sampling)

    @property
    def markers(self) -> Names:
        """For each name of a part of the boundary, the markers that a ``DirichletBC`` takes."""
        return {name: numbers for name, numbers in names_of(self.sampling.mesh).items() if name != HELD}

    def _whole_nodes(self) -> Stack:
        if self.geometric is None:
            return self.nodes
        at_nodes = AtNodes(self.sampling.quadrature.mesh)
        block = CompositionBlock([[moves] for moves in self.geometric.moves], at_nodes)
        return self._once("whole", lambda: self.nodes.plus(block.record(self.nodes)))

    @property
    def morphings(self) -> list[fd.Function]:
        """The φ_i, as taped Functions on the reference mesh. In `align` and a recipe, each is φ_geo∘φ_opt."""
        return list(self._once("morphings", lambda: list(map(self._whole_nodes().function, range(len(self))))))

    def _vectors(self, fields: Sequence[int] | int | None) -> np.ndarray:
        """For each of these fields, or for each that is a vector: its columns along the mesh's axes."""
        space = self.sampling.quadrature.mesh.space
        axes: dict[Shape, Sequence[int]] = {
            (3,): self.geometric.axes if self.geometric else range(space),
            (space,): range(space),
        }
        vectors = [number for number, shape in enumerate(self.shapes) if shape in axes]
        chosen = vectors if fields is None else np.unique(fields).tolist()
        if not chosen or not set(chosen) <= set(vectors):
            raise InputError(f"a Piola map is for vectors, and the fields have the shapes {list(self.shapes)}")
        return np.array([[self._columns[one].start + axis for axis in axes[self.shapes[one]]] for one in chosen])

    def _mapped(self, piola: Piola, fields: Sequence[int] | int | None) -> "PulledBack":
        sampling = self.sampling
        block = PiolaBlock(piola, self._vectors(fields), morphings=sampling.quadrature, reference=sampling.geometry)
        return replace(self, values=block.apply([self.values, self._whole_nodes(), read(sampling.mesh)], Taped))

    def contravariant(self, fields: Sequence[int] | int | None = None) -> "PulledBack":
        """The family with each vector u as det F F⁻¹ u∘φ, where F = ∇φ. That keeps fluxes, and a divergence of zero.

        If the snapshots are tuples, `fields` may number the only ones that are to be mapped.
        """
        return self._mapped(CONTRAVARIANT, fields)

    def covariant(self, fields: Sequence[int] | int | None = None) -> "PulledBack":
        """As `contravariant`, with each vector as Fᵀ u∘φ. That keeps circulations, and a gradient stays one."""
        return self._mapped(COVARIANT, fields)

    def with_values(self, values: np.ndarray) -> "PulledBack":
        """The same family with other values. These, and its morphings, depend on nothing."""
        return replace(self, values=Taped(values), nodes=Stack(self.nodes.value, self.nodes.space))
