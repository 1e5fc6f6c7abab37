from pathlib import Path

import pytest
from families import run


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_operation_gives_what_the_whole_family_would(ranks):
    result = run(Path(__file__).with_name("spread_on_ranks.py"), ranks=ranks)
    assert result.stdout.count("agreed") == ranks, result.stderr
