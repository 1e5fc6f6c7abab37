def test_value_gradient_and_taylor_tests_match_one_rank(three_ranks):
    _, result = three_ranks
    assert result.stdout.count("agreed") == 3
