"""The steps that build PETSc, parallel h5py, Firedrake, netgen and ROL from Debian and PyPI alone."""

import fcntl
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from adjmorph.errors import AdjmorphError
from adjmorph.install.system import install_packages
from adjmorph.runtime.requirements import FIREDRAKE, check_firedrake_version

PETSC = "3.26.0"  # the petsc4py release that this Firedrake pins
ARCH = "arch-opt"
HDF5 = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/hdf5/openmpi"

# Every library comes from Debian: PETSc's --download-* options need hosts that many networks block.
PETSC_OPTIONS = (
    "--with-cc=mpicc",
    "--with-cxx=mpicxx",
    "--with-fc=mpif90",
    "--with-fortran-bindings=0",
    "--with-debugging=0",
    "--with-shared-libraries=1",
    "--with-c2html=0",
    "--with-x=0",
    "--COPTFLAGS=-O2",
    "--CXXOPTFLAGS=-O2",
    "--FOPTFLAGS=-O2",
    "--with-blaslapack-lib=-lopenblas",
    f"--with-hdf5-dir={HDF5}",
    "--with-zlib=1",
    "--with-mumps=1",
    "--with-scalapack-lib=-lscalapack-openmpi",
    "--with-ptscotch-include=/usr/include/scotch",
    "--with-ptscotch-lib=-lptesmumps -lptscotch -lptscotcherr -lesmumps -lscotch -lscotcherr",
)
FIREDRAKE_CHECK = "import firedrake as fd; assert abs(fd.assemble(1 * fd.dx(fd.UnitSquareMesh(2, 2))) - 1) < 1e-12"


class Companion(NamedTuple):
    """An optional part. Its `package` has no source that pip could build."""

    name: str
    package: str
    check: str
    otherwise: str


NETGEN = Companion("netgen", "netgen-mesher", "import netgen.occ", "coarse meshes will be made by coarsening")
COMPANIONS = (NETGEN, Companion("ROL", "pyroltrilinos", "import ROL", "the other optimisers will work"))


@dataclass(frozen=True)
class Step:
    """One resumable part of the build."""

    name: str
    minutes: int
    action: Callable[[], None]


