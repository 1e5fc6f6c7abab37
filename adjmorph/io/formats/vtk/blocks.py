"""One sample from the blocks of a composite data set."""

from collections.abc import Iterator, Sequence

from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet, vtkDataObject, vtkDataSet

from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.formats.vtk.data_sets import contents_of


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


def joined_blocks(blocks: Sequence[Part]) -> Contents:
    """As `joined`, but a block of lower dimension needs a name to become a tag."""
    highest = max((block.contents.dimension for block in blocks), default=0)
    kept = [block for block in blocks if block.name or block.contents.dimension == highest]
    whole = joined(kept)
    unnamed = sum(1 for name, block in blocks if not name and len(block.cells) and block.dimension < highest)
    if unnamed:
        return whole.with_notices(f"leaves out {unnamed} of its blocks of lower dimension: a tag needs a name")
    return whole
