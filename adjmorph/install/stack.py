"""Installing Firedrake, netgen and ROL: on conda-forge's PETSc in a conda environment, and else from source."""

import fcntl
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from adjmorph.errors import AdjmorphError
from adjmorph.install.build import Build, Route
from adjmorph.install.conda import FromCondaForge, is_conda_environment
from adjmorph.install.source import FromSource
from adjmorph.runtime.requirements import FIREDRAKE, check_firedrake_version

FIREDRAKE_CHECK = "import firedrake as fd; assert abs(fd.assemble(1 * fd.dx(fd.UnitSquareMesh(2, 2))) - 1) < 1e-12"


class Companion(NamedTuple):
    """An optional part. Its `package` has no source that pip could build."""

    name: str
    package: str
    check: str
    otherwise: str


NETGEN = Companion("netgen", "netgen-mesher", "import netgen.occ", "coarse meshes will be made by coarsening")
COMPANIONS = (NETGEN, Companion("ROL", "pyroltrilinos", "import ROL", "the other optimisers will work"))


def _works(program: str) -> bool:
    """Whether a Python program runs without an error, in a process of its own."""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True)
    return finished.returncode == 0


def _has_wheel(build: Build, companion: Companion) -> bool:
    """For this processor and this Python. A machine with no network has none either, and the log tells which."""
    try:
        build.pip("download", "--no-deps", "--only-binary", ":all:", companion.package)
    except AdjmorphError:
        build.say(f"pip finds no wheel of {companion.name} for this machine (see {build.log}); {companion.otherwise}")
        return False
    return True


def _check_path(folder: Path) -> None:
    if any(letter.isspace() for letter in str(folder)):
        raise AdjmorphError(
            f"Firedrake cannot be built under a path with a space, as {folder} is: move the environment"
        )


def _build_firedrake(build: Build, route: Route, with_netgen: bool) -> None:
    build.say(f"building Firedrake {FIREDRAKE} {route.summary}. An interrupted build resumes. Log: {build.log}")
    route.prepare()
    build.perform(route.steps())
    # This also replaces PyPI's h5py, which is serial.
    build.pip("install", "--no-deps", "--force-reinstall", *map(str, sorted(build.wheels.glob("*.whl"))))
    extras = "netgen,vtk" if with_netgen else "vtk"
    route.install(f"firedrake[{extras}]=={FIREDRAKE}")


def install(build: Build, route: Route) -> None:
    """Build what is missing, after checking all that could stop it. A working Firedrake is left alone."""
    check_firedrake_version()
    must_build = not _works(FIREDRAKE_CHECK)
    if must_build:
        _check_path(build.folder)
    missing = [companion for companion in COMPANIONS if not _works(companion.check)]
    wanted = [companion for companion in missing if _has_wheel(build, companion)]
    present = [companion for companion in COMPANIONS if companion in wanted or companion not in missing]
    if must_build:
        _build_firedrake(build, route, with_netgen=NETGEN in present)
    for companion in wanted:
        build.say(f"installing {companion.name} (under 1 min)")
        build.pip("install", companion.package)
    if must_build or wanted:
        check = "; ".join([FIREDRAKE_CHECK, *(companion.check for companion in present)])
        build.run([sys.executable, "-c", check], variables={"OMP_NUM_THREADS": "1"})
    build.say(f"these work: {', '.join(['Firedrake', *(companion.name for companion in present)])}")


def install_firedrake() -> None:
    """Build the pinned stack into the running environment."""
    # PETSc is linked from where it is built, so it lives and dies with the environment.
    folder = Path(sys.prefix, "share", "adjmorph")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise AdjmorphError(
            f"cannot write to {folder} ({error.strerror}): install adjmorph into an environment of your own"
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        build = Build(folder)
        prefix = Path(sys.prefix)
        install(build, FromCondaForge(build, prefix) if is_conda_environment(prefix) else FromSource(build))
