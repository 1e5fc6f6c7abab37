import numpy as np
import pytest
from edits import pack, unpack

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


@pytest.mark.parametrize("dtype", [np.float16, np.float32, ">f8", np.int32, np.int64, np.uint8, bool])
def test_a_compressed_array_comes_back_bit_for_bit(tmp_path, dtype):
    large = (100 * np.random.default_rng(0).random((40, 30, 2))).astype(dtype).transpose(1, 0, 2)
    save_archive(tmp_path / "saved", "model", 1, [large, large[:0]], compress=True)
    for found, saved in zip(load_archive(tmp_path / "saved", "model", 1), [large, large[:0]], strict=True):
        np.testing.assert_array_equal(found, saved, strict=True)
        assert found.flags.writeable


def test_an_edit_of_the_index_is_noticed_even_if_it_makes_sense(path):
    index, arrays = unpack(path)
    index["content"]["count"] = 3
    with pytest.raises(InputError, match="saved: damaged.*has been changed since it was written"):
        load_archive(pack(path, index, arrays), kind="model", newest=2)
