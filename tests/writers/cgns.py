"""CGNS trees, and writing them as HDF5 or ADF. Arrays have C's order of axes, (k, j, i), as in HDF5."""

from typing import NamedTuple

import h5py
import numpy as np

BAR_2, TRI_3, QUAD_4, HEXA_8, MIXED, NGON, NFACE = 3, 5, 7, 17, 20, 22, 23


class Node(NamedTuple):
    name: str
    label: str
    value: np.ndarray | None
    children: list


class Link(NamedTuple):
    name: str
    file: str
    path: str


def characters(text):
    return np.frombuffer(text.encode(), np.int8)


def node(name, label, value=None, *children):
    if isinstance(value, str):
        value = characters(value)
    elif value is not None and np.asarray(value).dtype == np.int64:  # VTK's reader takes few arrays in 8 bytes
        value = np.asarray(value, np.int32)
    return Node(name, label, None if value is None else np.asarray(value), list(children))


def type_code(value):
    if value is None:
        return "MT"
    return "C1" if value.itemsize == 1 else f"{'R' if value.dtype.kind == 'f' else 'I'}{value.itemsize}"


VERSION = Node("CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([4.2], "f4"), [])


def array(name, value, *children):
    return node(name, "DataArray_t", value, *children)


def names(name, texts, width=32):
    return array(name, [characters(text.ljust(width)) for text in texts])


def at(location):
    return node("GridLocation", "GridLocation_t", location)


def rind(*planes):
    return node("Rind", "Rind_t", planes)


def below(entries):
    for entry in entries:
        if isinstance(entry, Node):
            yield entry
            yield from below(entry.children)


def base(*children, name="Base", dimension=2):
    space = len({own.name for own in below(children) if own.name.startswith("Coordinate")})
    return node(name, "CGNSBase_t", [dimension, space or 3], *children)


def coordinates(points, *children, name="GridCoordinates", axes="XYZ"):
    arrays = [array(f"Coordinate{axes[axis]}", points[..., axis]) for axis in range(points.shape[-1])]
    return node(name, "GridCoordinates_t", None, *arrays, *children)


def zone(points, *children, name="fluid", grid=None):
    """Structured if the points have more than one axis before that of their coordinates."""
    counts = np.array(points.shape[-2::-1])
    zone_type = node("ZoneType", "ZoneType_t", "Structured" if points.ndim > 2 else "Unstructured")
    sections = [child for child in children if isinstance(child, Node) and child.label == "Elements_t"]
    # The cells are taken to be the first section that is not of polygons, which may be faces.
    ranges = [own.children[0].value for own in sections if own.value[0] != NGON]
    cell_counts = np.diff(ranges[0]) + 1 if ranges else counts - 1
    return node(name, "Zone_t", [counts, cell_counts, 0 * counts], zone_type, grid or coordinates(points), *children)


def elements(code, first, count, connectivity, *children, name=None):
    numbers = node("ElementRange", "IndexRange_t", [first, first + count - 1])
    listed = array("ElementConnectivity", np.ravel(connectivity))
    return node(name or f"Elements_{first}", "Elements_t", [code, 0], numbers, listed, *children)


def section(code, rows, *children, first=1, name=None):
    """Of rows of nodes that are counted from zero."""
    return elements(code, first, len(rows), np.asarray(rows) + 1, *children, name=name)


def ragged(code, lists, *children, first=1, has_offsets=True):
    """Of lists as the file has them; without offsets, as before CGNS 4."""
    if has_offsets:
        children = (array("ElementStartOffset", np.cumsum([0, *map(len, lists)])), *children)
    elif code != MIXED:
        lists = [[len(own), *own] for own in lists]
    return elements(code, first, len(lists), np.concatenate(lists), *children)


def solution(*children, name="Flow", **fields):
    return node(name, "FlowSolution_t", None, *(array(*named) for named in fields.items()), *children)


def listing(name, indices):
    label = "IndexRange_t" if name.endswith("Range") else "IndexArray_t"
    return node(name, label, np.reshape(indices, (len(indices), -1)))


def conditions(**children_by_name):
    each = [node(name, "BC_t", "BCWall", *children) for name, children in children_by_name.items()]
    return node("ZoneBC", "ZoneBC_t", None, *each)


def write_hdf5(path, *bases):
    def add(parent, entry):
        group = parent.create_group(entry.name, track_order=True)
        if isinstance(entry, Link):
            group.attrs["label"] = np.bytes_("")
            group[" path"] = characters(entry.path + "\0")
            group[" link"] = h5py.ExternalLink(entry.file, entry.path) if entry.file else h5py.SoftLink(entry.path)
            if entry.file:
                group[" file"] = characters(entry.file + "\0")
            return
        group.attrs["label"] = np.bytes_(entry.label)
        if entry.value is not None:
            group[" data"] = entry.value
        for child in entry.children:
            add(group, child)

    with h5py.File(path, "w", track_order=True) as file:
        for entry in bases:
            add(file, entry)
    return path


class AdfWriter:
    """Each array is cut into `chunk_count` chunks. Children are written before their parents, which point at them."""

    HEADER_BYTES = 186

    def __init__(self, version, byte_order, chunk_count):
        self.version = version
        self.byte_order = byte_order
        self.chunk_count = chunk_count
        self.raw = bytearray(self.HEADER_BYTES)

    def number(self, value, width):
        return b"%0*X" % (width, value) if self.version == "A" else value.to_bytes(width, self.byte_order)

    def pointer(self, place):
        block, offset = divmod(place, 4096)
        return self.number(block, 8) + self.number(offset, 4)

    def add_marked(self, opening, body, closing):
        start = len(self.raw)
        self.raw += opening + self.pointer(start + 16 + len(body)) + body + closing
        return start

    def add_array(self, value):
        pieces = np.array_split(value.astype(value.dtype.newbyteorder(self.byte_order)).ravel(), self.chunk_count)
        table = b""
        for piece in pieces:
            start = self.add_marked(b"DaTa", piece.tobytes(), b"dEnD")
            table += self.pointer(start) + self.pointer(len(self.raw) - 4)
        return start if self.chunk_count == 1 else self.add_marked(b"DCtb", table, b"dcTE")

    def add(self, entry):
        code = None
        if isinstance(entry, Link):
            code = "LK"
            entry = node(entry.name, "", f"{entry.file}>{entry.path}")
        rows = [child.name.ljust(32).encode() + self.pointer(self.add(child)) for child in entry.children]
        table = self.add_marked(b"SNTb", b"".join(rows), b"snTE")
        shape, chunks, chunk_count = (), 0, 0
        if entry.value is not None:
            value = entry.value
            shape, chunks, chunk_count = value.shape[::-1], self.add_array(value), self.chunk_count
        start = len(self.raw)
        self.raw += f"NoDe{entry.name:32}{entry.label:32}{len(rows):08X}{len(rows):08X}".encode() + self.pointer(table)
        self.raw += f"{code or type_code(entry.value):32}{len(shape):02X}".encode()
        self.raw += b"".join(self.number(extent, 8) for extent in (*shape, *[0] * (12 - len(shape))))
        self.raw += b"%04X" % chunk_count + self.pointer(chunks) + b"TaiL"
        return start

    def finish(self, root):
        text = f"ADF Database Version {self.version}02011>AdF0{'':28}AdF1{'':28}AdF2{self.byte_order[0].upper()}B"
        text += "AdF3010204080408080808080808AdF4"
        pointers = b"".join(self.pointer(place) for place in (root, len(self.raw) - 1, 0, 0))
        self.raw[: self.HEADER_BYTES] = b"\xc0\xa8\xa3\xa9" + text.encode() + pointers + b"AdF5"
        return bytes(self.raw)


def write_adf(path, *bases, version="A", byte_order="little", chunk_count=1):
    writer = AdfWriter(version, byte_order, chunk_count)
    root = writer.add(node("ADF MotherNode", "Root Node of ADF File", None, VERSION, *bases))
    path.write_bytes(writer.finish(root))
    return path
