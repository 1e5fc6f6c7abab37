import pytest
from families import ridges, write_family


@pytest.fixture
def data(tmp_path):
    return write_family(ridges(4, (9, 11)), tmp_path / "data")
