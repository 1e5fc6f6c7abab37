"""The elements of XDMF files, as text."""

import numpy as np

POINTS = np.array([[0, 0], [0.5, 0], [1, 0], [0, 1], [0.5, 1], [1, 1]])
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])


def element(tag, *children, **attributes):
    settings = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{settings}>{''.join(children)}</{tag}>"


def words(numbers):
    return " ".join(map(str, np.ravel(numbers).tolist()))


def item(values, **attributes):
    if isinstance(values, str):  # it is an item already
        return values
    return element("DataItem", words(values), Dimensions=words(np.shape(values)), **attributes)


def topology(cells=TRIANGLES, kind="Triangle", **attributes):
    return element("Topology", item(cells), TopologyType=kind, **attributes)


def geometry(*arrays, kind="XY"):
    return element("Geometry", *map(item, arrays or [POINTS]), GeometryType=kind)


def attribute(name, values, centre="Node", **attributes):
    return element("Attribute", item(values), Name=name, Center=centre, **attributes)


def grid(*children, time=None, **attributes):
    return element("Grid", *children, "" if time is None else element("Time", Value=time), **attributes)


def collection(kind, *children):
    return grid(*children, GridType="Collection", CollectionType=kind)


def include(pointer):
    return element("xi:include", xpointer=f"xpointer({pointer})")


def save(folder, *grids, name="a.xdmf", prologue=""):
    root = element("Xdmf", element("Domain", *grids), Version="3.0", **{"xmlns:xi": "http://www.w3.org/2001/XInclude"})
    (folder / name).write_text(prologue + root)
    return folder / name
