"""Numbers that are read off a mesh and its fields: sums with nodal weights, and extremes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from adjmorph.data.nodal import boundary_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh import integrals
from adjmorph.mesh.integrals import Body
from adjmorph.mesh.simplex import TINY, SimplexMesh

AXES = "xyz"
MEASURES = {"length": 1, "area": 2, "volume": 3}  # with the dimension of the domain that has one
EXTREMES = {"max": 1, "min": -1}
OVER_A_PART = {"integral": integrals.over, "mean": integrals.mean_over, "max": integrals.over, "min": integrals.over}
CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*")
COMPONENT = re.compile(r"(.*)\[(\d+)\]")
MAGNITUDE = re.compile(r"\|(.*)\||(?:magnitude|norm|abs)\s*\((.*)\)")
FORMS = (
    "max, min, mean or integral of (FIELD) or (FIELD, TAG), flux(FIELD, TAG), force_x(FIELD, TAG), "
    "moment_z(FIELD, TAG, X, Y), value(FIELD, X, Y), area, volume, volume(TAG)"
)

Fields = Mapping[str, np.ndarray]  # at the nodes, with a column for each component


def body_of(snapshot: Snapshot, mesh: SimplexMesh | None = None) -> Body:
    """Its clean mesh, or that on other nodes. A cell array of few whole numbers has regions such as ``material=2``."""
    parents = snapshot.grid.parents
    regions = {name: np.isin(parents, cells) for name, cells in snapshot.regions.items()}
    for name, labels in snapshot.partitions().items():
        regions |= {f"{name}={label:g}": labels.ravel()[parents] == label for label in np.unique(labels)}
    return Body(mesh or snapshot.mesh, boundary_tags(snapshot), regions)


class Term(NamedTuple):
    """The `factor` times the nodes' `weights`, times a `component` of a `field`: if that is None, its magnitude."""

    weights: Callable[[Body], np.ndarray]
    field: str | None = None
    component: int | None = None
    factor: float = 1.0

    def directions(self, values: np.ndarray) -> np.ndarray:
        """At each node, what it reads is the product of the field's `values` with this; so is its derivative."""
        if self.component is None:
            return values / (np.linalg.norm(values, axis=1, keepdims=True) + TINY)
        return np.broadcast_to(np.eye(values.shape[1])[self.component], values.shape)

    def read(self, fields: Fields) -> np.ndarray | float:
        return 1.0 if self.field is None else (self.directions(fields[self.field]) * fields[self.field]).sum(axis=1)


@dataclass(frozen=True)
class Quantity:
    """The sum of the `terms` over the nodes. With a `side` of 1 or −1, the most or the least that one term reads."""

    terms: Sequence[Term]
    side: int = 0

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(term.field for term in self.terms if term.field))

    def nodes(self, body: Body) -> np.ndarray:
        """Those among which an extreme is sought."""
        return np.flatnonzero(self.terms[0].weights(body))

    def candidates(self, body: Body, fields: Fields) -> np.ndarray:
        """What it may be: for an extreme, the value at each of its `nodes`; for a sum, that alone."""
        if self.side:
            return np.asarray(self.terms[0].read(fields))[self.nodes(body)]
        return np.array([sum(term.factor * (term.weights(body) * term.read(fields)).sum() for term in self.terms)])

    def of(self, body: Body, fields: Fields) -> float:
        candidates = self.candidates(body, fields)
        return float(candidates[(self.side * candidates).argmax()])

    def by_values(self, body: Body, fields: Fields) -> dict[str, np.ndarray]:
        """A sum's derivative with respect to the values of each field."""
        slopes = {name: np.zeros_like(fields[name]) for name in self.fields}
        for term in self.terms:
            if term.field:
                slopes[term.field] += term.factor * term.weights(body)[:, None] * term.directions(fields[term.field])
        return slopes


def _is_number(word: str) -> bool:
    try:
        return bool(np.isfinite(float(word)))
    except ValueError:
        return False


