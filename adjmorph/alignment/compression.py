"""Measuring how well a family's plain fields compress, on any mesh of the reference domain."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from adjmorph.alignment.excerpt import spectrum
from adjmorph.errors import InputError
from adjmorph.functional.quadrature import Quadrature
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import each

CHUNK = 2**20  # samples times cells at a time, which bounds the memory
RANK = 1e-12  # of the trace: an eigenvalue below this is rounding error


def _correlations(
    family: ReferenceFamily, rule: Quadrature, names: Iterable[str], positions: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    """Each field's correlation matrix, integrated by this rule."""
    members = [member.unrolled for member in family.members.held]
    roots = np.sqrt(rule.weights)[:, None]
    factors = {name: np.empty((len(members), len(roots), family.widths[name])) for name in names}

    def fill(row: int) -> None:
        found = members[row].locator.locate(rule.points(positions[row]))
        for name, factor in factors.items():
            factor[row] = found.interpolate(members[row].sample.values[name]) * roots

    each(fill, range(len(members)))
    return {name: family.members.array(factor).flat().gram() for name, factor in factors.items()}


def plain_correlation(
    family: ReferenceFamily, mesh: SimplexMesh, weights: Mapping[str, float], positions: np.ndarray | None = None
) -> np.ndarray:
    """C of the fields as they are, each scaled to the same energy and weighted.

    `positions` holds φ_opt of this rank's samples at the mesh's nodes; by default it is the identity.
    """
    members = family.members
    nodes = [mesh.points] * len(members.held) if positions is None else list(positions)
    totals = {name: np.zeros((len(members), len(members))) for name in weights}
    step = max(CHUNK // members.share.most_held, 1)
    for start in range(0, len(mesh.cells), step):
        rule = Quadrature(SimplexMesh(mesh.points, mesh.cells[start : start + step]))
        for name, part in _correlations(family, rule, weights, nodes).items():
            totals[name] += part
    scaled = [weights[name] * total / (np.trace(total) or 1) for name, total in totals.items()]
    return np.sum(scaled, axis=0)


def check_rank(family: ReferenceFamily, weights: Mapping[str, float], modes: int, subject: str) -> None:
    if modes == 1:
        return
    eigenvalues = spectrum(plain_correlation(family, family.coarse, weights))
    rank = np.count_nonzero(eigenvalues > RANK)
    if modes > rank:
        raise InputError(f"{subject}: {modes} modes are more than the rank of the family, which is {rank}")
