"""The nodes and cells of one grid."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.shared.lattices import lattice_cells, lattice_points
from adjmorph.io.formats.xdmf.document import setting
from adjmorph.io.formats.xdmf.heavy_data import declared_shape
from adjmorph.io.formats.xdmf.items import Items, items_in
from adjmorph.io.formats.xdmf.topology import declared_cell_count, unstructured_cells

STRUCTURED = ("smesh", "rectmesh", "corectmesh")  # after "2D" or "3D"
INTERLACED = {"xyz": 3, "xy": 2, "x": 1}


def mesh_of(topology: Element, geometry: Element, items: Items) -> Contents:
    if setting(topology, "TopologyType", "Type")[2:] in STRUCTURED:
        return _structured(topology, geometry, items)
    form = _form(geometry)
    first = items_in(geometry)[0]
    check_size(math.prod(declared_shape(first)) // INTERLACED.get(form, 1), declared_cell_count(topology))
    points = _listed_points(geometry, items)
    return Contents(points, unstructured_cells(topology, items, len(points)))


def _form(geometry: Element) -> str:
    return setting(geometry, "GeometryType", "Type", default="xyz")


def _reals(array: np.ndarray) -> np.ndarray:
    return array if array.dtype.kind == "f" else array.astype(float)


def _listed_points(geometry: Element, items: Items) -> np.ndarray:
    form = _form(geometry)
    arrays = [_reals(items.values(item)) for item in items_in(geometry)]
    if form in ("x_y_z", "x_y"):
        points = np.column_stack([array.ravel() for array in arrays])
    elif form in INTERLACED:
        # Writers that leave the type at its default, or give one for all meshes, still shape the array rightly.
        first = arrays[0]
        is_table = first.ndim == 2 and first.shape[1] in (2, 3)
        points = first if is_table else first.reshape(-1, INTERLACED[form])
    else:
        raise InputError(f"has a geometry of the type {form.upper()!r}, which is not read; write it as XYZ")
    origin = [float(word) for word in geometry.get("Origin", "").split()]
    if any(origin):
        points = points + np.array(origin[: points.shape[1]], points.dtype)
    return points


def _structured(topology: Element, geometry: Element, items: Items) -> Contents:
    """XDMF gives the numbers of nodes with the slowest axis first: along z, y and x."""
    counts = [int(word) for word in setting(topology, "Dimensions", "NumberOfElements").split()][::-1]
    if not 0 < len(counts) <= 3 or min(counts) < 1:
        raise ValueError("a structured Topology lacks its two or three Dimensions")
    check_size(math.prod(counts), math.prod(max(count - 1, 1) for count in counts))
    form = _form(geometry)
    if form.startswith(("origin_", "vxvy")):
        axes = _axes(form, [_reals(items.values(item)).ravel() for item in items_in(geometry)], counts)
        points = lattice_points(axes)
    else:
        points = _listed_points(geometry, items)
    if len(points) != math.prod(counts):
        raise ValueError(f"a structured Topology declares {math.prod(counts):,} nodes and has {len(points):,}")
    return Contents(points, lattice_cells(counts))


def _axes(form: str, arrays: list[np.ndarray], counts: list[int]) -> list[np.ndarray]:
    """The coordinates along x, y and z. Lists of them are in that order, but origin and spacing are in the reverse."""
    if form.startswith("vxvy"):
        lengths = [len(array) for array in arrays if len(array) > 1]
        if lengths != [count for count in counts if count > 1]:
            raise InputError(
                f"has {lengths} coordinates along its axes, but Dimensions of {counts[::-1]}; "
                "XDMF gives these in the order z, y, x"
            )
        return arrays
    origin, spacing = (array[::-1] for array in arrays)
    padded = counts + [1] * (len(origin) - len(counts))
    return [start + step * np.arange(count, dtype=step.dtype) for start, step, count in zip(origin, spacing, padded)]