@dataclass(frozen=True)
class Grammar:
    """Reads quantities of a domain of this `dimension`, along the user's `axes`, with fields of these `widths`."""

    dimension: int
    axes: tuple[int, ...]
    widths: Mapping[str, int]

    def _width(self, field: str) -> int:
        if field not in self.widths:
            raise InputError(f"the model has no field {field!r} (its fields: {', '.join(self.widths) or 'none'})")
        return self.widths[field]

    def _reading(self, word: str, is_length: bool = False) -> tuple[str, int | None]:
        """A field and its component. If it `is_length`, a vector with no component named stands for its magnitude."""
        if word not in self.widths and (within := MAGNITUDE.fullmatch(word)):
            field = (within[1] or within[2] or "").strip()
            self._width(field)
            return field, None
        indexed = None if word in self.widths else COMPONENT.fullmatch(word)
        field = indexed[1] if indexed else word
        width = self._width(field)
        if not indexed and (width == 1 or is_length):
            return field, 0 if width == 1 else None
        if not indexed or int(indexed[2]) >= width:
            raise InputError(f"name one component of the field, from {field}[0] to {field}[{width - 1}], or |{field}|")
        return field, int(indexed[2])

    def _vector(self, word: str) -> tuple[str, Sequence[int], float]:
        """A field, its component along each of the mesh's axes, and −1 if a minus comes before it."""
        is_negated = word not in self.widths and word.startswith("-")
        field = word[1:].strip() if is_negated else word
        width = self._width(field)
        if width not in (len(self.axes), len(AXES)):
            raise InputError(f"the field {field!r} is no vector: it has {width} components")
        return field, self.axes if width == len(AXES) else range(width), -1.0 if is_negated else 1.0

    def _point(self, words: Sequence[str]) -> np.ndarray:
        """Along the mesh's own axes, from those coordinates or from all three."""
        if len(words) not in (len(self.axes), len(AXES)) or not all(map(_is_number, words)):
            raise InputError(f"the point needs the coordinates {', '.join(AXES[axis] for axis in self.axes)}")
        numbers = np.array(words, float)
        return numbers[list(self.axes)] if len(numbers) == len(AXES) else numbers

    def _force(self, axis: int, pressure: str, tag: str = "body", shear: str | None = None) -> list[Term]:
        terms = [Term(partial(integrals.facing, tag=tag, axis=axis), *self._reading(pressure))]
        if shear:
            field, components, sign = self._vector(shear)
            terms.append(Term(partial(integrals.over, part=tag), field, components[axis], sign))
        return terms

    def _moment(self, about: int, pressure: str, tag: str, *others: str) -> list[Term]:
        """Of `_force`: the first lever times the second force, less the second lever times the first."""
        shear = None if not others or _is_number(others[-1]) else others[-1]
        pivot = self._point(others[:-1] if shear else others)
        first, second = (self.axes.index((about + turn) % 3) for turn in (1, 2))
        terms = []
        for lever, along, sense in ((first, second, 1), (second, first, -1)):
            weights = partial(integrals.with_lever, tag=tag, lever=lever, start=pivot[lever])
            terms.append(Term(partial(weights, axis=along), *self._reading(pressure), factor=sense))
            if shear:
                field, components, sign = self._vector(shear)
                terms.append(Term(partial(weights, axis=None), field, components[along], sense * sign))
        return terms

    def _flux(self, vector: str, tag: str) -> list[Term]:
        field, components, sign = self._vector(vector)
        return [Term(partial(integrals.facing, tag=tag, axis=k), field, one, sign) for k, one in enumerate(components)]

    def _terms(self, kind: str, first: str, others: Sequence[str]) -> list[Term]:
        forces = {f"force_{AXES[axis]}": column for column, axis in enumerate(self.axes)}
        moments = {f"moment_{AXES[k]}": k for k in range(3) if {(k + 1) % 3, (k + 2) % 3} <= set(self.axes)}
        if MEASURES.get(kind) == len(self.axes) and not others:
            return [Term(partial(integrals.inside, tag=first))]
        if kind in OVER_A_PART and len(others) <= 1:
            weights = partial(OVER_A_PART[kind], part=re.sub(r"\s*=\s*", "=", others[0]) if others else None)
            return [Term(weights, *self._reading(first, is_length=kind in EXTREMES))]
        if kind == "value":
            return [Term(partial(integrals.at_point, point=self._point(others)), *self._reading(first))]
        if kind == "flux" and len(others) == 1:
            return self._flux(first, *others)
        if kind in forces and len(others) <= 2:
            return self._force(forces[kind], first, *others)
        return self._moment(moments[kind], first, *others) if kind in moments and others else []

    def parse(self, text: str) -> Quantity | None:
        """None if the text has no quantity's form."""
        if MEASURES.get(text.strip()) == self.dimension:
            return Quantity([Term(integrals.over)])
        call = CALL.fullmatch(text)
        if call is None:
            return None
        kind, arguments = call.groups()
        first, *others = (word.strip() for word in arguments.split(","))
        terms = self._terms(kind, first, others)
        return Quantity(terms, EXTREMES.get(kind, 0)) if terms else None
