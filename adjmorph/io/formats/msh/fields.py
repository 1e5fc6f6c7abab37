"""One step of a file: its mesh, with the views that have values on it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.msh.listing import listing_of
from adjmorph.io.formats.msh.mesh import Mesh, mesh_of
from adjmorph.io.formats.msh.outline import MeshSections, Outline
from adjmorph.io.formats.msh.records import GMSH_GROUPS, GMSH_PREFIX
from adjmorph.io.formats.msh.views import UnusableView, field_of, tags_in


class Meshes:
    """Most of a file's meshes are copies of one another, and only the one in use is parsed."""

    def __init__(self, sections: MeshSections) -> None:
        self._sections = sections
        self.main = mesh_of(listing_of(sections))

    def of(self, sections: MeshSections) -> Mesh:
        if sections == self._sections or self._is_copy(sections):
            return self.main
        return mesh_of(listing_of(sections))

    def _is_copy(self, sections: MeshSections) -> bool:
        if len(sections) != len(self._sections):
            return False
        return all(own.body() == other.body() for own, other in zip(self._sections, sections))


def contents_of(outline: Outline, step: int) -> Contents:
    changing = outline.steps[step][1] if outline.steps else []
    states = [*changing, *outline.constant]
    meshes = Meshes(states[0][0].mesh if states else outline.meshes[-1])
    mesh = meshes.main

    fields: dict[str, np.ndarray] = {}
    cell_fields: dict[str, np.ndarray] = {}
    tags = mesh.contents.tags
    notices = []
    unusable = defaultdict(list)
    for state in states:
        name = state[0].name
        if name == GMSH_GROUPS and not tags:
            tags = tags_in(state, mesh)
        if name.startswith(GMSH_PREFIX):
            continue
        try:
            if not all(meshes.of(own).is_numbered_like(mesh) for own in {piece.mesh for piece in state}):
                raise UnusableView("the values are on another mesh")
            field = field_of(state, mesh)
            target = cell_fields if field.is_on_cells else fields
            if name in target:
                raise UnusableView("it is given both by node and by element, and only the first is read")
        except UnusableView as reason:
            unusable[str(reason)].append(name)
            continue
        target[name] = field.values[:, 0] if field.values.shape[1] == 1 else field.values
        notices += field.notices

    pieces = [piece for _, at_time in outline.steps for state in at_time for piece in state]
    present = {state[0].name for state in states}
    unusable["there are no values at this time"] = [piece.name for piece in pieces if piece.name not in present]
    for reason_text, names in unusable.items():
        notices += left_out("view", names, reason_text)

    with_views = {piece.mesh for piece in pieces} | {piece.mesh for state in outline.constant for piece in state}
    bare = [own for own in outline.meshes if own not in with_views]
    if not outline.steps and any(not _is_same(meshes.of(own), mesh) for own in bare):
        notices.append("holds several meshes, and only one is read; save each in a file of its own")
    return replace(mesh.contents, fields=fields, cell_fields=cell_fields, tags=tags).with_notices(*notices)


def _is_same(first: Mesh, second: Mesh) -> bool:
    return first.is_numbered_like(second) and np.allclose(first.contents.points, second.contents.points)
