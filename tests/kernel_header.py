"""Half the time of compiling a Firedrake kernel goes on parsing petsc.h, and the tests compile hundreds."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from adjmorph.runtime.requirements import FIREDRAKE

# The path is part of each kernel's key in Firedrake's cache, so it stays the same for as long as PETSc does.
HEADER = Path(sys.prefix, "share", "adjmorph", f"kernel-{FIREDRAKE}.h")


def include_in_every_kernel():
    """Call this before Firedrake is imported. gcc takes the precompiled header if that suits, and else the text."""
    if os.access(HEADER.parent, os.W_OK):
        if not HEADER.exists():
            HEADER.write_text("#include <petsc.h>\n")
        os.environ.setdefault("PYOP2_CFLAGS", shlex.join(["-O0", "-include", str(HEADER)]))  # the meshes are tiny


def precompile():
    """With the flags that Firedrake gives its kernels."""
    precompiled = HEADER.with_suffix(".h.gch")
    if precompiled.exists() or str(HEADER) not in os.environ.get("PYOP2_CFLAGS", ""):
        return
    import petsctools
    from pyop2.compilation import sniff_compiler

    compiler = sniff_compiler("mpicc")(petsctools.get_petsc_dirs(prefix="-I", subdir="include"))
    flags = [flag for flag in compiler.cflags if flag not in ("-include", str(HEADER))]
    with tempfile.TemporaryDirectory(dir=HEADER.parent) as folder:
        part = Path(folder, "part")
        if subprocess.run([compiler.cc, *flags, "-c", "-x", "c-header", HEADER, "-o", part]).returncode == 0:
            part.replace(precompiled)
