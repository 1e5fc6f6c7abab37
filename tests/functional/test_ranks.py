from pathlib import Path

from families import run


def test_value_gradient_and_taylor_tests_match_one_rank():
    result = run(Path(__file__).with_name("on_ranks.py"), ranks=3)
    assert result.stdout.count("agreed") == 3, result.stderr
