import pytest

from adjmorph import AdjmorphError
from adjmorph.install import debian


@pytest.fixture(autouse=True)
def one_missing_package(monkeypatch):
    monkeypatch.setattr(debian, "PACKAGES", ("dpkg", "no-such-package"))


def test_missing_packages_are_announced_and_then_installed(monkeypatch):
    monkeypatch.setattr(debian, "_as_root", lambda: [])
    events = []
    debian.install_packages(say=events.append, run=events.append)
    announcement, *_, install_command = events
    assert "no-such-package" in announcement
    assert install_command[-1] == "no-such-package"
    assert "dpkg" not in install_command


def test_without_the_right_to_install_the_command_is_printed(monkeypatch):
    monkeypatch.setattr(debian, "_as_root", lambda: None)
    events = []
    with pytest.raises(AdjmorphError, match="sudo apt-get install .*no-such-package"):
        debian.install_packages(say=events.append, run=events.append)
