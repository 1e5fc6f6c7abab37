import numpy as np
import pytest

from adjmorph import InputError
from adjmorph.runtime.archive import load_archive, save_archive

MODES = np.arange(6, dtype=np.float32).reshape(2, 3)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "saved"
    content = {"name": "wake", "count": np.int64(2), "fields": [{"modes": MODES}, None]}
    save_archive(path, kind="model", version=2, content=content)
    return path


def test_a_tree_comes_back_with_its_arrays(path):
    content = load_archive(path, kind="model", newest=3)
    field, nothing = content.pop("fields")
    assert content == {"name": "wake", "count": 2}
    assert nothing is None
    np.testing.assert_array_equal(field["modes"], MODES, strict=True)


def test_another_kind_a_newer_format_and_a_missing_file_are_refused(path):
    with pytest.raises(InputError, match="not an adjmorph checkpoint but an adjmorph model"):
        load_archive(path, kind="checkpoint", newest=2)
    with pytest.raises(InputError, match="format 2 is newer .*upgrade adjmorph"):
        load_archive(path, kind="model", newest=1)
    with pytest.raises(InputError, match="no such model file"):
        load_archive(path.with_name("absent"), kind="model", newest=2)


def test_a_changed_array_is_noticed(path):
    damaged = path.read_bytes().replace(MODES.tobytes(), (MODES + 1).tobytes())
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged"):
        load_archive(path, kind="model", newest=2)


def test_what_would_need_pickle_is_refused_and_the_old_file_stays(path):
    before = path.read_bytes()
    with pytest.raises(TypeError, match="cannot store a set"):
        save_archive(path, kind="model", version=2, content={"names": {"wake"}})
    assert path.read_bytes() == before
