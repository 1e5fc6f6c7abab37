import numpy as np
import pytest

from adjmorph.selection.averaging import choose_shares
from adjmorph.surrogate.mixture import Mixture
from adjmorph.surrogate.predictor import Uncertain


def products(*errors):
    """From each candidate's errors, of shape (samples, nodes)."""
    return np.einsum("asn,bsn->sab", errors, errors)


FIRST, SECOND = np.random.default_rng(0).normal(size=(2, 10, 500))


@pytest.mark.parametrize(
    ("other", "shares"),
    [(SECOND, [0.5, 0.5]), (1.6 * SECOND, [0.7, 0.3]), (5 * SECOND, [1, 0]), (1.01 * FIRST, [1, 0])],
)
def test_a_partner_joins_only_if_its_errors_are_small_and_its_own(other, shares):
    assert choose_shares(products(FIRST, other)) == pytest.approx(shares)


class Constant(float):
    def uncertain_values(self, name, at):
        return Uncertain(np.full((3, 1), self), np.full((4, 3, 1), self))


def test_disagreement_is_a_source_of_variance():
    values, terms = Mixture([Constant(1), Constant(5)], [0.75, 0.25]).uncertain_values("u", [None, None])
    assert values == pytest.approx(2) and terms[:, 0, 0] == pytest.approx([2, 2, 2, 2, np.var([1, 1, 1, 5])])
