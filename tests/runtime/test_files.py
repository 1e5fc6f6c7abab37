import pytest

from adjmorph import InputError
from adjmorph.runtime.files import atomic, check_writable, write_text


def test_writing_makes_the_folders_and_leaves_only_the_file(tmp_path):
    path = tmp_path / "new" / "notes.txt"
    write_text(path, "φ")
    assert path.read_text(encoding="utf-8") == "φ"
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as temporary:
        temporary.write_text("half of the new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("folder", [True, False])
def test_checking_an_output_creates_nothing(tmp_path, folder):
    check_writable(tmp_path / "new" / "output", folder=folder)
    assert not list(tmp_path.iterdir())


def test_an_output_that_cannot_be_written_is_refused(tmp_path):
    file = tmp_path / "file"
    file.touch()
    with pytest.raises(InputError, match="it is a file, not a folder"):
        check_writable(file, folder=True)
    with pytest.raises(InputError, match="it is a folder"):
        check_writable(tmp_path, folder=False)
    with pytest.raises(InputError, match="below: cannot be written"):
        check_writable(file / "below", folder=False)
    with pytest.raises(InputError, match="below: cannot be written"):
        write_text(file / "below", "text")
