"""The one place that picks the boundary template for a kind of mesh."""

from adjmorph.geometry.matching.planar.outline import Outline
from adjmorph.geometry.matching.solid.shell import Shell
from adjmorph.geometry.matching.template import BoundaryTemplate
from adjmorph.mesh.simplex import SimplexMesh


def template_for(mesh: SimplexMesh) -> type[BoundaryTemplate]:
    """The template that matches the boundaries of meshes like this one."""
    if mesh.dimension == 2:
        return Outline
    return Shell
