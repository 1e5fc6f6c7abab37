import pytest

from adjmorph.io.formats.shared.timelines import aligned


@pytest.mark.parametrize(
    "first, second, is_same",
    [
        ([0.3], [0.1 + 0.2], True),
        ([1 / 3, 2 / 3], [0.333333, 0.666667], True),
        ([1e6], [1e6 + 1], False),
        ([1e6, 1e6 + 2], [1e6 + 1, 1e6 + 3], False),
        ([0, 1], [1e-9, 1.001], False),
    ],
)
def test_only_rounding_makes_two_times_one(first, second, is_same):
    assert aligned([first, second]) == [first, first if is_same else second]
