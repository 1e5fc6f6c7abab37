"""The parts of one of VTK's composite data sets, as its readers of other formats give them."""

from collections.abc import Iterator

from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet, vtkDataObject, vtkDataSet

from adjmorph.data.formats.joining import Part
from adjmorph.data.formats.vtk_files import contents_of


def _children(tree: vtkDataObject) -> Iterator[tuple[str, vtkDataObject]]:
    walk = tree.NewTreeIterator()  # type: ignore[attr-defined]
    walk.VisitOnlyLeavesOff()
    walk.TraverseSubTreeOff()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        name = walk.GetCurrentMetaData().Get(vtkCompositeDataSet.NAME()) if walk.HasCurrentMetaData() else None
        yield name or "", walk.GetCurrentDataObject()
        walk.GoToNextItem()


def parts_of(data: vtkDataObject, name: str = "") -> list[Part]:
    """Each data set that has cells, under its own name or else that of the nearest block above it."""
    if isinstance(data, vtkDataSet):
        return [Part(name, contents_of(data))] if data.GetNumberOfCells() else []
    return [part for own, child in _children(data) for part in parts_of(child, own or name)]
