"""Files that are damaged at random are either read, or refused in one line that names them.

HDF5 and VTK follow the sizes and addresses in a binary file on trust, and a few changes to those crash them. Which do
depends on their versions. So such a file is only cut short, or has an array changed by way of the library.
"""

import io
import re
from functools import partial
from random import Random

import h5py
import numpy as np
import pytest
from data.linear import linear
from writers import cgns as cg
from writers import vtk, xdmf
from writers.boxes import box

import adjmorph as am
from adjmorph.cli.commands.inspect import listings_of

from .formats import test_cgns_files as cgns
from .formats import test_ensight_files as ensight
from .formats import test_exodus_files as exodus
from .formats import test_fluent_files as fluent
from .formats import test_gmsh_files as gmsh
from .formats import test_openfoam_cases as openfoam
from .formats import test_tecplot_files as tecplot
from .formats import test_vtkhdf_files as vtkhdf
from .formats import test_vtm_files as vtm

MUTANTS = 40  # of each input
NUMBERS = [b"0", b"-1", b"1", b"7", b"0.5", b"4294967296", b"1e30", b"1e300", b"nan"]
XML_TEXT, XML_INLINE, LEGACY_BINARY = 0, 1, 2  # VTK's numbers for these encodings


def flip_bytes(data, random):
    flipped = bytearray(data)
    for _ in range(random.choice([1, 1, 4])):
        flipped[random.randrange(len(data))] ^= random.randrange(1, 256)
    return bytes(flipped)


def truncate(data, random):
    return data[: random.randrange(len(data))]


def replace_one(pattern, replacements, data, random):
    matches = list(re.finditer(pattern, data))
    if not matches:
        return flip_bytes(data, random)
    match = random.choice(matches)
    return data[: match.start()] + match.expand(random.choice(replacements)) + data[match.end() :]


change_digit = partial(replace_one, rb"\d", [b"%d" % digit for digit in range(10)])
change_number = partial(replace_one, rb"-?\d[\d.]*(e[-+]?\d+)?", NUMBERS)
delete_or_repeat_line = partial(replace_one, rb".*\n", [b"", rb"\g<0>\g<0>"])


def change_array(data, random):
    """Of an HDF5 file: one value changes, or the array is cut short or deleted."""
    stream = io.BytesIO(data)
    with h5py.File(stream, "r+") as file:
        names = []
        file.visit(names.append)
        name = random.choice([name for name in names if isinstance(file[name], h5py.Dataset)])
        values, attributes = np.array(file[name], ndmin=1), dict(file[name].attrs)
        del file[name]
        way = random.choice(["change", "change", "change", "cut", "delete"])
        if way == "change" and values.size:
            number = np.array(random.choice([0, -1, 1, 7, 2**31 - 1]))
            values.flat[random.randrange(values.size)] = number.astype(values.dtype)
        if way != "delete":
            file[name] = values[:-1] if way == "cut" else values
            file[name].attrs.update(attributes)
    return stream.getvalue()


def write_gmsh(version, order, folder):
    return gmsh.with_views(gmsh.square(version, order)).save(folder)


def write_xdmf(folder):
    field = xdmf.attribute("u", linear(xdmf.POINTS))
    steps = [xdmf.grid(xdmf.topology(), xdmf.geometry(), field, time=0)]
    steps += [xdmf.grid(xdmf.include("//Grid/Grid[1]/*[self::Topology or self::Geometry]"), field, time=1)]
    path = xdmf.save(folder, xdmf.collection("Temporal", *steps))
    path.write_text(path.read_text().replace("><", ">\n<"))
    return path


def write_cgns(write, folder):
    wall = cg.conditions(wall=[cg.listing("PointList", [1, 2, 3])])
    return write(folder / "run.cgns", cg.base(cgns.square(cg.solution(u=cgns.VALUES), wall), cgns.timing([0.5])))


def write_exodus(version, folder):
    return exodus.write(folder / "run.exo", exodus.square(), version)


def write_fluent(folder):
    fluent.write_data(folder / "run.dat.h5", c=fluent.square(folder / "run.cas.h5"))
    return folder / "run.cas.h5"


