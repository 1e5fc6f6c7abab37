"""Reading CGNS, on HDF5 or ADF."""

from pathlib import Path

from adjmorph.io.formats.cgns.bases import tree_contents, tree_times
from adjmorph.io.formats.cgns.links import Files, linked_parts
from adjmorph.io.formats.cgns.steps import LAST
from adjmorph.io.formats.contents import Contents


def read(path: Path, step: int = LAST) -> Contents:
    with Files() as files:
        return tree_contents(files.tree(path).root, step)


def times(path: Path) -> list[float]:
    with Files() as files:
        return tree_times(files.tree(path).root)


def parts(path: Path) -> list[Path]:
    return linked_parts(path)
