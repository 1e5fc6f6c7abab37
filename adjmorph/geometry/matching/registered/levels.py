"""The levels of a registration, from stiff to free."""

from typing import NamedTuple


class Level(NamedTuple):
    """So many `steps`, in which the first `free` modes hardly resist, at up to `sites` items of each guide.

    Attributes
    ----------
    damping
        The stiffness that holds back a step along the skin, beside that of the pulls across it.
    steepness
        A mode's stiffness goes as its bending energy to this power.
    tautness
        The stiffness against stretching, for each squared gap that remains between the edges. No spline can turn a
        crease by much, and the skin would else slide into folds to gain a little.
    assigns
        Whether a surface's edges are assigned to each other one to one, and not drawn to the closest.
    reach
        If not zero, the number of cells beyond which the closest corner is hardly a partner, but a flaw of the mesh.
    """

    free: int
    steps: int
    sites: int
    damping: float
    steepness: float = 1.0
    tautness: float = 0.0
    assigns: bool = False
    reach: float = 0.0


# Beyond the cubic spline's own, so that to slide a bulge costs far less than to flatten it and raise another.
# The last levels do without, since it also lets flat faces wander from one mesh to the next.
STEEP = 1.5
# The middle levels are long and hardly damped: there a faint bulge must draw the skin along to it, whatever the way.
SLACK_LEVELS = (
    Level(free=6, steps=4, sites=300, damping=2e-2, steepness=STEEP),
    Level(free=12, steps=4, sites=300, damping=5e-3, steepness=STEEP),
    Level(free=18, steps=8, sites=500, damping=3e-4, steepness=STEEP),
    Level(free=24, steps=10, sites=500, damping=1e-4, steepness=STEEP),
    Level(free=36, steps=8, sites=600, damping=5e-5, steepness=STEEP),
    Level(free=50, steps=6, sites=800, damping=5e-5, steepness=STEEP),
    Level(free=100, steps=3, sites=1000, damping=2e-4),
    Level(free=250, steps=2, sites=1200, damping=1e-3),
)
LEVELS = tuple(level._replace(tautness=30.0, assigns=level.steepness == STEEP, reach=1.0) for level in SLACK_LEVELS)