def write_tecplot(folder):
    header = "ZONE N=12 E=6 F=FEPOINT ET=QUADRILATERAL"
    return tecplot.write(folder, tecplot.XYU, header, tecplot.TABLE, tecplot.QUADS + 1)


def write_openfoam(form, folder):
    return openfoam.write_case(folder / "case", form, times=["1"])


def write_vtk(name, folder, **settings):
    return vtk.save(folder / name, vtk.unstructured(vtk.image()), **settings)


def write_vtkhdf(folder):
    return vtkhdf.save(folder / "a.hdf", vtk.unstructured(vtk.image()))


def write_vtm(folder):
    write_vtk("inside.vtu", folder, DataMode=XML_TEXT)
    vtk.save(folder / "inlet.vtp", vtm.inlet(), DataMode=XML_TEXT)
    blocks = '<DataSet index="0" file="inside.vtu"/>\n<DataSet index="1" name="inlet" file="inlet.vtp"/>\n'
    return vtm.save_tree(folder / "run.vtm", f"\n{blocks}")


def write_pieces(folder):
    write_vtm(folder).unlink()
    pieces = '<DataSet part="0" file="inside.vtu"/>\n<DataSet part="1" file="inlet.vtp"/>\n'
    (folder / "run.pvd").write_text(f"<VTKFile><Collection>\n{pieces}</Collection></VTKFile>")
    return folder / "run.pvd"


def write_patch_folder(folder):
    vtk.save(folder / "inlet" / "inlet_1.vtk", vtm.inlet())
    return write_vtk("run_1.vtk", folder)


def write_table(folder):
    for name in ("run1.msh", "run2.msh"):
        gmsh.square().save(folder, name)
    (folder / "parameters.csv").write_text('file,speed,"angle"\n-,m/s,deg\nrun1.msh,1.5,-2\nrun2.msh,2e1,4\n')
    return folder


ANY = [flip_bytes, truncate, change_digit, change_number, delete_or_repeat_line]
OF_HDF5 = [truncate, change_array, change_array]
# What writes the files into a folder and returns the path to read, and what may happen to one of them.
INPUTS = {
    "gmsh 2 text": (partial(write_gmsh, "2.2", None), ANY),
    "gmsh 2 binary": (partial(write_gmsh, "2.2", "<"), ANY),
    "gmsh 4 text": (partial(write_gmsh, "4.1", None), ANY),
    "gmsh 4 binary": (partial(write_gmsh, "4.1", "<"), ANY),
    "xdmf": (write_xdmf, ANY),
    "cgns adf": (partial(write_cgns, cg.write_adf), ANY),
    "cgns hdf5": (partial(write_cgns, cg.write_hdf5), OF_HDF5),
    "ensight text": (partial(ensight.two_halves, encoding="text"), ANY),
    "ensight binary": (partial(ensight.two_halves, encoding="little"), ANY),
    "exodus classic": (partial(write_exodus, 2), ANY),
    "exodus hdf5": (partial(write_exodus, 4), OF_HDF5),
    "fluent": (write_fluent, OF_HDF5),
    "tecplot text": (write_tecplot, ANY),
    "tecplot binary": (partial(tecplot.binary, order="<", is_ordered=False), ANY),
    "openfoam text": (partial(write_openfoam, openfoam.TEXT), ANY),
    "openfoam binary": (partial(write_openfoam, openfoam.BINARY), ANY),
    "vtkhdf": (write_vtkhdf, OF_HDF5),
    "vtm": (write_vtm, ANY),
    "pvd": (write_pieces, ANY),
    "patch folder": (write_patch_folder, ANY),
    "vtu text": (partial(write_vtk, "a.vtu", DataMode=XML_TEXT), ANY),
    "vtu binary": (partial(write_vtk, "a.vtu"), [truncate]),
    "vtk text": (partial(write_vtk, "a.vtk"), ANY),
    "vtk binary": (partial(write_vtk, "a.vtk", FileType=LEGACY_BINARY), [truncate]),
    "table": (write_table, ANY),
}


