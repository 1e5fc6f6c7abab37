"""VTK's own reading of other programs' formats, to compare ours with."""

from vtkmodules import vtkIOCGNSReader, vtkIOEnSight, vtkIOExodus, vtkIOFLUENTCFF, vtkIOGeometry, vtkIOIOSS
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

from adjmorph.io.formats.vtk.blocks import joined_blocks, parts_of
from adjmorph.io.formats.vtk_errors import raising_vtk_errors


def _last_step(reader, path, *switches):
    """The switches are called once the reader knows what the file has."""
    with raising_vtk_errors():
        (reader.SetCaseFileName if path.suffix == ".case" else reader.SetFileName)(str(path))
        reader.UpdateInformation()
        for switch in switches:
            switch()
        times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
        reader.UpdateTimeStep(times[-1] if times else 0)
    return joined_blocks(parts_of(reader.GetOutputDataObject(0)))


def cgns(path):
    reader = vtkIOCGNSReader.vtkCGNSReader()
    return _last_step(reader, path, reader.EnableAllPointArrays, reader.EnableAllCellArrays)


def ensight(path):
    return _last_step(vtkIOEnSight.vtkGenericEnSightReader(), path)


def ensight_gold(path):
    return _last_step(vtkIOEnSight.vtkEnSightGoldCombinedReader(), path)


def exodus(path):
    reader = vtkIOExodus.vtkExodusIIReader()
    return _last_step(reader, path, lambda: reader.SetAllArrayStatus(reader.NODAL, 1))


def ioss(path):
    return _last_step(vtkIOIOSS.vtkIOSSReader(), path)


def fluent(path):
    return _last_step(vtkIOFLUENTCFF.vtkFLUENTCFFReader(), path)


def openfoam(path):
    return _last_step(vtkIOGeometry.vtkOpenFOAMReader(), path)


def tecplot(path):
    return _last_step(vtkIOGeometry.vtkTecplotReader(), path)
