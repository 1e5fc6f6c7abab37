"""Fluent's case and data files, with all the groups that VTK's reader asks for."""

from itertools import pairwise

import h5py
import numpy as np

FLUID, INTERIOR, WALL = 1, 2, 3  # types of zone
MIXED, POLYHEDRON = 0, 7
# Fluent's other types of cell, by the sizes of their faces.
CELL_TYPES = {"222": 1, "3333": 2, "2222": 3, "444444": 4, "33334": 5, "33444": 6}


def section(group, name, first, count, values=None):
    node = group.create_group(name) if values is None else group.create_dataset(name, data=values)
    node.attrs.update(minId=np.array([first + 1], "u8"), maxId=np.array([first + count], "u8"))
    node.parent.attrs["nSections"] = [len(node.parent)]
    return node


def text(*words):
    """With the null at its end, without which VTK's reader may hang."""
    joined = ";".join(words)
    return np.array([joined], f"S{len(joined) + 1}")


def zone_table(mesh, things, ends, first_id, **columns):
    table = mesh.create_group(f"{things}/zoneTopology")
    table.attrs["nZones"] = [len(ends)]
    table.update(id=first_id + np.arange(len(ends)), minId=np.r_[0, ends[:-1]] + 1, maxId=ends)
    for name, values in {"dimension": mesh.attrs["dimension"][0], **columns}.items():
        table[name] = text(*values) if name == "name" else np.broadcast_to(values, len(ends))


def edges_of(polygon):
    return [[*edge] for edge in zip(polygon, np.roll(polygon, -1))]


def _face_zones(points, cells):
    """Each face with the cells beside it. It turns as the first of them has it."""
    found = {}
    for cell, faces in enumerate(cells, start=1):
        for face in faces:
            found.setdefault(frozenset(face), (face, []))[1].append(cell)
    zones = {"inside": [], "inlet": [], "wall": []}
    for face, sides in found.values():
        zones["inside" if len(sides) == 2 else "wall" if points[face, 0].any() else "inlet"].append((face, sides))
    return {name: own for name, own in zones.items() if own}


def _add_cells(mesh, cells):
    face_sizes = ["".join(sorted(str(len(face)) for face in faces)) for faces in cells]
    types = section(mesh, "cells/ctype/1", 0, len(cells))
    types.attrs["elementType"] = [MIXED]
    types["cell-types"] = np.array([CELL_TYPES.get(sizes, POLYHEDRON) for sizes in face_sizes], "i2")
    zone_table(mesh, "cells", [len(cells)], 2, name=["fluid"], zoneType=FLUID, cellType=MIXED, childZoneId=0)


def write_case(path, points, cells, in_sections=True):
    """From the faces of each cell. Those at x = 0 are the zone `inlet`. It returns the faces in the file's order."""
    zones = _face_zones(points, cells)
    faces, sides = zip(*(entry for own in zones.values() for entry in own))
    ends = np.cumsum([len(own) for own in zones.values()])

    with h5py.File(path, "w") as file:
        file["settings/Solver"] = text("ANSYS_FLUENT")
        mesh = file.create_group("meshes/1")
        mesh.attrs["dimension"] = [points.shape[1]]
        for thing, count in {"node": len(points), "face": len(faces), "cell": len(cells)}.items():
            mesh.attrs.update({f"{thing}Count": [count], f"{thing}Offset": [0]})
        section(mesh, "nodes/coords/10", 2, len(points) - 2, points[2:])
        section(mesh, "nodes/coords/9", 0, 2, points[:2])
        zone_table(mesh, "nodes", [2, len(points)], 9)
        _add_cells(mesh, cells)

        for number, (first, end) in enumerate(pairwise([0, *ends] if in_sections else [0, len(faces)]), start=1):
            own = section(mesh, f"faces/nodes/{number}", first, end - first)
            own["nnodes"] = np.array([len(face) for face in faces[first:end]], "i2")
            own["nodes"] = np.concatenate(faces[first:end]).astype("u4") + 1
        section(mesh, "faces/c0/1", 0, len(faces), np.array([own[0] for own in sides], "u4"))
        mesh.create_group("faces/c1").attrs["nSections"] = [0]
        if "inside" in zones:
            section(mesh, "faces/c1/1", 0, ends[0], np.array([own[1] for own in sides[: ends[0]]], "u4"))
        unused = dict.fromkeys(["faceType", "childZoneId", "shadowZoneId", "flags"], 0)
        types = [INTERIOR if name == "inside" else WALL for name in zones]
        zone_table(mesh, "faces", ends, 3, name=zones, zoneType=types, **unused)
    return faces


def write_data(path, time=0, in_sections=True, **fields):
    with h5py.File(path, "w") as file:
        file["settings/Data Variables"] = text(f"(37 (\n(flow-time {time})\n(time-step 0)))")
        file["results/1/phase-1/cells/fields"] = text(*fields, "")
        for name, values in fields.items():
            cuts = {0, 1, len(values)} if in_sections else {0, len(values)}
            for number, (first, end) in enumerate(pairwise(sorted(cuts)), start=1):
                section(file, f"results/1/phase-1/cells/{name}/{number}", first, end - first, values[first:end])
