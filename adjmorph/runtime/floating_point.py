"""Leaving the processor's floating-point state as it was found.

Firedrake compiles its kernels with fast math, and loading one makes the thread flush denormals to zero from then on.
Code that counts on them fails: SciPy's KDTree can recurse without end.
"""

import ctypes
import ctypes.util
import functools
from collections.abc import Iterator
from contextlib import contextmanager

STATE_BYTES = 128  # more than C's fenv_t has on any processor


@functools.cache
def _libm() -> ctypes.CDLL | None:
    process = ctypes.CDLL(None)
    if hasattr(process, "fegetenv"):
        return process
    name = ctypes.util.find_library("m")
    return ctypes.CDLL(name) if name else None


@contextmanager
def keeping_float_state() -> Iterator[None]:
    """Also a decorator, for whatever runs Firedrake on behalf of a user who may not."""
    libm = _libm()
    state = ctypes.create_string_buffer(STATE_BYTES)
    is_saved = libm is not None and libm.fegetenv(state) == 0
    try:
        yield
    finally:
        if libm is not None and is_saved:
            libm.fesetenv(state)
