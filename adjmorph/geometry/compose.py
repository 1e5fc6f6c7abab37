"""From a morphing φ_opt of the coarse mesh to the whole morphing φ_geo∘φ_opt on the fine one."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.errors import AdjmorphWarning
from adjmorph.geometry.member import Member
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.locate import Location, Locator, walking_order
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.transfer import LocatedNodes, locate_with_layers
from adjmorph.mesh.untangle import untangle

SHARES = (1.0, 0.9, 0.7, 0.4, 0.0)  # of φ_opt's displacement, tried in turn; the last leaves φ_geo alone
FLAT = 1e-6  # a cell with a lower Jacobian is repaired as a fold is: its nodes may all have landed on one sharp edge
FLOOR_SLACK = 0.8  # so that cells which merely reach the floor are not taken to need repair
EASY_RINGS = (2, 4)  # of neighbours that may move to lift a cell to the floor: few, since it is valid as it is


class Composition(NamedTuple):
    """φ_geo∘φ_opt at the fine nodes, as `whole`; and what `Composer.locate` gives for the φ_opt that was used."""

    whole: np.ndarray
    location: Location
    points: np.ndarray


def _moved_to(composition: Composition, whole: np.ndarray, member: Member) -> Composition:
    """Once a repair has moved some nodes. The fields are then read where these have gone."""
    moved = np.flatnonzero((whole != composition.whole).any(axis=1))
    if not len(moved):
        return composition
    found = Locator(member.sample.mesh).locate(whole[moved])
    cells, weights = composition.location.cells.copy(), composition.location.weights.copy()
    cells[moved], weights[moved] = found.cells, found.weights
    points = composition.points.copy()
    points[moved] = found.interpolate(member.locator.mesh.points)
    return Composition(whole, replace(composition.location, cells=cells, weights=weights), points)


class Composer:
    """Carries coarse morphings to a fine mesh of the reference domain, and on into the samples.

    `loose` marks those boundary nodes of the fine mesh that stand for a jagged boundary.
    """

    def __init__(self, coarse: Locator, fine: SimplexMesh, loose: np.ndarray) -> None:
        self.coarse = coarse.mesh
        self.fine = fine
        self.loose = loose
        self.layers = wall_layers(fine)
        self._order = walking_order(fine.points)
        self._in_coarse = locate_with_layers(coarse, fine, loose, self.layers, self._order).location

    def locate(self, sample_locator: Locator, nodes: np.ndarray | None) -> LocatedNodes:
        """φ_opt of each fine node, located in a sample's mesh on the reference domain.

        `nodes` is φ_opt at the coarse nodes, or None for the identity. A field of the sample, interpolated at the
        result, is u∘φ_geo∘φ_opt after one interpolation.
        """
        points = self.fine.points
        if nodes is not None:
            points = points + self._in_coarse.interpolate(nodes - self.coarse.points)
        return locate_with_layers(sample_locator, self.fine.moved(points), self.loose, self.layers, self._order)

    def compose(self, member: Member, nodes: np.ndarray, floor: float) -> Composition:
        """φ_geo∘φ_opt at the fine nodes, with no cell inverted.

        Two valid piecewise-linear maps can compose to one that folds a cell of a third mesh. Such folds are
        untangled, or else φ_opt is drawn towards the identity. Cells are also brought back near `floor`, times the
        least Jacobian of φ_geo, where that is easy. If all fails it warns, so that the family's work is not lost.
        """
        origin = member.sample.origin
        for share in SHARES:
            composition = self._composed(member, self.coarse.points + share * (nodes - self.coarse.points))
            is_last_resort = share == 0
            yielding = self.fine.dimension == 3 or self.fine.is_embedded or is_last_resort
            untangled = untangle(self.fine, composition.whole, FLAT, yielding=yielding)
            if untangled is None:
                continue
            if share < 1:
                warnings.warn(
                    f"{origin}: only {share:.0%} of its optimal morphing is used, since the whole "
                    "folds the fine mesh; raise --min-jacobian or --fine-cells",
                    AdjmorphWarning,
                    stacklevel=2,
                )
            return _moved_to(composition, self._eased(member, untangled, floor), member)
        folded = np.count_nonzero(~(self.fine.jacobians(composition.whole) > 0))
        message = f"{origin}: only φ_geo is used for it, and even that turns over {folded} cells of the fine mesh"
        warnings.warn(message, AdjmorphWarning, stacklevel=2)
        return composition

    def _composed(self, member: Member, nodes: np.ndarray) -> Composition:
        """It may fold."""
        location, points, *_ = self.locate(member.locator, nodes)
        geometric_moves = member.sample.mesh.points - member.locator.mesh.points
        return Composition(points + location.interpolate(geometric_moves), location, points)

    def _eased(self, member: Member, whole: np.ndarray, floor: float) -> np.ndarray:
        """The morphing with its most squeezed cells relieved, if that is easy; else as it is."""
        least_geometric = member.locator.mesh.jacobians(member.sample.mesh.points).min()
        allowance = FLOOR_SLACK * min(1, least_geometric)
        eased = untangle(self.fine, whole, floor * allowance, rings=EASY_RINGS)
        return whole if eased is None else eased
