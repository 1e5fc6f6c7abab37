"""What a reference boundary must offer, whatever the kind of mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from adjmorph.errors import InputError
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.simplex import SimplexMesh, facet_normals
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread

Parsed = TypeVar("Parsed")
State = TypeVar("State")

MISMATCH = 100  # a cost that outweighs any difference of position, since those are measured in sizes of the shape


class Unmatched(InputError):
    """No morphing leads from the reference domain to some sample."""


@dataclass(frozen=True)
class Match:
    """A correspondence between two boundaries.

    Attributes
    ----------
    nodes, targets
        Boundary nodes of the sample, and where on the reference boundary each belongs. The nodes of a jagged
        boundary belong nowhere in particular, and are left out.
    probes
        Where on the sample the reference boundary's probe points belong. They describe the sample's shape.
    offsets
        If the match is only a fit: how far each node lies from the point whose place its target is. A node may then
        stop short of its target, to keep its cells whole.
    placed
        Where every node of the sample belongs, if that is known with the match.
    """

    nodes: np.ndarray
    targets: np.ndarray
    probes: np.ndarray
    offsets: np.ndarray | None = None
    placed: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: Sequence["Match"]) -> "Match":
        """Of the pieces of one boundary."""
        offsets = [part.offsets for part in parts if part.offsets is not None]
        return cls(
            nodes=np.concatenate([part.nodes for part in parts]),
            targets=np.concatenate([part.targets for part in parts]),
            probes=np.concatenate([part.probes for part in parts]),
            offsets=np.concatenate(offsets) if offsets else None,
        )

    def following(self, leaders: np.ndarray) -> "Match":
        """With each node's target that of its leader, if that has one. `leaders` has one for every node of the mesh."""
        rows = np.full(len(leaders), -1)
        rows[self.nodes] = np.arange(len(self.nodes))
        followed = np.where(rows[leaders] >= 0, rows[leaders], rows)[self.nodes]
        offsets = None if self.offsets is None else self.offsets[followed]
        return replace(self, targets=self.targets[followed], offsets=offsets)


class Surface(NamedTuple):
    """A boundary's points and outward facets, and which facets stand for a jagged boundary."""

    points: np.ndarray
    facets: np.ndarray
    is_jagged: np.ndarray


class BoundaryTemplate(Protocol[Parsed, State]):
    """The reference boundary, to which that of each sample is matched.

    `Parsed` is the template's own form for one mesh's boundary, and `State` is what a model file keeps of it. That
    file also has its `name`, so a template that matches otherwise takes a new name, and leaves the old one be.
    """

    name: ClassVar[str]
    searches: ClassVar[int]  # the most times that the family is matched anew, round a more central sample
    needs_typical: ClassVar[bool]  # whether the central sample's small features guide the match, and so must be usual

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> Parsed:
        """A mesh's boundary, in the form that the other methods take."""

    @staticmethod
    def topology(boundary: Parsed) -> str:
        """Words to follow "has", such as "2 holes". Boundaries can be matched only if theirs are equal."""

    @classmethod
    def of(cls, central: Parsed, family: Spread[Parsed], rough: bool = False) -> Self:
        """The template of the central sample's boundary, with the features that the family agrees on.

        A `rough` one serves only to find the central sample, and may be quicker.
        """

    def match(self, boundary: Parsed) -> Match:
        """The correspondence with a sample's boundary. Raises `InputError` if there is none."""

    @property
    def probes(self) -> np.ndarray:
        """Points of the reference boundary, whose displacements describe a shape."""

    @property
    def probe_nodes(self) -> np.ndarray | None:
        """The probes' numbers in the central mesh; None unless all are nodes."""

    @property
    def probe_weights(self) -> np.ndarray:
        """The measure of boundary that each probe stands for."""

    @property
    def surface(self) -> Surface:
        """The reference boundary itself."""

    def state(self) -> State:
        """Lists, dicts, numbers, text and arrays from which `restore` makes this template again."""

    @classmethod
    def restore(cls, state: State, central: SimplexMesh, tags: Tags) -> Self:
        """The template that gave this `state`, on the central sample's mesh."""


def probe_measures(surface: Surface, probes: np.ndarray) -> np.ndarray:
    """For each probe, the measure of the facets to which it is the nearest."""
    centres = surface.points[surface.facets].mean(axis=1)
    measures = np.linalg.norm(facet_normals(surface.points, surface.facets), axis=1)
    return np.bincount(nearest_of(probes, centres), weights=measures, minlength=len(probes))


def counted(count: int, thing: str, plural: str = "") -> str:
    """A count and its noun, for a topology."""
    if count == 1:
        return f"1 {thing}"
    return f"{count} {plural or thing + 's'}"
