"""The slow route: PETSc from its source, on Debian's libraries. It needs only Debian's packages and PyPI."""

import os
import shutil
import sys
import sysconfig

from adjmorph.install.build import Build, Step
from adjmorph.install.debian import install_packages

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


class FromSource:
    """A `Route`."""

    summary = "with PETSc from its source: about 20 min on two cores (in a conda environment: 5 min, and no root)"

    def __init__(self, build: Build) -> None:
        self._build = build
        self._petsc = build.folder / f"petsc-{PETSC}"
        self._variables = {
            "PETSC_DIR": str(self._petsc),
            "PETSC_ARCH": ARCH,
            "HDF5_MPI": "ON",
            "HDF5_DIR": HDF5,
            "CFLAGS": "-O1 -g0",  # the extension modules are thin wrappers, so optimising them only slows the build
        }

    def prepare(self) -> None:
        install_packages(self._build.say, self._build.run)

    def _configure_petsc(self) -> None:
        build = self._build
        build.pip("install", "--upgrade", "pip", "setuptools", "wheel", "Cython", "mpi4py")
        build.pip("download", "--no-deps", "--no-build-isolation", "--no-binary", ":all:", f"petsc=={PETSC}")
        shutil.rmtree(self._petsc, ignore_errors=True)
        build.run(["tar", "xf", f"petsc-{PETSC}.tar.gz"])
        build.run([sys.executable, "configure", f"PETSC_ARCH={ARCH}", *PETSC_OPTIONS], cwd=self._petsc)

    def _compile_petsc(self) -> None:
        # Without MAKE_LOAD, PETSc's makefile drops to one job on a small machine.
        jobs = len(os.sched_getaffinity(0))
        settings = [f"PETSC_DIR={self._petsc}", f"PETSC_ARCH={ARCH}", f"MAKE_NP={jobs}", "MAKE_LOAD=999"]
        self._build.run(["make", *settings, "all"], cwd=self._petsc)

    def _compile_bindings(self) -> None:
        self._build.compile_wheels({"h5py": self._variables | {"CC": "mpicc"}, f"petsc4py=={PETSC}": self._variables})

    def steps(self) -> list[Step]:
        return [
            Step(f"configure PETSc {PETSC}", minutes=2, action=self._configure_petsc),
            Step(f"compile PETSc {PETSC}", minutes=5, action=self._compile_petsc),
            Step(f"compile petsc4py {PETSC} and parallel h5py", minutes=5, action=self._compile_bindings),
        ]

    def install(self, requirement: str) -> None:
        build = self._build
        build.say("installing Firedrake (about 3 min)")
        build.pip("install", "--no-cache-dir", "--find-links", str(build.wheels), requirement, **self._variables)
