from pathlib import Path

import pytest
from families import run


@pytest.mark.parametrize("ranks", [2, 3])
def test_value_gradient_and_taylor_tests_match_one_rank(ranks):
    result = run(Path(__file__).with_name("on_ranks.py"), ranks=ranks)
    assert result.stdout.count("agreed") == ranks, result.stderr
