"""Extending a boundary motion to the interior by a sequence of elasticity problems.

After Kabalan et al., "Elasticity-based morphing technique and application to reduced-order modeling"
(arXiv:2407.02433). There the boundary is drawn to the nearest point of the target; here it is drawn to its matched
point, so that both geometric morphings give a shape the same description.
"""

import numpy as np

from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.runtime.floating_point import keeping_float_state
from adjmorph.runtime.requirements import require_firedrake

NORMAL = 200.0  # α: the stiffness with which the boundary is drawn across itself, beside that of its cells
ALONG = 20.0  # and the same along itself
STIFFENING = 0.5  # the Young modulus is a cell's size to minus this power, so that small cells deform less
MAX_STEPS = 60  # after which the final projection takes over, however far the boundary has got
STRAIN = 0.5  # the most that a cell's volume changes in a step, as a logarithm
BACKTRACK = 0.7  # what is kept of a step that strains a cell by more
CRUSHED = 1e-9  # stands for the Jacobian of an inverted cell, which has no logarithm
CLOSE = 0.05  # of a boundary facet's size: near enough for the final projection


@keeping_float_state()
def morph_by_elasticity(mesh: SimplexMesh, nodes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Node positions with the boundary `nodes` close to `targets`, reached without inverting a cell."""
    anchors = mesh.points.copy()
    anchors[nodes] = targets
    origin = mesh.points.mean(axis=0)
    scale = mesh.diameter
    unit_mesh = mesh.moved((mesh.points - origin) / scale)
    unit_anchors = (anchors - origin) / scale
    return origin + scale * _draw_to_anchors(unit_mesh, unit_anchors)


def _draw_to_anchors(mesh: SimplexMesh, anchors: np.ndarray) -> np.ndarray:
    require_firedrake("the elasticity-based morphing")
    from adjmorph.fem.elasticity import SprungBody

    body = SprungBody(mesh, normal=NORMAL, along=ALONG, stiffening=STIFFENING)
    points = mesh.points
    # A facet's first edge stands for its size, and its first node for its place.
    first_nodes, second_nodes = mesh.boundary.facets.T[:2]
    tolerances = CLOSE * np.linalg.norm(points[first_nodes] - points[second_nodes], axis=1)
    for _ in range(MAX_STEPS):
        gaps = np.linalg.norm(anchors - points, axis=1)
        if (gaps[first_nodes] < tolerances).all():
            break
        move = body.displacement(points, anchors)
        points = _step(mesh.moved(points), move)
    return points


def _step(mesh: SimplexMesh, move: np.ndarray) -> np.ndarray:
    """The node positions after as much of the move as strains no cell too far."""
    length = 1.0
    while True:
        points = mesh.points + length * move
        strains = np.abs(np.log(mesh.jacobians(points).clip(CRUSHED)))
        if not (strains > STRAIN).any():
            return points
        length *= BACKTRACK
