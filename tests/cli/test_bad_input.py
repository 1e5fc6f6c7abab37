import meshio
import numpy as np
import pytest


def rewrite(path, change):
    mesh = meshio.read(path)
    change(mesh)
    mesh.write(path)


def put(array, index, value):
    array[index] = value


def each_file(data, change):
    for path in data.glob("*.vtu"):
        rewrite(path, change)


def keep_one(data):
    for path in sorted(data.iterdir())[:-1]:
        path.unlink()


ONE = "sample_001.vtu"


FAULTS = {
    "missing": (lambda d: (d / ONE).unlink(), [], f"parameters.csv: line 3 names '{ONE}'"),
    "truncated": (lambda d: (d / ONE).write_bytes((d / ONE).read_bytes()[:900]), [], f"{ONE}: is truncated"),
    "nan": (lambda d: rewrite(d / ONE, lambda m: put(m.point_data["u"], 5, np.nan)), [], f"{ONE}: field 'u' is NaN"),
    "zero": (lambda d: each_file(d, lambda m: put(m.point_data["u"], slice(None), 0)), [], "zero everywhere"),
    "flat": (lambda d: rewrite(d / ONE, lambda m: put(m.cells[0].data, 0, [0, 1, 2])), [], f"{ONE}: cell 0 is flat"),
    "folded": (
        lambda d: rewrite(d / ONE, lambda m: put(m.points, 49, [0.61, 0.37, 0])),
        [],
        f"{ONE}: the mesh is folded",
    ),
    "upright": (lambda d: rewrite(d / ONE, lambda m: put(m.points, ..., m.points[:, [0, 2, 1]])), [], f"{ONE}: has "),
    "field": (lambda d: None, ["--field", "v"], "has no field 'v' (its fields: u)"),
    "modes": (lambda d: None, ["--modes", 5], "between 1 and the 4 samples"),
    "rank": (
        lambda d: each_file(d, lambda m: put(m.point_data["u"], slice(None), 1)),
        ["--modes", 2],
        "rank of the family, which is 1",
    ),
    "single": (keep_one, [], "is the only sample"),
    "floor": (lambda d: None, ["--min-jacobian", 2], "min_jacobian must be"),
    "option": (lambda d: None, ["--mode", 2], "unrecognized arguments"),
}


@pytest.mark.parametrize("command", ["align", "fit"])
@pytest.mark.parametrize("fault", FAULTS)
def test_bad_input_exits_2_with_one_message_and_no_output(data, cli, command, fault):
    spoil, options, cause = FAULTS[fault]
    spoil(data)
    status, out, err = cli(command, data, "--field", "u", "--out", data.parent / "out", *options)
    assert (status, out) == (2, "") and err.count("adjmorph: error:") == 1 and "Traceback" not in err
    assert cause in err and list(data.parent.iterdir()) == [data]


def test_a_bad_setting_is_refused_even_where_it_would_not_be_used(data, cli):
    status, _, err = cli("fit", data, "--field", "u", "--no-align", "--min-jacobian", 2, "--out", data.parent / "out")
    assert status == 2 and "min_jacobian must be" in err


def test_outputs_are_checked_first(data, cli):
    before = {path: path.read_bytes() for path in data.iterdir()}
    (data.parent / "link").symlink_to(data)
    for command, out, cause in [
        ("align", data.parent / "link", "overwrite the input"),
        ("fit", data / ONE, "overwrite"),
        ("fit", data / "parameters.csv", "overwrite"),
        ("fit", data, "it is a folder"),
        ("align", data / ONE / "below", "cannot be written"),
    ]:
        status, _, err = cli(command, data, "--field", "u", "--out", out)
        assert status == 2 and cause in err and "reading" not in err
    assert cli("predict", "model", data, "--out", data)[0] == 2
    assert {path: path.read_bytes() for path in data.iterdir()} == before
