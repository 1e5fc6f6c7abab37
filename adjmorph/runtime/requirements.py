"""Saying so, at once and in one line, when Firedrake, ROL or an extra is needed and will not serve."""

import atexit
import functools
import os
import re
import shutil
import sys
import tempfile
import warnings
from importlib import metadata
from importlib.util import find_spec

from adjmorph.errors import AdjmorphError, AdjmorphWarning

FIREDRAKE = "2026.10.0"  # the release that is built and tested
LAST_BROKEN = (2025, 10)  # up to this, a cell's name is a method; before it, a Control has no Riesz map


def _series(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])


def check_firedrake_version() -> None:
    """Refuse a release that is known not to work, and warn of one that has not been tested."""
    try:
        found = metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return
    if _series(found) <= LAST_BROKEN:
        raise AdjmorphError(
            f"Firedrake {found} is too old: adjmorph needs {FIREDRAKE}. Upgrade it, or run `adjmorph "
            "install-firedrake` in a new environment"
        )
    if _series(found) != _series(FIREDRAKE):
        warnings.warn(f"adjmorph is tested with Firedrake {FIREDRAKE}, not {found}", AdjmorphWarning, stacklevel=2)


def _provide_cache() -> None:
    """Firedrake keeps its kernels in the environment, or else at home. A container may have neither writable."""
    if "FIREDRAKE_CACHE_DIR" in os.environ or any(
        os.access(os.path.expanduser(place), os.W_OK) for place in (sys.prefix, "~")
    ):
        return
    folder = os.environ["FIREDRAKE_CACHE_DIR"] = tempfile.mkdtemp(prefix="adjmorph-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


@functools.cache
def _prepare() -> None:
    check_firedrake_version()
    _provide_cache()


def has_firedrake() -> bool:
    return find_spec("firedrake") is not None


def require_firedrake(purpose: str, otherwise: str = "") -> None:
    """Raise an error that names the `purpose`, the cure and what works `otherwise`, unless Firedrake is installed."""
    if not has_firedrake():
        cures = ", or ".join(filter(None, ["run `adjmorph install-firedrake`", otherwise]))
        raise AdjmorphError(f"{purpose} needs Firedrake, which is not installed: {cures}")
    _prepare()


def require_rol() -> None:
    if find_spec("ROL") is None:
        raise AdjmorphError("ROL is not installed: run `pip install pyroltrilinos`, or choose another optimiser")


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise AdjmorphError(f"{module} is not installed: run `pip install {module}`, or install the extra [{extra}]")


def licence_of(package: str) -> str:
    """For a file of ours that holds its code."""
    paths = metadata.distribution(package).files or ()
    return "".join(path.read_text(encoding="utf-8") for path in paths if path.name.startswith("LICENSE"))