class Build:
    """A build folder, with its log and a marker file for each finished step."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.log = folder / "install.log"
        self.petsc = folder / f"petsc-{PETSC}"
        self.wheels = folder / "wheels"

    def say(self, message: str) -> None:
        print(f"adjmorph: {message}", file=sys.stderr, flush=True)

    def run(self, command: Sequence[str], variables: Mapping[str, str] | None = None, cwd: Path | None = None) -> None:
        """Run a command with its output in the log."""
        # The settings of another PETSc must not reach this build.
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("PETSC_")}
        environment = {**inherited, **(variables or {})}
        with self.log.open("a") as log:
            print(f"\n$ {shlex.join(command)}", file=log, flush=True)
            finished = subprocess.run(
                command, cwd=cwd or self.folder, env=environment, stdout=log, stderr=subprocess.STDOUT
            )
        if finished.returncode:
            raise AdjmorphError(
                f"`{shlex.join(command)}` failed; its output is at the end of {self.log}. "
                "Run install-firedrake again to resume from this step."
            )

    def perform(self, steps: Sequence[Step]) -> None:
        """Run the steps that have not finished before."""
        for number, step in enumerate(steps, 1):
            marker = self.folder / f"{step.name.replace(' ', '-')}.done"
            title = f"[{number}/{len(steps)}] {step.name}"
            if marker.exists():
                self.say(f"{title}: done before")
                continue
            self.say(f"{title} (about {step.minutes} min)")
            start = time.monotonic()
            step.action()
            marker.touch()
            self.say(f"{title}: took {time.monotonic() - start:.0f} s")

    def pip(self, *arguments: str, **variables: str) -> None:
        """Run this environment's pip, with these further environment variables."""
        self.run([sys.executable, "-m", "pip", *arguments], variables)

    def _pip_against_petsc(self, *arguments: str, **variables: str) -> None:
        # The extension modules are thin wrappers, so optimising them only slows the build.
        self.pip(
            *arguments,
            PETSC_DIR=str(self.petsc),
            PETSC_ARCH=ARCH,
            HDF5_MPI="ON",
            HDF5_DIR=HDF5,
            CFLAGS="-O1 -g0",
            **variables,
        )

    def _configure_petsc(self) -> None:
        self.pip("install", "--upgrade", "pip", "setuptools", "wheel", "Cython", "mpi4py")
        self.pip("download", "--no-deps", "--no-build-isolation", "--no-binary", ":all:", f"petsc=={PETSC}")
        shutil.rmtree(self.petsc, ignore_errors=True)
        self.run(["tar", "xf", f"petsc-{PETSC}.tar.gz"])
        self.run([sys.executable, "configure", f"PETSC_ARCH={ARCH}", *PETSC_OPTIONS], cwd=self.petsc)

    def _compile_petsc(self) -> None:
        # Without MAKE_LOAD, PETSc's makefile drops to one job on a small machine.
        jobs = len(os.sched_getaffinity(0))
        settings = [f"PETSC_DIR={self.petsc}", f"PETSC_ARCH={ARCH}", f"MAKE_NP={jobs}", "MAKE_LOAD=999"]
        self.run(["make", *settings, "all"], cwd=self.petsc)

    def _compile_bindings(self) -> None:
        # No cache: a wheel cached by another environment would be linked to that environment's PETSc.
        wheel = ("wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", str(self.wheels))
        with ThreadPoolExecutor() as pool:
            jobs = [
                pool.submit(self._pip_against_petsc, *wheel, "--no-binary", "h5py", "h5py", CC="mpicc"),
                pool.submit(self._pip_against_petsc, *wheel, f"petsc4py=={PETSC}"),
            ]
            for job in jobs:
                job.result()

    def _install_firedrake(self, with_netgen: bool) -> None:
        bindings = [str(wheel) for wheel in sorted(self.wheels.glob("*.whl"))]
        # This also replaces PyPI's h5py, which is serial.
        self.pip("install", "--no-deps", "--force-reinstall", *bindings)
        extras = "netgen,vtk" if with_netgen else "vtk"
        firedrake = f"firedrake[{extras}]=={FIREDRAKE}"
        self._pip_against_petsc("install", "--no-cache-dir", "--find-links", str(self.wheels), firedrake)

    def _has_wheel(self, companion: Companion) -> bool:
        """For this processor and this Python. A machine with no network has none either, and the log tells which."""
        try:
            self.pip("download", "--no-deps", "--only-binary", ":all:", companion.package)
        except AdjmorphError:
            self.say(f"pip finds no wheel of {companion.name} for this machine (see {self.log}); {companion.otherwise}")
            return False
        return True

    def _check_path(self) -> None:
        if any(letter.isspace() for letter in str(self.folder)):
            raise AdjmorphError(
                f"PETSc cannot be built under a path with a space, as {self.folder} is: move the environment"
            )

    def steps(self) -> list[Step]:
        return [
            Step(f"configure PETSc {PETSC}", minutes=2, action=self._configure_petsc),
            Step(f"compile PETSc {PETSC}", minutes=5, action=self._compile_petsc),
            Step(f"compile petsc4py {PETSC} and parallel h5py", minutes=5, action=self._compile_bindings),
        ]

    def install(self) -> None:
        """Build what is missing, after checking all that could stop it. A working Firedrake is left alone."""
        check_firedrake_version()
        must_build = not _works(FIREDRAKE_CHECK)
        if must_build:
            self._check_path()
        missing = [companion for companion in COMPANIONS if not _works(companion.check)]
        wanted = [companion for companion in missing if self._has_wheel(companion)]
        present = [companion for companion in COMPANIONS if companion in wanted or companion not in missing]
        if must_build:
            self.say(
                f"building Firedrake {FIREDRAKE} into {sys.prefix}: about 20 min on two cores, once. "
                f"An interrupted build resumes. Log: {self.log}"
            )
            install_packages(self.say, self.run)
            self.perform(self.steps())
            self.say("installing Firedrake (about 3 min)")
            self._install_firedrake(with_netgen=NETGEN in present)
        for companion in wanted:
            self.say(f"installing {companion.name} (under 1 min)")
            self.pip("install", companion.package)
        if must_build or wanted:
            check = "; ".join([FIREDRAKE_CHECK, *(companion.check for companion in present)])
            self.run([sys.executable, "-c", check], variables={"OMP_NUM_THREADS": "1"})
        self.say(f"these work: {', '.join(['Firedrake', *(companion.name for companion in present)])}")


def _works(program: str) -> bool:
    """Whether a Python program runs without an error, in a process of its own."""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True)
    return finished.returncode == 0


def install_firedrake() -> None:
    """Build the pinned stack into the running environment."""
    # PETSc is linked from where it is built, so it lives and dies with the environment.
    folder = Path(sys.prefix, "share", "adjmorph")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise AdjmorphError(
            f"cannot write to {folder} ({error.strerror}): install adjmorph into a virtual environment of your own"
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        Build(folder).install()
