"""Reading VTK's XML and legacy formats."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataSet, vtkFieldData, vtkUnstructuredGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from adjmorph.data.cells import Cells
from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.vtk_errors import raising_vtk_errors
from adjmorph.data.limits import MAX_NODES, check_count
from adjmorph.errors import InputError

XML_READERS = {
    ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
    ".pvtu": vtkIOXML.vtkXMLPUnstructuredGridReader,
    ".vtp": vtkIOXML.vtkXMLPolyDataReader,
    ".vts": vtkIOXML.vtkXMLStructuredGridReader,
    ".vtr": vtkIOXML.vtkXMLRectilinearGridReader,
    ".vti": vtkIOXML.vtkXMLImageDataReader,
}
HEAD_BYTES = 4096  # searched for the number of nodes, which is declared before their arrays
DECLARED_NODES = re.compile(rb'NumberOfPoints=["\']\s*(?P<xml>\d+)|\nPOINTS\s+(?P<legacy>\d+)')


def read(path: Path) -> Contents:
    _check_declared_nodes(path)
    with raising_vtk_errors():
        reader = _reader_for(path)
        reader.SetFileName(str(path))
        reader.Update()
    data_set = reader.GetOutput()
    if data_set is None or not data_set.GetNumberOfPoints():
        raise InputError("has no mesh in it")
    return contents_of(data_set)


def parts(path: Path) -> list[Path]:
    if path.suffix.lower() != ".pvtu":
        return []
    return [path.parent / element.attrib["Source"] for element in ElementTree.parse(path).iter("Piece")]


def contents_of(data_set: vtkDataSet) -> Contents:
    """The mesh and fields of a VTK data set of any kind."""
    grid = _as_unstructured(data_set)
    return Contents(
        points=vtk_to_numpy(grid.GetPoints().GetData()).copy(),
        cells=Cells.from_vtk(grid),
        fields=_fields(grid.GetPointData()),
        cell_fields=_fields(grid.GetCellData()),
    )


def _check_declared_nodes(path: Path) -> None:
    """Refuse too many nodes before VTK makes room for them."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    declared = DECLARED_NODES.search(head)
    if declared:
        count = int(declared["xml"] or declared["legacy"])
        check_count(count, MAX_NODES, "nodes")


def _reader_for(path: Path) -> vtkIOXML.vtkXMLReader | vtkDataSetReader:
    suffix = path.suffix.lower()
    if suffix in XML_READERS:
        return XML_READERS[suffix]()
    # Unless told otherwise, the legacy reader takes only the first array of each kind.
    reader = vtkDataSetReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllVectorsOn()
    reader.ReadAllNormalsOn()
    reader.ReadAllTensorsOn()
    reader.ReadAllFieldsOn()
    return reader


def _as_unstructured(data_set: vtkDataSet) -> vtkUnstructuredGrid:
    if data_set.IsA("vtkUnstructuredGrid"):
        return data_set
    converter = vtkAppendFilter()
    converter.AddInputData(data_set)
    converter.Update()
    return converter.GetOutput()


def _fields(data: vtkFieldData) -> dict[str, np.ndarray]:
    """The named arrays of numbers, without VTK's own."""
    fields = {}
    for index in range(data.GetNumberOfArrays()):
        array = data.GetArray(index)
        if array is None:  # it holds something else, such as text
            continue
        name = array.GetName()
        if isinstance(name, str) and not name.startswith("vtk"):
            fields[name] = vtk_to_numpy(array).copy()
    return fields
