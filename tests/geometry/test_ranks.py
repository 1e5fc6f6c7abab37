"""What a family decides together, such as its regions, periods and placing, is the same on several ranks."""

import pytest
from geometry.test_interfaces import three
from geometry.test_periodic import sector
from geometry.test_placing import bracket, scattered
from selection.test_topologies import ANY, plates
from small_families import PLAIN, designs, family

import adjmorph as am

MIRRORED = PLAIN.with_reference(am.ReferenceSettings(placement="mirrored"))
CASES = {
    "materials": (PLAIN, lambda: family(three, designs(5)), "flux"),
    "periodic": (PLAIN, lambda: family(sector, designs(5)), "u"),
    "placed": (MIRRORED, lambda: scattered(family(bracket, designs(5)), 1), "flow"),
    "topologies": (am.ByTopology({"1 hole": PLAIN}, otherwise=ANY), lambda: plates(4, 2), "u"),
}


@pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
@pytest.mark.parametrize("name", CASES)
def test_three_ranks_give_what_one_does(name, three_ranks):
    (recipe, make, field), (folder, _) = CASES[name], three_ranks
    new, *samples = make()
    shared, alone = am.OMMGP.load(folder / f"{name}.model"), recipe.fit(samples, field)
    assert shared.predict(new).fields[field] == pytest.approx(alone.predict(new).fields[field], abs=1e-3)
