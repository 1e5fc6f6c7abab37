"""The quick route: PETSc, MPI and the compilers from conda-forge, which has no Firedrake itself. It needs no root."""

import os
import shlex
import shutil
import sysconfig
from importlib import metadata
from pathlib import Path

import yaml

from adjmorph.errors import AdjmorphError
from adjmorph.install.build import Build, Step
from adjmorph.runtime.files import write_text
from adjmorph.runtime.requirements import FIREDRAKE

ENVIRONMENT_FILE = Path(__file__).with_name("environment.yml")
# What Firedrake and h5py ask for to be built. In an isolated build pip would compile a second petsc4py.
BUILD_REQUIREMENTS = (
    *("Cython", "setuptools>=77.0.3", "packaging", "pkgconfig", "pybind11"),
    *("petsctools", "rtree", "firedrake-rtree", "libsupermesh"),
)
# Python runs these lines as it starts, so that they hold with or without `conda activate`.
START_UP = """\
# Written by adjmorph install-firedrake.
# Firedrake compiles its kernels with the first mpicc on the path.
import os; path = os.environ.get("PATH", os.defpath); {tools!a} in path.split(":") or os.environ.update(PATH={tools!a} + ":" + path)
# It knows the compiler by its name. Under conda's own name for gcc, no kernel links.
import os; os.environ.setdefault("OMPI_CC", "gcc"); os.environ.setdefault("OMPI_CXX", "g++")
# This transport takes a second to start in every process. Debian leaves it out too.
import os; os.environ.setdefault("OMPI_MCA_btl", "^ofi")
"""  # noqa: E501 (a statement in such a file cannot be continued)


def _is_installed(package: str, prefix: Path) -> bool:
    """The `package` is written as in the environment file."""
    name, _, release = package.partition("=")
    version, _, build = release.partition("=")
    return any((prefix / "conda-meta").glob(f"{name}-{version or '[0-9]*'}-{build or '*'}.json"))


def is_conda_environment(prefix: Path) -> bool:
    return _is_installed("python", prefix)


def missing_packages(prefix: Path) -> list[str]:
    """Those of the environment file, but for Python itself: the one that is running stays."""
    packages = yaml.safe_load(ENVIRONMENT_FILE.read_text())["dependencies"]
    return [name for name in packages if not name.startswith("python=") and not _is_installed(name, prefix)]


def _package_manager() -> str | None:
    """A shell may know it only as a function, and then names the program in a variable."""
    names = ["micromamba", "mamba", "conda", os.environ.get("MAMBA_EXE", ""), os.environ.get("CONDA_EXE", "")]
    return next(filter(None, map(shutil.which, names)), None)


class FromCondaForge:
    """A `Route`, into the conda environment at this `prefix`."""

    summary = "on conda-forge's PETSc: about 3 min on two cores"

    def __init__(self, build: Build, prefix: Path) -> None:
        self._build = build
        self._prefix = prefix
        self._variables = {"PETSC_DIR": str(prefix), "HDF5_DIR": str(prefix), "HDF5_MPI": "ON"}

    def _install_packages(self, packages: list[str]) -> None:
        build = self._build
        manager = _package_manager()
        channel = ["--override-channels", "--channel", "conda-forge"]
        this_python = f"python={sysconfig.get_python_version()}"
        command = [manager or "conda", "install", "--yes", "--prefix", str(self._prefix), *channel, this_python]
        if manager is None:
            raise AdjmorphError(
                "micromamba, mamba and conda are not on the path. Run this, then try again:\n"
                f"  {shlex.join([*command, *packages])}"
            )
        build.say(f"installing from conda-forge (about 1 min): {' '.join(packages)}")
        if _is_installed("numpy", self._prefix):
            build.run([*command, *packages])
            return
        # petsc4py brings conda-forge's NumPy, which would be written over pip's, and mix the files of two releases.
        numpy = f"numpy=={metadata.version('numpy')}"
        build.pip("uninstall", "--yes", "numpy")
        try:
            build.run([*command, *packages])
        finally:
            build.pip("install", numpy)

    def prepare(self) -> None:
        missing = missing_packages(self._prefix)
        if missing:
            self._install_packages(missing)
        start_up = Path(sysconfig.get_path("purelib"), "adjmorph-firedrake.pth")
        write_text(start_up, START_UP.format(tools=str(self._prefix / "bin")))

    def _compile(self) -> None:
        build = self._build
        # No cache: libsupermesh is compiled too, against this environment's MPI.
        build.pip("install", "--no-cache-dir", *BUILD_REQUIREMENTS)
        # conda-forge's own parallel h5py needs another HDF5 than its PETSc does. Optimising it only slows the build.
        variables = {
            "h5py": self._variables | {"CC": "mpicc", "CFLAGS": "-O0 -g0"},
            f"firedrake=={FIREDRAKE}": self._variables | {"CFLAGS": "-O1 -g0", "CXXFLAGS": "-O1 -g0"},
        }
        build.compile_wheels(variables, "--no-build-isolation")

    def steps(self) -> list[Step]:
        return [Step(f"compile Firedrake {FIREDRAKE} and parallel h5py", minutes=2, action=self._compile)]

    def install(self, requirement: str) -> None:
        self._build.say("installing what Firedrake needs (under 1 min)")
        self._build.pip("install", requirement)
