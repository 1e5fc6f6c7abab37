"""The tree of a CGNS file on HDF5. Its entries are found by their labels, since writers name them freely."""

import h5py
import numpy as np

DATA = " data"  # the name, space included, under which an entry keeps its array
PADDING = "\0 "  # what fills up text of a fixed width


def _label(entry: h5py.HLObject | None) -> str:
    if not isinstance(entry, h5py.Group):
        return ""
    label = entry.attrs.get("label", b"")
    if isinstance(label, bytes):
        label = label.decode()
    return label.rstrip(PADDING)


def children(entry: h5py.Group, *labels: str) -> dict[str, h5py.Group]:
    """The children that have one of these labels, by name."""
    return {name: child for name, child in entry.items() if _label(child) in labels}


def data(entry: h5py.Group) -> np.ndarray:
    """An entry's array, flattened."""
    return entry[DATA][()].ravel()


def location(entry: h5py.Group) -> str:
    """What an entry's values or numbers belong to, such as ``Vertex`` or ``CellCenter``."""
    stated = list(children(entry, "GridLocation_t").values())
    if not stated:
        return "Vertex"
    return data(stated[0]).tobytes().decode().rstrip(PADDING)
