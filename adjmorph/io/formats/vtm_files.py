"""Reading VTK's multiblock and partitioned files, which are trees of names with a file at each leaf."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats import vtk_files
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part
from adjmorph.io.formats.vtk.blocks import joined_blocks
from adjmorph.io.formats.vtk.data_sets import field_data_notices
from adjmorph.io.formats.vtk.sizes import Size
from adjmorph.io.formats.vtk.xml_files import check_present, referred_file

TREES = (".vtm", ".vtmb", ".vtpc", ".vtpd")
NO_MESHES = (".vtt", ".pvtt", ".htg", ".phtg")  # tables, and trees of cells
OVERLAPPING = ("vtkOverlappingAMR", "vtkHierarchicalBoxDataSet")


class Block(NamedTuple):
    """A file that a tree refers to, under its own name or else that of the nearest block above it."""

    name: str
    path: Path


def read(path: Path) -> Contents:
    blocks = list(_blocks(path))
    check_present([block.path for block in blocks])

    leaves = [block for block in blocks if block.path.suffix.lower() not in TREES]
    meshes = [block for block in leaves if block.path.suffix.lower() not in NO_MESHES]
    Size.total(map(_size_of, meshes)).check()

    read_blocks = [_read_block(block) for block in meshes]
    without_cells = [block for block in leaves if block.path.suffix.lower() in NO_MESHES]
    for block, (_, contents) in zip(meshes, read_blocks, strict=True):
        if len(contents.points) and not len(contents.cells):
            without_cells.append(block)
    field_data = ElementTree.parse(path).iterfind(".//FieldData/*")
    return joined_blocks(read_blocks).with_notices(
        *left_out("block", [block.name or block.path.name for block in without_cells], "no mesh of cells"),
        *field_data_notices(array.get("Name", "") for array in field_data),
    )


def parts(path: Path) -> list[Path]:
    files = []
    for block in _blocks(path):
        files.append(block.path)
        if block.path.is_file():
            files += vtk_files.parts(block.path)
    return list(dict.fromkeys(files))


def _size_of(block: Block) -> Size:
    with reading(block.path):
        return vtk_files.declared_size(block.path)


def _read_block(block: Block) -> Part:
    with reading(block.path):
        return Part(block.name, vtk_files.read_block(block.path))


def _blocks(path: Path, name: str = "", above: tuple[Path, ...] = ()) -> Iterator[Block]:
    """Those of a tree and of the trees that it refers to. `above` are the trees that led to this one."""
    if path.resolve() in above:
        raise InputError("is one of its own blocks")
    root = ElementTree.parse(path).getroot()
    if root.tag != "VTKFile":
        raise ValueError(f"it begins with <{root.tag}>")
    if root.get("type") in OVERLAPPING:
        raise InputError("has overlapping levels of refinement; apply ParaView's Merge Blocks, and save it as .vtu")
    for block in _leaves(path, root, name):
        yield block
        if block.path.suffix.lower() in TREES and block.path.is_file():
            with reading(block.path):
                nested = list(_blocks(block.path, block.name, (*above, path.resolve())))
            yield from nested


def _leaves(path: Path, element: ElementTree.Element, name: str) -> Iterator[Block]:
    name = element.get("name") or name
    if element.get("file"):
        yield Block(name, referred_file(path, element.attrib["file"]))
    for child in element:
        yield from _leaves(path, child, name)
