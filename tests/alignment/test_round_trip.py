"""An alignment as Firedrake objects, in a file, with new samples, and pushing fields forward."""

import pickle

import firedrake as fd
import numpy as np
import pytest
import shapes
from families import SMALL, assert_bijective

import adjmorph as am

pytestmark = pytest.mark.xdist_group("round_trip")


def ridge(points, slope):
    return np.exp(-((points[:, 1] - 0.5 - slope * (points[:, 0] - 0.5)) ** 2) / 0.01)


def sample(slope, width, name="new"):
    points, cells = shapes.planar(shapes.rectangle(0, width, 0, 1), [], 0.03)
    tags = {"inlet": np.flatnonzero(points[:, 0] == 0), "7": np.flatnonzero(points[:, 1] == 1)}
    return am.Snapshot(points, cells, {"u": ridge(points, slope)}, tags=tags, name=name)


@pytest.fixture(scope="module")
def family():
    return [sample(slope, 1 + abs(slope), f"case_{k}") for k, slope in enumerate((-0.3, -0.1, 0.15, 0.3))]


@pytest.fixture(scope="module")
def alignment(family):
    return am.align(family, "u", reference=SMALL)


def test_it_comes_back_as_firedrake_objects(alignment, family):
    mesh, morphings, fields, markers = alignment.to_firedrake()
    x, y = fd.SpatialCoordinate(mesh)
    assert markers["7"] == (7,) and fd.assemble(y * fd.ds(7)) == pytest.approx(alignment.points[:, 0].max())
    assert fd.assemble((1 + x) * fd.ds(markers["inlet"])) == pytest.approx(1)
    for phi, u, snapshot in zip(morphings, fields["u"], family, strict=True):
        morphed = fd.Mesh(phi)
        assert fd.assemble(1 * fd.dx(morphed)) == pytest.approx(snapshot.measure)
        assert fd.assemble(1 * fd.ds(7, domain=morphed)) == pytest.approx(snapshot.measure)
        pulled = am.pull_back([snapshot.to_firedrake().fields["u"]], [phi])
        assert fd.assemble((pulled[0] - u) ** 2 * pulled.dx) < 1e-4 * fd.assemble(u**2 * fd.dx)


def test_a_saved_alignment_is_whole(alignment, tmp_path):
    alignment.save(tmp_path / "ridges.alignment")
    for again in (am.Alignment.load(tmp_path / "ridges.alignment"), pickle.loads(pickle.dumps(alignment))):
        assert again.summary() == alignment.summary() and (again.names, again.stages) == (
            alignment.names,
            alignment.stages,
        )
        assert np.array_equal(again.displacements, alignment.displacements)
        assert np.array_equal(again.fields["u"], alignment.fields["u"])
        for name, one in (("first", alignment), ("again", again)):
            one.write(tmp_path / name)
        assert (tmp_path / "first/case_2.vtu").read_bytes() == (tmp_path / "again/case_2.vtu").read_bytes()
        assert am.plot_fields(again).axes and set(again.to_firedrake().markers) == {"7", "inlet"}
    with pytest.raises(am.InputError, match="not an adjmorph model but an adjmorph alignment"):
        am.OMMGP.load(tmp_path / "ridges.alignment")


def test_new_samples_are_aligned_to_the_modes(alignment, tmp_path):
    alignment.save(tmp_path / "file")
    new = [sample(0.22, 1.05), sample(-0.4, 1.35, "beyond")]
    found = am.Alignment.load(tmp_path / "file").align(new)
    assert found.names == ["new", "beyond"] and np.array_equal(found.points, alignment.points)
    assert found.residual < 1e-3 and found.residual_before > 0.2 and found.summary()["samples"] == 2
    assert (found.fields["u"] - alignment.fields["u"].mean(axis=0)).std(axis=1).max() < 0.02
    assert_bijective(found, new)
    am.write_report(found, tmp_path / "report.html")


def test_a_new_sample_that_does_not_belong_is_refused(alignment):
    new = sample(0, 1)
    for fields, cause in [
        ({}, "no field 'u'"),
        ({"u": new.points}, "2 components"),
        ({"u": 0 * new.fields["u"]}, "zero"),
    ]:
        new.fields = fields
        with pytest.raises(am.InputError, match=f"new: .*{cause}"):
            alignment.align(new)


def test_a_field_is_pushed_forward(alignment, family):
    morphed = alignment.push_forward(alignment.fields["u"][3], "case_3")
    assert morphed.fields["field"] == pytest.approx(ridge(morphed.points, 0.3), abs=0.03)
    assert (morphed.points[morphed.tags["inlet"], 0] < 1e-12).all()

    # One sample's pattern, pushed forward by another's morphing, is that other sample.
    pattern = alignment.to_firedrake().fields["u"][0]
    mesh = fd.RectangleMesh(20, 20, 1.3, 1, quadrilateral=True)
    pushed = alignment.push_forward(pattern, 3, onto=mesh).to_firedrake()
    assert pushed.mesh is mesh
    assert pushed.fields["u"].dat.data_ro == pytest.approx(ridge(mesh.coordinates.dat.data_ro, 0.3), abs=0.08)
    with pytest.raises(am.InputError, match="no sample 'other'"):
        alignment.push_forward(pattern, "other")
    with pytest.raises(am.InputError, match="far outside"):
        alignment.push_forward(pattern, 1, onto=family[3])
