"""The one place that picks the boundary template for a kind of mesh."""

from adjmorph.geometry.matching.ends import Ends
from adjmorph.geometry.matching.envelope import Envelope
from adjmorph.geometry.matching.planar.outline import Outline
from adjmorph.geometry.matching.registered.template import BySharpEdges, Registered
from adjmorph.geometry.matching.solid.shell import Shell
from adjmorph.geometry.matching.template import BoundaryTemplate
from adjmorph.mesh.simplex import SimplexMesh

BY_NAME: dict[str, type[BoundaryTemplate]] = {
    kind.name: kind for kind in (Ends, Envelope, Outline, Registered, BySharpEdges, Shell)
}


def template_for(mesh: SimplexMesh, registration: type[BoundaryTemplate] | None = None) -> type[BoundaryTemplate]:
    """The template that matches the boundaries of meshes like this one. A `registration` replaces the usual one."""
    if mesh.space == 1:
        return Ends
    if mesh.space == mesh.dimension == 2:
        return Outline
    return registration or Registered


def topology_of(mesh: SimplexMesh) -> str:
    """In words, such as "2 holes"."""
    kind = template_for(mesh)
    return kind.topology(kind.parse(mesh, {}))