def refusal(path):
    """The message of ``adjmorph inspect``, if it has one."""
    try:
        listings_of(am.read_snapshots(path))
    except am.InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", INPUTS)
def test_mutants_are_read_or_refused_in_one_line(tmp_path, name, capfd, recwarn):
    write, mutations = INPUTS[name]
    path = write(tmp_path)
    assert refusal(path) is None
    files = sorted(file for file in tmp_path.rglob("*.csv" if name == "table" else "*") if file.is_file())
    random = Random(name)
    messages = []
    for _ in range(MUTANTS):
        file = random.choice(files)
        whole = file.read_bytes()
        file.write_bytes(random.choice(mutations)(whole, random))
        message = refusal(path)
        if message is not None:
            assert message.splitlines() == [message]
            assert message.startswith((str(path), str(file)))
            messages.append(message)
        file.write_bytes(whole)
    assert len(messages) > MUTANTS / 4
    assert max(map(len, messages)) < 1000
    assert capfd.readouterr() == ("", "")
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


@pytest.mark.parametrize("is_folder", [False, True])
def test_a_file_that_is_too_damaged_to_recognise(tmp_path, cli, is_folder):
    path = vtkhdf.save_arrays(tmp_path / "a.hdf", "UnstructuredGrid", {})
    path.write_bytes(path.read_bytes().replace(b"SNOD", b"????"))  # which begins each list of a group's members
    status, _, err = cli("inspect", tmp_path if is_folder else path)
    assert (status, err.count("\n")) == (2, 1)
    assert f"{path}: is truncated, damaged" in err


def test_a_fold_at_the_boundary_is_refused_whichever_node_comes_first():
    points, quads = box(4, 4)
    quads[11, 2] = 1
    for first in range(len(points)):
        with pytest.raises(am.InputError, match="folded: cell .* overlaps"):
            am.Snapshot(np.roll(points, -first, axis=0), (quads - first) % len(points))


@pytest.mark.parametrize(("write", "patch"), [(write_pieces, "inlet.vtp"), (write_patch_folder, "inlet/inlet_1.vtk")])
def test_a_damaged_piece_is_named(tmp_path, write, patch):
    path = write(tmp_path)
    (tmp_path / patch).write_text((tmp_path / patch).read_text().replace("0 1 1 2", "0 1 1 7"))
    assert refusal(path).endswith(f"{patch}: a cell names a node outside the 3 that there are")


def test_a_fault_that_no_check_of_the_cells_foresees(tmp_path, monkeypatch):
    monkeypatch.setattr("adjmorph.data.grid.clean_mesh", lambda *_, **__: max([]))
    path = write_tecplot(tmp_path)
    assert refusal(path).startswith(f"{path}: its cells do not fit together")


@pytest.mark.parametrize(
    ("name", "settings", "old", "new"),
    [
        ("a.vtu", {}, b'offset="0"', b'offset="3"'),
        ("a.vtu", {}, b'NumberOfComponents="3"', b'NumberOfComponents="-1"'),
        ("a.vtu", {"DataMode": XML_INLINE}, b" AQAAAACA", b" AQAAAAAA"),
        ("a.vtu", {"DataMode": XML_INLINE}, b" AQAAAACA", b" AQAA/wCA"),
        ("a.vtk", {"FileType": LEGACY_BINARY}, b"Version 5.1", b"Version 5?1"),
        ("a.vtk", {"FileType": LEGACY_BINARY}, b"u 1 15", b"u 1 -1"),
        ("a.vtk", {"FileType": LEGACY_BINARY, "FileVersion": 42}, b"CELLS 8 40\n\0", b"CELLS 8 40\n\1"),
        ("a.vtk", {"FileVersion": 42}, b"CELLS 8 40", b"CELLS 8 1"),
    ],
)
def test_sizes_that_would_crash_vtk_do_not_reach_it(tmp_path, name, settings, old, new):
    path = write_vtk(name, tmp_path, **settings)
    path.write_bytes(path.read_bytes().replace(old, new))
    assert refusal(path).startswith(f"{path}: is truncated, damaged")
