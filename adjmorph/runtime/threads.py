"""Sharing work among the cores of one process.

Kernels release the GIL and run one sample at a time, so a plain thread pool serves and results do not depend on
the number of threads.
"""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from adjmorph.errors import InputError
from adjmorph.runtime.machine import fair_cores, usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_state = threading.local()  # `busy` is set on a thread while it works for `each`


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function with numba, without the GIL, and keep the machine code between runs.

    numba compiles it anew only when its own file changes. After editing an `inlined` helper or a constant that it
    takes from another file, delete the ``__pycache__`` folders.
    """
    import numba

    compiled = functools.partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return compiled(cache=True)(function)
    except RuntimeError:  # neither the package's folder nor the home can be written
        return compiled()(function)


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a helper that allocates nothing into each kernel that calls it, without reference counting."""
    import numba

    return numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function)


def plain(array: np.ndarray, dtype: DTypeLike = float) -> np.ndarray:
    """The array as contiguous and writeable, since a kernel would be compiled anew for any other kind."""
    return np.require(array, dtype, ["C", "W"])


def unrolled(dimension: int) -> tuple[int, ...]:
    """A tuple of this length. Its length is part of its type, so a kernel is compiled for each dimension."""
    return (0,) * dimension


def thread_count() -> int:
    """``ADJMORPH_THREADS``, or else this process's share of the cores."""
    asked = os.environ.get("ADJMORPH_THREADS")
    if asked:
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"ADJMORPH_THREADS must be a positive whole number, not {asked!r}")
        return int(asked)
    return min(usable_cores(), fair_cores())


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(workers, thread_name_prefix="adjmorph")


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``[function(item) for item in items]`` on all threads. Of several errors, the first item's is raised."""
    count = min(thread_count(), len(items))
    # A call from within another would wait for threads that are all taken.
    is_nested = getattr(_state, "busy", False)
    if count < 2 or is_nested:
        return [function(item) for item in items]

    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}
    queue = iter(range(len(items)))

    def work() -> None:
        _state.busy = True
        try:
            # An item that is taken is always run, so no error of an earlier item is missed.
            while not errors:
                index = next(queue, None)
                if index is None:
                    break
                try:
                    results[index] = function(items[index])
                except BaseException as error:
                    errors[index] = error
        finally:
            _state.busy = False

    # The calling thread works too, so the pool needs one thread fewer.
    pool = _pool(thread_count() - 1, os.getpid())
    others = [pool.submit(work) for _ in range(count - 1)]
    work()
    wait(others)
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(items))]


def slices(length: int, smallest: int = 1) -> list[slice]:
    """Cut ``range(length)`` into one slice a thread, none much shorter than `smallest`."""
    count = max(1, min(thread_count(), length // smallest))
    cuts = [length * part // count for part in range(count + 1)]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]
