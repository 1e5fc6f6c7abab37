"""The time to read and clean a family, beside that of VTK's bare read of the same files.

reading.py WORK [FOLDER…]
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkStructuredGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter

import adjmorph as am
from adjmorph.data.cells import Cells

SIDES = (101, 90, 60)  # 545,400 nodes
ROUNDS = 3
KINDS = {".vtu": "UnstructuredGrid", ".vts": "StructuredGrid", ".vti": "ImageData"}


def triangles(rng):
    """About 25,000, and another mesh each time."""
    side = np.linspace(0, 1, 100, endpoint=False)
    rim = np.vstack(
        [np.c_[side, 0 * side], np.c_[1 + 0 * side, side], np.c_[1 - side, 1 + 0 * side], np.c_[0 * side, 1 - side]]
    )
    points = np.vstack([rim, rng.uniform(0.005, 0.995, (12_300, 2))])
    return Cells.from_blocks([("triangle", Delaunay(points).simplices)]).to_vtk(points), points


def lattice():
    return np.indices(SIDES[::-1]).reshape(3, -1).T[:, ::-1] / 100


def image(rng):
    grid = vtkImageData()
    grid.SetDimensions(SIDES)
    return grid, lattice()


def bent_grid(rng):
    """One connectivity, and another shape each time."""
    points = lattice()
    points[:, 2] += rng.uniform(0.05, 0.1) * np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])
    grid, nodes = vtkStructuredGrid(), vtkPoints()
    nodes.SetData(numpy_to_vtk(points, deep=True))
    grid.SetDimensions(SIDES)
    grid.SetPoints(nodes)
    return grid, points


def hexahedra(rng):
    grid, points = bent_grid(rng)
    converter = vtkAppendFilter()
    converter.AddInputData(grid)
    converter.Update()
    return converter.GetOutput(), points


def write(folder, make, ending, count, is_raw):
    """With a scalar and a vector field, compressed as VTK does by default, or else as raw bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    for number in range(count):
        grid, points = make(rng)
        waves = np.sin(points @ rng.uniform(1, 9, (points.shape[1], 3)))
        for name, values in {"p": waves.sum(axis=1), "U": waves}.items():
            array = numpy_to_vtk(values, deep=True)
            array.SetName(name)
            grid.GetPointData().AddArray(array)
        writer = getattr(vtkIOXML, f"vtkXML{KINDS[ending]}Writer")()
        writer.SetInputData(grid)
        writer.SetFileName(str(folder / f"run_{number:03d}{ending}"))
        if is_raw:
            writer.SetCompressorTypeToNone()
            writer.EncodeAppendedDataOff()
        writer.Write()


def with_vtk(folder):
    for path in sorted(folder.glob("*.vt?")):
        reader = getattr(vtkIOXML, f"vtkXML{KINDS[path.suffix]}Reader")()
        reader.SetFileName(str(path))
        reader.Update()


def with_adjmorph(folder):
    return [snapshot.measure for snapshot in am.read_snapshots(folder)]


def seconds(read, folder):
    start = time.perf_counter()
    read(folder)
    return time.perf_counter() - start


FAMILIES = {
    "40 meshes of 25,000 triangles": (triangles, ".vtu", 40),
    "10 images of 545,000 nodes": (image, ".vti", 10),
    "10 shapes of one structured grid of that size": (bent_grid, ".vts", 10),
    "10 shapes of that grid as hexahedra": (hexahedra, ".vtu", 10),
    "1 of those alone": (hexahedra, ".vtu", 1),
}


def ratio(folder):
    rounds = [[seconds(read, folder) for read in (with_vtk, with_adjmorph)] for _ in range(ROUNDS)]
    theirs, ours = np.min(rounds, axis=0) / len(list(folder.glob("*.vt?")))
    return f"{ours:.4f} s a sample, VTK {theirs:.4f} s, ratio {ours / theirs:.2f}"


if __name__ == "__main__":
    work, *others = map(Path, sys.argv[1:])
    for title, (make, ending, count) in FAMILIES.items():
        for form in ("compressed", "raw"):
            folder = work / f"{make.__name__}-{count}-{form}"
            if not folder.exists():
                write(folder, make, ending, count, is_raw=form == "raw")
            print(f"{title}, {form}: {ratio(folder)}", flush=True)
    for folder in others:
        print(f"{folder}: {ratio(folder)}", flush=True)
