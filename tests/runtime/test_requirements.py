import os
import warnings

import pytest
from families import run

from adjmorph import AdjmorphError, AdjmorphWarning
from adjmorph.runtime import requirements


def with_firedrake(version, monkeypatch):
    monkeypatch.setattr(requirements.metadata, "version", lambda _: version)
    requirements.check_firedrake_version()


def test_other_releases_of_firedrake_are_named(monkeypatch):
    for version in ("0.14.dev0", "2025.4.2", "2025.10.3"):
        with pytest.raises(AdjmorphError, match=f"Firedrake {version} is too old"):
            with_firedrake(version, monkeypatch)
    for version in ("2026.4.1", "2027.4.0"):
        with pytest.warns(AdjmorphWarning, match=f"not {version}"):
            with_firedrake(version, monkeypatch)
    with warnings.catch_warnings(action="error"):
        with_firedrake("2026.10.2", monkeypatch)


def test_firedrake_gets_a_cache_where_nothing_is_writable(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "access", lambda *_: False)
    requirements._prepare.__wrapped__()
    assert os.path.isdir(os.environ["FIREDRAKE_CACHE_DIR"])


def test_aligning_needs_neither_rol_nor_netgen_and_leaves_denormals_alone():
    program = """
import sys
sys.modules["ROL"] = sys.modules["netgen"] = sys.modules["ngsPETSc"] = None
import numpy as np
import adjmorph as am
from adjmorph import *
from adjmorph.cli.optimising import _optimiser

settings = am.AlignSettings(optimiser=_optimiser("lbfgs"))
alignment = am.align(am.tilted_ridges([-0.2, 0, 0.2], (31, 39)), "u", settings=settings)
assert alignment.residual < 0.01
alignment.to_firedrake()
assert np.nextafter(np.zeros(1), 1).view(int).item() == (np.full(1, 1e-323) / 2).view(int).item() == 1
am.ROL()
"""
    assert "AdjmorphError: ROL is not installed" in run("-c", program).stderr.splitlines()[-1]
