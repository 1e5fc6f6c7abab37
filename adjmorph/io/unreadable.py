"""Formats that adjmorph does not read, and what to do with a file of each."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple


class Unreadable(NamedTuple):
    """What such a file is, how the names of such files end, and the way to one that can be read."""

    what: str
    endings: tuple[str, ...]
    advice: str


BY_PARAVIEW = "open it in ParaView and save it as .vtu"
BY_MESHIO = "convert it with `meshio convert FILE out.vtu`"
UNREADABLE = [
    Unreadable("an SU2 mesh", (".su2",), "add PARAVIEW to SU2's OUTPUT_FILES, and give the flow.vtu that it writes"),
    Unreadable("a Tecplot SZL file", (".szplt",), "save it as Tecplot ASCII, or have the solver write .vtu or CGNS"),
    Unreadable("a table, or Tecplot data on curves only", (".dat", ".tec"), "give the result in the whole domain"),
    Unreadable("a legacy Fluent case", (".cas", ".cas.gz"), "save case and data as .cas.h5, or export CGNS or EnSight"),
    Unreadable("a Fluent mesh", (".msh.h5", ".msh.gz"), "read it into Fluent, and save a case as .cas.h5"),
    Unreadable("Fluent data", (".dat.h5",), "put its .cas.h5 file beside it, or in the folder above"),
    Unreadable("a CFX result", (".res", ".trn"), "export it as CGNS or EnSight with cfx5export"),
    Unreadable("a STAR-CCM+ file", (".sim", ".ccm"), "export it as CGNS or EnSight Gold"),
    Unreadable("an Abaqus result", (".odb",), "export it as .vtu with a script such as odb2vtk"),
    Unreadable("an Abaqus deck or an AVS UCD file", (".inp",), BY_MESHIO),
    Unreadable("a CalculiX result", (".frd",), "convert it with ccx2paraview"),
    Unreadable("an Ansys Mechanical result", (".rst", ".rth"), "save it as .vtu with PyDPF or pymapdl-reader"),
    Unreadable("a Nastran file", (".op2", ".bdf", ".nas"), "convert it to .vtu with pyNastran"),
    Unreadable("an LS-DYNA result", ("d3plot",), BY_PARAVIEW),
    Unreadable("a MED file", (".med", ".rmed"), "open it in Salome's ParaVis and save it as .vtu"),
    Unreadable("a COMSOL file", (".mph", ".mphtxt"), "export the data as VTK"),
    Unreadable("a PLOT3D file", (".xyz", ".p3d", ".q"), BY_PARAVIEW),
    Unreadable("a Nek5000 result", (".nek5000", ".f0000[0-9]"), BY_PARAVIEW),
    Unreadable("an ADIOS2 data set", (".bp",), "have the solver write XDMF or .vtu, or " + BY_PARAVIEW),
    Unreadable("a Silo file", (".silo",), "open it in VisIt and export it as VTK"),
    Unreadable("a NetCDF file", (".nc",), BY_PARAVIEW),
    Unreadable("an AMR data set", (".vthb", ".vth"), "open it in ParaView, merge its blocks, and save it as .vtu"),
    Unreadable("a Medit or netgen mesh", (".mesh", ".meshb", ".vol"), BY_MESHIO),
    Unreadable("an I-DEAS universal file", (".unv",), "convert it with `gmsh FILE -save -o out.msh`"),
    Unreadable(
        "a surface",
        (".stl", ".obj", ".ply"),
        "give a mesh of the domain with its fields; or, to predict, name an STL file",
    ),
    Unreadable("a CAD model", (".step", ".stp", ".iges", ".igs", ".brep", ".geo"), "mesh it first, as with Gmsh"),
    Unreadable("a file of arrays", (".npy", ".npz", ".mat"), "make Snapshots of it in Python, and write_snapshots"),
    Unreadable("an archive", (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".7z"), "unpack it first"),
]


def why_unreadable(path: Path) -> str | None:
    """Words to follow the file's name, if its ending tells what it is."""
    for known in UNREADABLE:
        if any(fnmatchcase(path.name.lower(), f"*{ending}") for ending in known.endings):
            return f"is {known.what}, which adjmorph does not read as it is; {known.advice}"
    return None
