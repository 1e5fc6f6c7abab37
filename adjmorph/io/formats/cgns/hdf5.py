"""CGNS's tree in an HDF5 file: one group an entry.

It is read through h5py's low-level interface, since the usual one spends longer on a small entry than HDF5 does.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from h5py import h5a, h5d, h5g, h5o, h5s

from adjmorph.io.formats.cgns.tree import Entry, Follow, Link, MemoryEntry, decoded

# What a group keeps beside its children has a name that starts with a space.
DATA, LINK_FILE, LINK_PATH = b" data", b" file", b" path"
LABEL = b"label"


def _values(stored: h5d.DatasetID) -> np.ndarray:
    array = np.empty(stored.shape, stored.dtype)
    stored.read(h5s.ALL, h5s.ALL, array)
    return np.atleast_1d(array)


def _label(group: h5g.GroupID) -> str:
    if not h5a.exists(group, LABEL):
        return ""
    stored = h5a.open(group, LABEL)
    text = np.empty(stored.shape, stored.dtype)
    stored.read(text)
    has_free_length = text.dtype.kind == "O"
    return decoded(text.item() if has_free_length else text.tobytes())


def _link_of(group: h5g.GroupID) -> Link:
    def text(name: bytes) -> str:
        return decoded(_values(h5d.open(group, name)).tobytes()) if group.links.exists(name) else ""

    return Link(text(LINK_FILE), text(LINK_PATH))


def hdf5_links(root: h5g.GroupID) -> list[Link]:
    """The links to other files."""
    paths: list[bytes] = []
    root.links.visit(paths.append)
    ending = b"/" + LINK_FILE
    return [_link_of(h5g.open(root, path.removesuffix(ending))) for path in paths if path.endswith(ending)]


class Hdf5Entry(Entry):
    def __init__(self, group: h5g.GroupID, follow: Follow) -> None:
        super().__init__()
        self._group = group
        self._follow = follow
        self.label = _label(group)

    @cached_property
    def _members(self) -> dict[str, bytes]:
        # Most entries are leaves, and counting their members is faster than listing them.
        if self._group.get_num_objs() == 1 and self._group.links.exists(DATA):
            return {}
        return {raw.decode(errors="replace"): raw for raw in self._group if not raw.startswith(b" ")}

    @property
    def names(self) -> Collection[str]:
        return self._members.keys()

    @cached_property
    def _array(self) -> h5d.DatasetID:
        return h5d.open(self._group, DATA)

    @cached_property
    def shape(self) -> tuple[int, ...] | None:  # type: ignore[override]
        return self._array.shape if self._group.links.exists(DATA) else None

    def _open(self, name: str) -> Entry:
        member = h5o.open(self._group, self._members[name])
        if not isinstance(member, h5g.GroupID):
            return MemoryEntry(label="")
        # HDF5 could follow the link, but neither into an ADF file nor with a word on what is missing.
        if member.links.exists(LINK_PATH):
            return self._follow(_link_of(member))
        return Hdf5Entry(member, self._follow)

    def _read(self) -> np.ndarray:
        return _values(self._array)
