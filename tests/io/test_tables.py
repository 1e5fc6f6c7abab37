from pathlib import Path

import numpy as np
import pytest

import adjmorph as am
from adjmorph.io.layouts.folders import folder_runs

FILES = [Path("a.vtu"), Path("b 2.vtu")]
ROWS = [{"speed": 1234.5, "Angle": -0.25}, {"speed": 2e-3, "Angle": 7.0}]
CLEAN = "file,speed,Angle\na.vtu,1234.5,-0.25\nb 2.vtu,2e-3,7\n"
DELIMITERS_AND_MARKS = [(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]


def read(tmp_path, content):
    if isinstance(content, str):
        content = content.encode()
    path = tmp_path / "parameters.csv"
    path.write_bytes(content)
    for file in FILES:
        (tmp_path / file).touch()
    return [run.parameters for run in folder_runs(tmp_path, path)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        "file;speed;Angle\na.vtu;1234,5;-0,25\nb 2.vtu;2e-3;7\n",
        "sep=;\nfile;speed;Angle\na.vtu;1.234,5;−0,25\nb 2.vtu;0,002;7,000\n",
        'file,speed,Angle\na.vtu,"1,234.5",-.25\nb 2.vtu,2.0D-03,+7.\n',
        "Runs of May, one file each\n\n" + CLEAN + ",,\n\n",
        "Résumé des cas\n".encode("cp1252") + CLEAN.encode(),
        CLEAN.replace("\na", "\n,m/s,°\na", 1),
        CLEAN.replace("\na", "\n[-],[m2 s-1],1\na", 1),
        CLEAN.replace("file", "Case"),
        "# " + CLEAN + "# the end\n",
        CLEAN.replace("\n", ",,\n"),
        ",Angle,FILE,speed\n0,7,B 2,0.002\n1,-0.25,runs\\A.VTU,1 234.5\n",
    ],
)
def test_every_form_gives_the_same_numbers(tmp_path, content):
    assert read(tmp_path, content) == ROWS


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_in_random_forms(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(2, 3)) * 10.0 ** rng.integers(-9, 9, (2, 3))
    delimiter, mark = DELIMITERS_AND_MARKS[rng.integers(len(DELIMITERS_AND_MARKS))]

    rows = [["file", "p", "q", "r"]]
    for index in rng.permutation(len(FILES)):
        spelling = str(rng.choice([FILES[index].name, FILES[index].stem]))
        numbers = [repr(float(value)).replace(".", mark) for value in values[index]]
        rows.append([spelling, *numbers])
    columns = rng.permutation(4)
    lines = [delimiter.join(row[column] for column in columns) for row in rows]
    line_end = str(rng.choice(["\n", "\r\n", "\n\n"]))
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))

    found = read(tmp_path, line_end.join(lines).encode(encoding))
    assert found == [dict(zip("pqr", row, strict=True)) for row in values]


def test_a_column_of_remarks_is_left_out_with_a_notice(tmp_path):
    with pytest.warns(am.AdjmorphWarning, match="'Remarks' holds text"):
        assert read(tmp_path, "file,x,Remarks\na,1,checked\nb 2,2,") == [{"x": 1}, {"x": 2}]


def test_a_western_code_page_is_read_with_a_notice(tmp_path):
    with pytest.warns(am.AdjmorphWarning, match="Windows-1252"):
        assert read(tmp_path, "file,débit\na,1\nb 2,2".encode("cp1252")) == [{"débit": 1}, {"débit": 2}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header with a column named 'file'"),
        ("file,x\na,1\n", "no row for b 2.vtu"),
        ("file,x\na,1\nb 2,1\na.vtu,2\n", "lines 2 and 4 are repeated rows for a.vtu"),
        ("file,x\na,1\nb 2,1\nc,2\n", "line 4 names 'c', but there is no such mesh file"),
        ("file,x\n,3\na,1\nb 2,1\n", "line 2 names ''"),
        ("file,x\na,NaN\nb 2,1\n", "line 2: 'x' is 'NaN', not a finite number"),
        ("file,x\na,1e999\nb 2,1\n", "not a finite number"),
        ("file,x,y\na,1,2\nb 2,1\n", "line 3: 'y' has no value"),
        ("file,x,x\na,1,2\nb 2,1,2\n", "two columns named 'x'"),
        ("file,x\na,1,5\nb 2,2,5\n", "line 2 has more values"),
        ("file;x\na;1,234\nb 2;5\n", "line 2: 1,234 is ambiguous"),
        ("file;x\na;1,5\nb 2;2.5\n", "mixes decimal points"),
        ("file,скорость\na,1\nb 2,2".encode("cp1251"), "legacy code page"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, cause):
    with pytest.raises(am.InputError, match=f"parameters.csv: .*{cause}"):
        read(tmp_path, content)
