"""Which sections make up each mesh and each step of a file, from their headers alone."""

import io
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.limits import MEGABYTE
from adjmorph.errors import InputError
from adjmorph.io.formats.msh.sections import Section, sections_of
from adjmorph.io.formats.shared.timelines import merged

VIEW_SECTIONS = ("NodeData", "ElementData", "ElementNodeData")
MESH_SECTIONS = ("PhysicalNames", "Entities", "PartitionedEntities", "Nodes", "ParametricNodes", "Elements")
HEADER_BYTES = 8192  # of a view's section, which begins with a dozen short lines

MeshSections = tuple[Section, ...]


class Piece(NamedTuple):
    """A section with the values of a view at one step, or with one partition's share of them.

    `values` is the section without its header. It refers to the `mesh` and the interpolation `scheme` before it.
    """

    name: str
    time: float
    step: int
    components: int
    row_count: int
    values: Section
    mesh: MeshSections
    scheme: Section | None


State = list[Piece]  # one view at one step


class Outline(NamedTuple):
    meshes: list[MeshSections]
    constant: list[State]
    steps: list[tuple[float, list[State]]]


def outline_of(path: Path) -> Outline:
    """That of a large file is kept, since each of its steps is asked for in turn."""
    status = path.stat()
    if status.st_size < MEGABYTE:  # so small a file can be rewritten within one tick of its time stamp
        return _outline(path)
    return _kept_outline(path.absolute(), (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(maxsize=4)
def _kept_outline(path: Path, stamp: tuple[int, ...]) -> Outline:
    return _outline(path)


def _outline(path: Path) -> Outline:
    sections = sections_of(path)
    meshes = _meshes(sections)
    if not meshes and any(section.name in VIEW_SECTIONS for section in sections):
        raise InputError(
            "has views but no mesh; open both in Gmsh, and save the views with PostProcessing.SaveMesh = 1"
        )
    if not meshes:
        raise ValueError("it has no $Elements")

    views = defaultdict(list)
    schemes: dict[str, Section] = {}
    mesh = next(iter(meshes.values()))
    for section in sections:
        mesh = meshes.get(section.start, mesh)
        if section.name == "InterpolationScheme":
            schemes[_unquoted(section.body(HEADER_BYTES).partition(b"\n")[0])] = section
        elif section.name in VIEW_SECTIONS:
            piece = _piece(section, mesh, schemes)
            views[section.name, piece.name].append(piece)
    series = [_states(pieces) for pieces in views.values()]
    constant = [states[0][1] for states in series if len(states) == 1]
    return Outline(list(meshes.values()), constant, merged([states for states in series if len(states) > 1]))


def _meshes(sections: Sequence[Section]) -> dict[int, MeshSections]:
    """By where they start. Gmsh writes the mesh anew before each view that it appends."""
    stretches: list[list[Section]] = [[]]
    for section in sections:
        if section.name in MESH_SECTIONS:
            stretches[-1].append(section)
        elif section.name in ("MeshFormat", *VIEW_SECTIONS):
            stretches.append([])
    meshes = {}
    latest: list[Section] = []
    for stretch in filter(None, stretches):
        # What a stretch does not give anew stays as it was: a moving mesh may repeat only its nodes.
        given = {section.name.removeprefix("Parametric") for section in stretch}
        latest = [section for section in latest if section.name.removeprefix("Parametric") not in given] + stretch
        if any(section.name == "Elements" for section in latest):
            meshes[stretch[0].start] = tuple(latest)
    return meshes


def _unquoted(line: bytes) -> str:
    return line.decode(errors="replace").strip().strip('"')


def _piece(section: Section, mesh: MeshSections, schemes: dict[str, Section]) -> Piece:
    head = io.BytesIO(section.body(HEADER_BYTES))

    def counted_lines() -> list[bytes]:
        count = int(head.readline())
        return [head.readline() for _ in range(min(count, HEADER_BYTES))]

    words = [_unquoted(line) for line in counted_lines()]
    reals = [float(line) for line in counted_lines()]
    step, components, count, *_ = (int(line) for line in counted_lines())
    if components < 1:
        raise ValueError("a view has no components")
    return Piece(
        name=words[0] if words and words[0] else section.name,
        time=reals[0] if reals else 0.0,
        step=step,
        components=components,
        row_count=count,
        values=section._replace(start=section.start + head.tell()),
        mesh=mesh,
        scheme=schemes.get(words[1]) if len(words) > 1 else None,
    )


def _states(pieces: Sequence[Piece]) -> list[tuple[float, State]]:
    """A view's steps. Writers may count them without giving times, or give times without counting."""
    by_step = defaultdict(list)
    for piece in pieces:
        by_step[piece.step, piece.time].append(piece)
    has_times = len({piece.time for piece in pieces}) > 1
    return [(time if has_times else float(step), by_step[step, time]) for step, time in sorted(by_step)]
