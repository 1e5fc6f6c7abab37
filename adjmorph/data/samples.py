"""A sample as the numerics see it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.arguments import as_parameters
from adjmorph.data.categories import Category, Worded, find_categories, indicators_of
from adjmorph.data.cleaning.keeps import NOTHING, Keeps
from adjmorph.data.messages import about
from adjmorph.data.names import spelling_of
from adjmorph.data.nodal import LARGEST, Given, NotFinite, boundary_tags, given_values, nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.clearance import CLEARANCE, clearance
from adjmorph.mesh.motions import Motion
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.spread import Spread


class MeshKind(NamedTuple):
    """The `dimension` of a mesh's cells, and those of the user's `axes` along which it extends."""

    dimension: int
    axes: tuple[int, ...]

    def __str__(self) -> str:
        letters = "".join("xyz"[axis] for axis in self.axes)
        if len(self.axes) == 3:
            return "a 3D mesh" if self.dimension == 3 else "a surface in 3D"
        if len(self.axes) == 2:
            return f"{'a 2D mesh' if self.dimension == 2 else 'a curve'} in the {letters} plane"
        return f"a line along {letters}"

    def takes_in(self, other: "MeshKind") -> bool:
        """A family of surfaces may have a flat one, and a family of curves a straight one."""
        return self.dimension == other.dimension and set(other.axes) <= set(self.axes)


@dataclass
class Sample:
    """What the numerics need of a snapshot.

    `mesh` has the user's coordinates along `axes`; `plane` holds the others, which are constant. `values` are on the
    nodes of `mesh`, one column a component. `given` has the same fields as the file had them. `input_values` are
    those of the fields that are inputs. `cut_from` is the snapshot's, and `keeps` its grid's. `rank` is the sample's
    place in an order that its name has no part in, if any. Any `motion` has brought it here from where its file has it.
    """

    name: str
    run: str
    origin: str
    mesh: SimplexMesh
    axes: tuple[int, ...]
    plane: np.ndarray
    tags: Tags
    tag_order: tuple[str, ...]  # as the file lists them
    parameters: dict[str, float]
    words: dict[str, str]
    values: dict[str, np.ndarray]
    on_cells: dict[str, bool]
    scalars: dict[str, float]
    regions: dict[str, np.ndarray]  # for each cell marker, a mask of the cells
    given: dict[str, Given]
    input_values: dict[str, np.ndarray]
    cut_from: str | None = None
    keeps: Keeps = NOTHING
    rank: int = 0
    motion: Motion | None = None

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        fields: Sequence[str] = (),
        scalars: Sequence[str] = (),
        input_fields: Sequence[str] = (),
    ) -> "Sample":
        """A parameter that is among the `scalars` is then no input."""
        check_snapshot(snapshot)
        outputs = {spelling_of(name, snapshot.parameters) for name in scalars}
        values = {name: nodal_values(snapshot, name) for name in fields}
        return cls(
            name=snapshot.name,
            run=snapshot.run,
            origin=snapshot.origin,
            mesh=snapshot.mesh,
            axes=snapshot.grid.axes,
            plane=_plane(snapshot),
            tags=boundary_tags(snapshot),
            tag_order=tuple(snapshot.tags),
            parameters={name: value for name, value in snapshot.parameters.items() if name not in outputs},
            words=snapshot.words,
            values=values,
            given={name: given_values(snapshot, name, nodal) for name, nodal in values.items()},
            input_values={name: _input_values(snapshot, name) for name in input_fields},
            keeps=snapshot.grid.keeps,
            on_cells={name: name not in snapshot.fields for name in fields},
            cut_from=snapshot.cut_from,
            regions={name: np.isin(snapshot.grid.parents, cells) for name, cells in snapshot.regions.items()},
            scalars={name: _scalar(snapshot, name) for name in scalars},
        )

    @property
    def kind(self) -> MeshKind:
        return MeshKind(self.mesh.dimension, self.axes)

    def as_kind(self, kind: MeshKind, others: str) -> "Sample":
        """With the axes of this kind. If it is of another, the message says that these `others` have this one."""
        if self.kind == kind:
            return self
        if not kind.takes_in(self.kind):
            raise InputError(f"{self.origin}: has {self.kind}; {others} {kind}")
        points = np.tile(self.plane, (len(self.mesh.points), 1))
        points[:, list(self.axes)] = self.mesh.points
        plane = self.plane.copy()
        plane[list(kind.axes)] = 0
        return replace(self, mesh=SimplexMesh(points[:, list(kind.axes)], self.mesh.cells), axes=kind.axes, plane=plane)

    def with_categories(self, categories: Sequence[Category]) -> "Sample":
        """With their words among its parameters, and with no other words."""
        words = {one.name: one.word_among(self.words) for one in categories}
        return replace(self, parameters=self.parameters | indicators_of(words, categories), words=words)

    def parameter_row(self, names: Sequence[str]) -> np.ndarray:
        """The values of these parameters. Letter case and spacing count only where they tell two names apart."""
        row = []
        for name in names:
            spelling = spelling_of(name, self.parameters)
            if spelling is None:
                known = ", ".join(self.parameters) or "none; is parameters.csv missing?"
                raise InputError(f"{self.origin}: has no parameter {name!r} (its parameters: {known})")
            row.append(self.parameters[spelling])
        return np.array(row, float)


def categories_of(samples: Spread[Sample]) -> tuple[list[Category], list[str]]:
    """As `find_categories`."""
    return find_categories(samples.map(lambda sample: Worded(sample.name, sample.run, sample.words)).gather())


def check_snapshot(snapshot: object) -> None:
    if not isinstance(snapshot, Snapshot):
        raise InputError(f"expected a Snapshot, as from read_snapshots, not a {type(snapshot).__name__}")


def _input_values(snapshot: Snapshot, name: str) -> np.ndarray:
    if name != CLEARANCE:
        return nodal_values(snapshot, name)
    with about(snapshot.origin):
        return clearance(snapshot.mesh)


def _scalar(snapshot: Snapshot, name: str) -> float:
    for numbers in (snapshot.parameters, snapshot.scalars):
        spelling = spelling_of(name, list(numbers))
        if spelling is not None:
            with about(snapshot.origin):
                value = numbers[spelling]
            try:
                number = as_parameters({name: value}, "scalar")[name]
            except InputError as error:
                raise NotFinite(snapshot.origin, str(error)) from None
            if abs(number) > LARGEST:
                raise NotFinite(snapshot.origin, f"scalar {name!r} is {number:.3g}, too large to compute with")
            return number
    known = ", ".join([*snapshot.scalars, *snapshot.parameters]) or "none"
    advice = "" if snapshot.scalars else "; is results.csv missing?"
    raise InputError(f"{snapshot.origin}: has no scalar {name!r} (its numbers: {known}){advice}")


def _plane(snapshot: Snapshot) -> np.ndarray:
    """A point in space with the coordinates that the clean mesh drops, and zero for those that it keeps."""
    first_used = snapshot.points[snapshot.grid.used.argmax()]
    plane = np.zeros(3)
    plane[: len(first_used)] = first_used
    plane[list(snapshot.grid.axes)] = 0
    return plane


def name_list(names: str | Sequence[str]) -> list[str]:
    """One name or several, as a list without repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def field_list(fields: str | Sequence[str]) -> list[str]:
    """As `name_list`, and not empty."""
    names = name_list(fields)
    if not names:
        raise InputError("name at least one field")
    return names


def check_alike(samples: Spread[Sample], descriptions: Spread[str], error: type[InputError] = InputError) -> None:
    """Refuse the first sample whose description is not the most common one."""
    origins = samples.map(lambda sample: sample.origin)
    described = origins.zip(descriptions).gather()
    counts = Counter(description for _, description in described)
    usual = max(counts, key=lambda description: counts[description])
    for origin, description in described:
        if description != usual:
            others = "the others" if counts[usual] == len(described) - 1 else f"{counts[usual]} of the {len(described)}"
            raise error(f"{origin}: has {description}; {others} have {usual}")
