"""Opening a CGNS file of either kind, and the files that it links to."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.cgns.adf import AdfEntry, AdfFile, is_adf
from adjmorph.io.formats.cgns.hdf5 import Hdf5Entry, hdf5_links
from adjmorph.io.formats.cgns.tree import Entry, Link


class Tree(NamedTuple):
    root: Entry
    links: Callable[[], list[Link]]


class Files(ExitStack):
    """Opens each file once, when it is first needed, and closes all at the end of the ``with`` block."""

    def __init__(self) -> None:
        super().__init__()
        self._trees: dict[Path, Tree] = {}
        self._being_followed: set[tuple[Path, str]] = set()

    def tree(self, path: Path) -> Tree:
        key = path.resolve()
        if key not in self._trees:
            self._trees[key] = self._open(path)
        return self._trees[key]

    def _open(self, path: Path) -> Tree:
        follow = partial(self._follow, path)
        with path.open("rb") as stream:
            is_hdf5 = not is_adf(stream)
        if is_hdf5:
            root = self.enter_context(h5py.File(path))["/"].id
            return Tree(Hdf5Entry(root, follow), partial(hdf5_links, root))
        adf = AdfFile(self.enter_context(path.open("rb")))
        return Tree(AdfEntry(adf, adf.record(adf.root), follow), adf.links)

    def _follow(self, origin: Path, link: Link) -> Entry:
        target = linked_file(origin, link)
        described = f"has a link to {link.path!r} in {link.file or origin.name!r}"
        if not target.is_file():
            raise InputError(f"{described}, but there is no file {target}")
        step = (target.resolve(), link.path)
        if step in self._being_followed:
            raise InputError(f"{described} that leads back to itself")
        with reading(target):
            entry = self.tree(target).root
        self._being_followed.add(step)
        try:
            for name in _names(link.path):
                if name not in entry:
                    raise InputError(f"{described}, but that file has no such entry")
                entry = entry[name]
        finally:
            self._being_followed.remove(step)
        return entry


def _names(path: str) -> list[str]:
    return [name for name in path.split("/") if name]


def linked_file(origin: Path, link: Link) -> Path:
    return origin.parent / link.file if link.file else origin


def linked_parts(path: Path) -> list[Path]:
    """The files that this one links to, but for other runs that only lend it their mesh."""
    with Files() as files:
        wanted = defaultdict(list)
        for link in files.tree(path).links():
            wanted[linked_file(path, link)].append(_names(link.path))
        others = [file for file in wanted if file.is_file() and not file.samefile(path)]
        return [file for file in others if not _is_a_run(files, file, wanted[file])]


def _is_a_run(files: Files, file: Path, wanted: list[list[str]]) -> bool:
    """Whether the file has a mesh with solutions, of which none is on the `wanted` paths."""
    with reading(file):
        solutions = [
            [base_name, zone_name, name]
            for base_name, base in files.tree(file).root.children("CGNSBase_t").items()
            for zone_name, zone in base.children("Zone_t").items()
            if zone.children("GridCoordinates_t")
            for name, solution in zone.children("FlowSolution_t").items()
            if solution.children("DataArray_t")
        ]
    is_taken = any(solution[: len(path)] == path[: len(solution)] for solution in solutions for path in wanted)
    return bool(solutions) and not is_taken
