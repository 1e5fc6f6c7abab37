from functional.problems import morphings
from pyadjoint import Control, ReducedFunctional

import adjmorph as am


def test_check_gradient_notices_a_wrong_gradient(tape):
    _, phis = morphings(2, 2)
    functional = ReducedFunctional(
        am.total_energy(am.neo_hookean, phis),
        [Control(phi) for phi in phis],
        derivative_cb_post=lambda value, parts, controls: parts[::-1],
    )
    assert am.check_gradient(functional) < 1.3
