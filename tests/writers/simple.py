"""Writing files as other programs do."""

from typing import NamedTuple

import h5py
import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

import adjmorph as am

# CGNS's numbers for the types of element.
CGNS_TRIANGLE = 5
CGNS_QUAD = 7
CGNS_MIXED = 20


def in_space(points):
    """The points with three coordinates."""
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def write_vtk_xml(path, snapshot, big_endian=False):
    """A ``.vtp`` or ``.vtu`` file, as VTK writes it by default."""
    staging = path.parent / "source"
    am.write_snapshots([snapshot], staging)
    reader = vtkIOXML.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(staging / f"{snapshot.name}.vtu"))
    if path.suffix == ".vtp":
        surface = vtkGeometryFilter()
        surface.SetInputConnection(reader.GetOutputPort())
        writer = vtkIOXML.vtkXMLPolyDataWriter()
        writer.SetInputConnection(surface.GetOutputPort())
    else:
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
        writer.SetInputConnection(reader.GetOutputPort())
    if big_endian:
        writer.SetByteOrderToBigEndian()
    else:
        writer.SetByteOrderToLittleEndian()
    writer.SetFileName(str(path))
    writer.Write()


class Section(NamedTuple):
    """Some CGNS elements, whose `connectivity` counts nodes from one."""

    element_type: int
    element_count: int
    connectivity: np.ndarray


def triangle_section(cells):
    return Section(CGNS_TRIANGLE, len(cells), cells + 1)


def _add_entry(parent, name, label, data=None):
    entry = parent.create_group(name)
    entry.attrs["label"] = np.bytes_(label)
    if data is not None:
        entry[" data"] = np.asarray(data)
    return entry


def _add_sections(zone, sections):
    first = 1
    for section in sections:
        last = first + section.element_count - 1
        entry = _add_entry(zone, f"Elements_{section.element_type}", "Elements_t", [section.element_type, 0])
        _add_entry(entry, "ElementRange", "IndexRange_t", [first, last])
        _add_entry(entry, "ElementConnectivity", "DataArray_t", np.ravel(section.connectivity))
        first = last + 1


def write_cgns(path, points, sections, fields, tags=(), scalars=(), solution_name="VertexFields"):
    """One planar zone, in big-endian single precision. Without sections it is structured."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        base = _add_entry(file, "Base_2_2", "CGNSBase_t", [2, 2])
        zone = _add_entry(base, "Zone", "Zone_t")

        coordinates = _add_entry(zone, "GridCoordinates", "GridCoordinates_t")
        for axis, letter in enumerate("XY"):
            _add_entry(coordinates, f"Coordinate{letter}", "DataArray_t", points[..., axis].astype(">f4"))
        _add_sections(zone, sections)

        solution = _add_entry(zone, solution_name, "FlowSolution_t")
        for name, values in fields.items():
            _add_entry(solution, name, "DataArray_t", values)

        conditions = _add_entry(zone, "ZoneBC", "ZoneBC_t")
        for name, nodes in dict(tags).items():
            condition = _add_entry(conditions, name, "BC_t")
            _add_entry(condition, "PointList", "IndexArray_t", nodes[:, None] + 1)

        global_base = _add_entry(file, "Global", "CGNSBase_t", [1, 1])
        for name, value in dict(scalars).items():
            _add_entry(global_base, name, "DataArray_t", [value])
