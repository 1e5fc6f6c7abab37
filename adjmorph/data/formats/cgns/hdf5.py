"""CGNS's tree in an HDF5 file: one group an entry."""

from collections.abc import Collection
from functools import cached_property

import h5py
import numpy as np

from adjmorph.data.formats.cgns.tree import Entry, Follow, Link, MemoryEntry, decoded

# What a group keeps beside its children has a name that starts with a space.
DATA, LINK_FILE, LINK_PATH = " data", " file", " path"


def _link_of(group: h5py.Group) -> Link:
    file = decoded(group[LINK_FILE][()].tobytes()) if LINK_FILE in group else ""
    return Link(file, decoded(group[LINK_PATH][()].tobytes()))


def hdf5_links(file: h5py.File) -> list[Link]:
    """The links to other files."""
    paths: list[bytes] = []
    file.id.links.visit(paths.append)
    ending = f"/{LINK_FILE}".encode()
    return [_link_of(file[path.removesuffix(ending)]) for path in paths if path.endswith(ending)]


class Hdf5Entry(Entry):
    def __init__(self, group: h5py.Group, follow: Follow) -> None:
        super().__init__()
        self._group = group
        self._follow = follow
        label = group.attrs.get("label", b"")
        self.label = decoded(label.encode() if isinstance(label, str) else bytes(label))

    @cached_property
    def _members(self) -> dict[str, bytes]:
        return {raw.decode(errors="replace"): raw for raw in self._group.id}

    @cached_property
    def names(self) -> Collection[str]:
        return dict.fromkeys(name for name in self._members if not name.startswith(" ")).keys()

    @cached_property
    def _array(self) -> h5py.Dataset:
        return self._group[DATA]

    @cached_property
    def shape(self) -> tuple[int, ...] | None:  # type: ignore[override]
        return self._array.shape if DATA in self._members else None

    def _open(self, name: str) -> Entry:
        member = self._group[self._members[name]]
        if not isinstance(member, h5py.Group):
            return MemoryEntry(label="")
        # HDF5 could follow the link, but neither into an ADF file nor with a word on what is missing.
        if member.id.links.exists(LINK_PATH.encode()):
            return self._follow(_link_of(member))
        return Hdf5Entry(member, self._follow)

    def _read(self) -> np.ndarray:
        return np.atleast_1d(self._array[()])
