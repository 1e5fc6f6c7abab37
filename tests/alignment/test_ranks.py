import adjmorph as am


def test_the_ranks_save_one_whole_file(three_ranks):
    folder, _ = three_ranks
    assert am.Alignment.load(folder / "alignment").names == [f"sample_00{number}" for number in range(4)]
