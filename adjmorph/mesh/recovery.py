"""Interpolating nodal values to second order, from gradients recovered at the nodes.

Linear interpolation shaves every peak and fills every trough. Averaged over samples, that is a blur of the same
sign everywhere, which a surrogate cannot learn away.
"""

import numpy as np
from scipy import sparse

from adjmorph.mesh.affine import edge_inverse
from adjmorph.mesh.linear_maps import gathering
from adjmorph.mesh.locate import Location
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.threads import kernel, plain, unrolled

ROUND = 6  # the aspect ratio up to which a cell gets the whole correction; from twice that it gets none
AT_NODE = 1 - 1e-9  # the weight from which a point is taken to be at a node
ACROSS = 1e-3  # damps a gradient across a surface, which cells that meet at under about 2° do not determine


@kernel
def _recover(
    points: np.ndarray, cells: np.ndarray, measures: np.ndarray, values: np.ndarray, axes: tuple[int, ...]
) -> np.ndarray:
    """Average the gradients of the triangles or tetrahedra round each node, weighted by their measures."""
    dimension = len(axes)
    component_count = values.shape[1]
    sums = np.zeros((len(points), component_count, dimension))
    weights = np.zeros((len(points), 1, 1))
    for cell in range(len(cells)):
        inverse = edge_inverse(points, cells, cell, axes)
        weight = abs(measures[cell])
        for component in range(component_count):
            first = values[cells[cell, 0], component]
            rise1 = values[cells[cell, 1], component] - first
            rise2 = values[cells[cell, 2], component] - first
            # A triangle repeats its last vertex here, and the zeros that pad `inverse` cancel it.
            rise3 = values[cells[cell, dimension], component] - first
            gradient = (
                rise1 * inverse[0] + rise2 * inverse[3] + rise3 * inverse[6],
                rise1 * inverse[1] + rise2 * inverse[4] + rise3 * inverse[7],
                rise1 * inverse[2] + rise2 * inverse[5] + rise3 * inverse[8],
            )
            for corner in range(dimension + 1):
                for axis in range(dimension):
                    sums[cells[cell, corner], component, axis] += weight * gradient[axis]
        for corner in range(dimension + 1):
            weights[cells[cell, corner], 0, 0] += weight
    return sums / weights


def _summed(mesh: SimplexMesh, by_cell: np.ndarray) -> np.ndarray:
    """Round each node, weighted by the cells' measures."""
    round_nodes = mesh.incidence() * np.abs(mesh.measures)
    return (round_nodes @ by_cell.reshape(len(by_cell), -1)).reshape(-1, *by_cell.shape[1:])


def _fitting_matrices(mesh: SimplexMesh, hats: np.ndarray) -> np.ndarray:
    along = np.einsum("cki,ckj->cij", mesh.points[mesh.cells] - mesh.points[mesh.cells[:, :1]], hats)
    sizes = (mesh.incidence() * np.abs(mesh.measures)).sum(axis=1)
    return _summed(mesh, along) + mesh.is_embedded * (ACROSS * sizes[:, None, None] * np.eye(mesh.space))


def _fitted_gradients(mesh: SimplexMesh, values: np.ndarray) -> np.ndarray:
    """At each node, the vector in space whose parts along the cells round it are nearest to their gradients.

    Their mean would halve a slope at a sharp edge.
    """
    hats = mesh.hat_gradients()
    gradients = np.einsum("ckv,ckd->cdv", values[mesh.cells], hats)
    return np.linalg.solve(_fitting_matrices(mesh, hats), _summed(mesh, gradients)).transpose(0, 2, 1)


