"""The boundary template of volumes, surfaces and curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import ClassVar, Self

import numpy as np

from adjmorph.errors import InputError
from adjmorph.geometry.matching.registered.levels import LEVELS, SLACK_LEVELS, Level
from adjmorph.geometry.matching.registered.pieces import Piece, pair_pieces, pieces_of, topology_of
from adjmorph.geometry.matching.registered.sheet import Sheet
from adjmorph.geometry.matching.template import Match, Surface, probe_measures
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tags import Tags
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Spread

VOTERS = 10  # the samples that say which features the family agrees on; each costs a registration
ROUGH_LEVELS = 3  # of the registration, to tell how far apart two shapes are...
VOTING_LEVELS = 7  # ...and to bring their features within a cell of each other


def _voters(family: Spread[list[Piece]]) -> Spread[list[Piece]]:
    """Evenly spread by their measure, so that the samples' order is immaterial."""
    measures = family.map(lambda pieces: sum(piece.mesh.measure for piece in pieces)).gather()
    ranks = np.linspace(0, len(measures) - 1, VOTERS).round().astype(int)
    return family.select(np.isin(np.arange(len(measures)), np.argsort(measures)[ranks]))


@dataclass(frozen=True)
class Registered:
    """The reference `surface`: a `BoundaryTemplate` with one sheet for each piece, and the `levels` that bend them."""

    name: ClassVar[str] = "creased"
    all_levels: ClassVar[Sequence[Level]] = LEVELS
    searches: ClassVar[int] = 4  # seen from a far-out sample, those on the other side seem nearer than they are
    needs_typical: ClassVar[bool] = True

    sheets: Sequence[Sheet]
    levels: Sequence[Level]
    surface: Surface

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> list[Piece]:
        return pieces_of(mesh, tags)

    @staticmethod
    def topology(boundary: list[Piece]) -> str:
        return topology_of(boundary)

    @classmethod
    def of(cls, central: list[Piece], family: Spread[list[Piece]], rough: bool = False) -> Self:
        if rough:
            return cls([Sheet.of(piece) for piece in central], cls.all_levels[:ROUGH_LEVELS], _surface(central))
        voters = _voters(family).map(lambda pieces: pair_pieces(central, pieces))
        sheets = [
            Sheet.of(piece).agreed(voters.map(itemgetter(index)), cls.all_levels[:VOTING_LEVELS])
            for index, piece in enumerate(central)
        ]
        return cls(sheets, cls.all_levels, _surface(central))

    def match(self, boundary: list[Piece]) -> Match:
        reference = [sheet.piece for sheet in self.sheets]
        is_loose = reference[0].is_loose  # a boundary may come without its solid
        boundary = [piece if piece.is_loose == is_loose else replace(piece, is_loose=is_loose) for piece in boundary]
        if topology_of(boundary) != topology_of(reference):
            raise InputError(f"has {topology_of(boundary)}; the others have {topology_of(reference)}")
        pairs = zip(self.sheets, pair_pieces(reference, boundary), strict=True)
        return Match.joined([sheet.match(piece, self.levels) for sheet, piece in pairs])

    @cached_property
    def probes(self) -> np.ndarray:
        return np.vstack([sheet.piece.mesh.points[sheet.probes] for sheet in self.sheets])

    @cached_property
    def probe_nodes(self) -> np.ndarray:
        return np.concatenate([sheet.piece.nodes[sheet.probes] for sheet in self.sheets])

    @cached_property
    def probe_weights(self) -> np.ndarray:
        return probe_measures(self.surface, self.probes)

    def state(self) -> Stored:
        return {"sheets": [sheet.state() for sheet in self.sheets], "levels": [tuple(level) for level in self.levels]}

    @classmethod
    def restore(cls, state: Stored, central: SimplexMesh, tags: Tags) -> Self:
        sheets = [Sheet.restore(sheet) for sheet in state["sheets"]]
        return cls(sheets, [Level(*level) for level in state["levels"]], _surface(pieces_of(central, {})))


class BySharpEdges(Registered):
    """The registration in files of format 2: it sees no creases, assigns no edges, and is not taut."""

    name = "registered"
    all_levels = SLACK_LEVELS

    @staticmethod
    def parse(mesh: SimplexMesh, tags: Tags) -> list[Piece]:
        return [replace(piece, sees_creases=False) for piece in pieces_of(mesh, tags)]


def _surface(pieces: Sequence[Piece]) -> Surface:
    starts = np.cumsum([0, *(len(piece.nodes) for piece in pieces[:-1])])
    facets = np.vstack([piece.mesh.cells + start for piece, start in zip(pieces, starts, strict=True)])
    return Surface(np.vstack([piece.mesh.points for piece in pieces]), facets, is_jagged=np.zeros(len(facets), bool))
