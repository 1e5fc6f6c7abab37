"""Markers and their names in the measures of a user's forms: ``ds("inlet")``, and ``dx(11)`` on a stand-in mesh."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import ufl
from firedrake.mesh import MeshTopology
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from adjmorph.errors import InputError
from adjmorph.fem.markers import marker_numbers, regions_of
from adjmorph.fem.meshes import MeshGeometry
from adjmorph.fem.snapshots import as_function

# For each cell marker, what gives the share of each cell that has it.
Shares: TypeAlias = Mapping[str, Callable[[], np.ndarray]]

WHOLE = ("everywhere", "otherwise")  # UFL's words for no marker
NOT_ON_FACETS = "pulled-back values lie at points inside the cells: project them into a space, to use them on facets"

_SHARES: WeakKeyDictionary[MeshTopology, Shares] = WeakKeyDictionary()


def declare_regions(mesh: MeshGeometry, shares: Shares) -> None:
    """For a stand-in, whose cells need not follow the borders of the user's cell markers."""
    _SHARES[mesh.topology] = shares


def _shares(mesh: MeshGeometry, marker: int | str) -> np.ndarray:
    known = _SHARES[mesh.topology] if mesh.topology in _SHARES else regions_of(mesh)
    region = known.get(str(marker))
    if region is None:
        raise InputError(f"the mesh has no cell marker {marker!r} (its cell markers: {', '.join(known) or 'none'})")
    return region() if callable(region) else np.isin(np.arange(mesh.num_cells()), region).astype(float)


def _resolved(integral: ufl.Integral) -> list[ufl.Integral]:
    mesh, marker, kind = integral.ufl_domain(), integral.subdomain_id(), integral.integral_type()
    families = {function.ufl_element().family() for function in extract_coefficients(integral.integrand())}
    if kind != "cell" and "Quadrature" in families:
        raise InputError(NOT_ON_FACETS)
    if marker in WHOLE or not (isinstance(marker, str) or mesh.topology in _SHARES):
        return [integral]
    if kind == "exterior_facet":
        return [integral.reconstruct(subdomain_id=number) for number in marker_numbers(mesh, marker)]
    if kind != "cell":
        raise InputError(f"only markers of the boundary and of cells are known here, not {marker!r} of interior facets")
    shares = as_function(mesh, _shares(mesh, marker), f"share of {marker}", on_cells=True)
    return [integral.reconstruct(integrand=shares * integral.integrand(), subdomain_id="everywhere")]


def with_markers(form: ufl.Form) -> ufl.Form:
    """With each name as its markers. On a stand-in, a marker that the user's meshes lack is refused."""
    return ufl.Form([resolved for integral in form.integrals() for resolved in _resolved(integral)])


@contextmanager
def resolving_markers() -> Iterator[None]:
    """Within the block, each form is made `with_markers`. An objective assembles its own, so none passes through us."""
    plain = ufl.Measure.__rmul__

    def integrate(measure: ufl.Measure, integrand: Expr | float) -> ufl.Form:
        form = plain(measure, integrand)
        return with_markers(form) if isinstance(form, ufl.Form) else form

    ufl.Measure.__rmul__ = integrate
    try:
        yield
    finally:
        ufl.Measure.__rmul__ = plain