def gradient_matrix(mesh: SimplexMesh) -> sparse.csr_array:
    """`nodal_gradients` of one component, as a matrix with a row for each node and axis."""
    hats, count = mesh.hat_gradients(), len(mesh.points)
    in_cells = gathering(mesh.cells, hats[:, :, :, None], count)
    round_nodes = sparse.kron(mesh.incidence() * np.abs(mesh.measures), sparse.eye_array(mesh.space), format="csr")
    fitting = gathering(np.arange(count)[:, None], np.linalg.inv(_fitting_matrices(mesh, hats))[:, None], count)
    return fitting @ (round_nodes @ in_cells)


def nodal_gradients(mesh: SimplexMesh, values: np.ndarray) -> np.ndarray:
    """The mean gradient round each node, of shape (nodes, components, space)."""
    if mesh.is_embedded or mesh.dimension == 1:
        return _fitted_gradients(mesh, values)
    return _recover(mesh.points, mesh.cells, mesh.measures, values=plain(values), axes=unrolled(mesh.dimension))


def roundness(stretches: np.ndarray) -> np.ndarray:
    """The share of the correction in `interpolate_sharply`, for cells of these aspect ratios."""
    return np.clip(2 - stretches / ROUND, 0, 1)


@kernel
def _interpolate(
    points: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    hosts: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    out = np.zeros((len(hosts), values.shape[1]))
    for point, host in enumerate(hosts):
        share = shares[point]
        for corner in range(cells.shape[1]):
            node = cells[host, corner]
            weight = weights[point, corner]
            for component in range(values.shape[1]):
                out[point, component] += weight * values[node, component]
            for axis in range(points.shape[1]):
                spoke = 0.0  # x − x_k
                for other in range(cells.shape[1]):
                    spoke += weights[point, other] * (points[cells[host, other], axis] - points[node, axis])
                for component in range(values.shape[1]):
                    out[point, component] += share * weight * spoke * gradients[node, component, axis] / 2
    return out


def interpolate_sharply(at: Location, values: np.ndarray, gradients: np.ndarray | None = None) -> np.ndarray:
    """Σ λ_k (u_k + ½ ∇u_k·(x − x_k)): continuous, true at the nodes, and exact for a quadratic's true gradients.

    The correction fades out in stretched cells. On a curved wall, the steep gradient at a node is not normal to
    such a cell, and would put a large false slope along it.

    Parameters
    ----------
    values
        Of shape (nodes, components).
    gradients
        Their `nodal_gradients`, if these are already known.
    """
    if gradients is None:
        gradients = nodal_gradients(at.mesh, values)
    mesh = at.mesh
    hosts = plain(at.cells, np.int32)
    shares = roundness(mesh.stretches[hosts])
    return _interpolate(mesh.points, mesh.cells, shares, plain(values), plain(gradients), hosts, plain(at.weights))


class SharpSlopes:
    """The derivatives of `interpolate_sharply` for points `at` some location."""

    def __init__(self, at: Location) -> None:
        self._at = at
        self._nodes = at.mesh.cells[at.cells]
        corners = at.mesh.points[self._nodes]
        corners = corners - corners[:, :1]
        self._spokes = at.weights[:, None] @ corners - corners
        self._shares = roundness(at.mesh.stretches[at.cells, None]) / 2

    def by_gradients(self) -> sparse.csr_array:
        """From the rows of the `gradient_matrix`. The values themselves act through the location's own matrix."""
        blocks = (self._shares * self._at.weights)[:, :, None, None] * self._spokes[:, :, None]
        return gathering(self._nodes, blocks, len(self._at.mesh.points))

    def by_weights(self, values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Of shape (points, corners, components). A node is a kink, and there it gives the mean slope."""
        weights, own = self._at.weights, gradients[self._nodes]
        mean = np.einsum("pk,pkcd->pcd", weights, own)
        slopes = values[self._nodes] + self._shares[:, :, None] * np.einsum(
            "pkcd,pkd->pkc", own - mean[:, None], self._spokes
        )
        at_node = weights.max(axis=1) > AT_NODE
        slopes[at_node] = -np.einsum("pcd,pkd->pkc", mean[at_node], self._spokes[at_node])
        return slopes
