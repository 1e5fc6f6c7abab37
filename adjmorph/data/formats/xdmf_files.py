"""Reading XDMF files, with meshio."""

from pathlib import Path
from xml.etree import ElementTree

import meshio

from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.meshio_meshes import contents_of


def times(path: Path) -> list[float]:
    """The times of the first temporal collection; none for a single mesh."""
    for grid in ElementTree.parse(path).iter("Grid"):
        if grid.get("CollectionType") == "Temporal":
            return [float(time.attrib["Value"]) for time in grid.iter("Time")]
    return []


def read(path: Path) -> Contents:
    if times(path):
        return read_step(path, -1)
    return contents_of(meshio.xdmf.read(path))


def read_step(path: Path, step: int) -> Contents:
    """A negative step counts from the end."""
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        points, cells = reader.read_points_cells()
        if step < 0:
            step += reader.num_steps
        _, fields, cell_fields = reader.read_data(step)
    return contents_of(meshio.Mesh(points, cells, point_data=fields, cell_data=cell_fields))
