import pyadjoint
from functional.problems import functions, morphings

import adjmorph as am


def test_nothing_reaches_the_users_tape():
    _, phis = morphings(2, 3)
    before = len(pyadjoint.get_working_tape().get_blocks())
    am.optimise_morphings(functions(2, "CG", 1, 3), phis, schedule=[am.Stage(0.1, 0.1, 2)])
    assert not pyadjoint.annotate_tape() and len(pyadjoint.get_working_tape().get_blocks()) == before
