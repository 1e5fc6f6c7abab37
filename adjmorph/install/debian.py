"""The Debian packages that PETSc needs, to be built from its source."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path

from adjmorph.errors import AdjmorphError

PACKAGES = (
    "build-essential",
    "gfortran",
    "libopenmpi-dev",
    "openmpi-bin",
    "libhdf5-openmpi-dev",
    "libopenblas-dev",
    "libmumps-dev",
    "libscalapack-openmpi-dev",
    "libptscotch-dev",
    "libsuitesparse-dev",
    "libhwloc-dev",
    "ninja-build",
    "pkg-config",
    "flex",
    "bison",
    "libmetis-dev",
    "zlib1g-dev",
    "libglu1-mesa",
    "libxcursor1",
    "libxinerama1",
    "libxft2",
)


def _installed_packages() -> set[str]:
    query = ["dpkg-query", "-W", "-f", "${Package} ${db:Status-Status}\n"]
    listing = subprocess.run(query, capture_output=True, text=True).stdout
    return {line.split()[0] for line in listing.splitlines() if line.endswith(" installed")}


def missing_packages() -> list[str]:
    """The packages that are not installed yet."""
    if not shutil.which("dpkg-query"):
        raise AdjmorphError(
            "outside a conda environment, install-firedrake knows Debian and Ubuntu only. Run it in one; or install "
            "Firedrake by its own guide, with the extras netgen and vtk, then run: pip install pyroltrilinos"
        )
    installed = _installed_packages()
    wanted = list(PACKAGES)
    python_header = Path(sysconfig.get_path("include"), "Python.h")
    if not python_header.exists():
        wanted.append(f"python{sysconfig.get_python_version()}-dev")
    return [name for name in wanted if name not in installed]


def _as_root() -> list[str] | None:
    """The prefix that runs a command as root, or None where there is no way to."""
    if os.geteuid() == 0:
        return []
    if not shutil.which("sudo"):
        return None
    # Only at a terminal can sudo ask for a password.
    ask = ["sudo", "-v"] if sys.stdin.isatty() else ["sudo", "-n", "true"]
    is_allowed = subprocess.run(ask, stdout=subprocess.DEVNULL).returncode == 0
    return ["sudo"] if is_allowed else None


def install_packages(say: Callable[[str], None], run: Callable[[list[str]], None]) -> None:
    """Install what is missing, after saying so; without the right to, name the command to run."""
    missing = missing_packages()
    if not missing:
        return
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing]
    say(f"installing system packages with apt-get (about 1 min): {' '.join(missing)}")
    root = _as_root()
    if root is None:
        raise AdjmorphError(
            "system packages are missing and this user cannot install them. Use a conda environment, which needs no "
            "root; or run this, then try again:\n"
            f"  sudo apt-get update && sudo {shlex.join(install)}"
        )
    run([*root, "apt-get", "update"])
    run([*root, "env", "DEBIAN_FRONTEND=noninteractive", *install])
