import os
import threading

import pytest
from families import run

from adjmorph import InputError
from adjmorph.runtime.threads import each, slices, thread_count

PATIENCE = 30  # seconds that a thread waits for another, so that a fault fails the test and does not hang it


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("ADJMORPH_THREADS", "3")


def test_items_run_at_the_same_time_and_keep_their_order():
    all_started = threading.Barrier(3, timeout=PATIENCE)

    def square(number):
        all_started.wait()
        return number**2

    assert each(square, range(6)) == [0, 1, 4, 9, 16, 25]


def test_a_nested_call_stays_on_its_own_thread():
    def stays(_):
        inner_threads = each(lambda _: threading.get_ident(), range(4))
        return set(inner_threads) == {threading.get_ident()}

    assert all(each(stays, range(6)))


def test_the_first_items_error_is_raised_even_if_it_comes_last():
    second_has_failed = threading.Event()

    def fail(number):
        if number == 0:
            second_has_failed.wait(PATIENCE)
        second_has_failed.set()
        raise ValueError(f"item {number}")

    with pytest.raises(ValueError, match="item 0"):
        each(fail, range(2))


def test_slices_cover_the_range_and_are_not_too_short():
    assert slices(10) == [slice(0, 3), slice(3, 6), slice(6, 10)]
    assert slices(10, smallest=4) == [slice(0, 5), slice(5, 10)]
    assert slices(0) == [slice(0, 0)]


def test_a_kernel_works_where_no_cache_can_be_written(tmp_path):
    """Files stand in the way of the folders, which stops root too."""
    (tmp_path / "doubling.py").write_text(
        "from adjmorph.runtime.threads import kernel\n@kernel\ndef twice(x): return 2 * x"
    )
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    result = run("-c", "import doubling; print(doubling.twice(4))", cwd=tmp_path, env=os.environ | nowhere)
    assert result.stdout == "8\n", result.stderr


@pytest.mark.parametrize("asked", ["0", "-1", "1.5", "many"])
def test_a_bad_number_of_threads_is_refused(monkeypatch, asked):
    monkeypatch.setenv("ADJMORPH_THREADS", asked)
    with pytest.raises(InputError, match="ADJMORPH_THREADS must be a positive whole number"):
        thread_count()
