"""Writes EnSight files from lists: a string is a line, and anything else a record of numbers."""

import numpy as np

ENCODINGS = ["text", "little", "big", "fortran"]
HEAD = ["a mesh", "of a test"]


def _text(item, is_gold):
    if isinstance(item, str):
        return item + "\n"
    whole = "{:10d}" if is_gold else "{:8d}"
    if isinstance(item, Rows):
        rows = item
    else:
        array = np.atleast_1d(item)
        rows = array.reshape(len(array), -1).tolist() if array.size else []
    lines = ["".join((whole if isinstance(x, int) else "{:12.5e}").format(x) for x in row) for row in rows]
    return "".join(line + "\n" for line in lines)


def _binary(item, encoding):
    order = ">" if encoding == "big" else "<"
    if isinstance(item, str):
        record = item.encode().ljust(80, b" " if encoding == "fortran" else b"\0")
    else:
        array = np.asarray(item)
        record = array.astype(order + ("f4" if array.dtype.kind == "f" else "i4")).tobytes()
    length = len(record).to_bytes(4, "little") if encoding == "fortran" else b""
    return length + record + length


class Rows(list):
    """Lines of text that mix whole and real numbers."""


def write(path, items, encoding="text", is_geometry=False, is_gold=True):
    if encoding == "text":
        path.write_text("".join(_text(item, is_gold) for item in items))
        return
    first = ["Fortran Binary" if encoding == "fortran" else "C Binary"] if is_geometry else []
    path.write_bytes(b"".join(_binary(item, encoding) for item in [*first, *items]))


def head(ids="off"):
    return [*HEAD, f"node id {ids}", f"element id {ids}"]


def in_space(points):
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def part(number, name, points, has_ids=False, **elements):
    ids = [np.arange(len(points)) + 100] if has_ids else []
    items = ["part", number, name, "coordinates", len(points), *ids, *in_space(points).T]
    for keyword, rows in elements.items():
        ids = [np.arange(len(rows)) + 100] if has_ids else []
        items += [keyword, len(rows), *ids, np.asarray(rows) + 1]
    return items


def write_case(folder, *variables, model="mesh.geo", rest="", kind="ensight gold"):
    path = folder / "run.case"
    lines = ["# a comment", "FORMAT", f"type: {kind}", "GEOMETRY", f"model: {model}", "VARIABLE", *variables, rest]
    path.write_text("\n".join(lines))
    return path
