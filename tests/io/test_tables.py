from pathlib import Path

import numpy as np
import pytest

import adjmorph as am
from adjmorph.cli.settings import tabled_designs
from adjmorph.data.categories import Category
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
    with pytest.warns(am.AdjmorphWarning, match="'Remarks' holds remarks"):
        assert read(tmp_path, "file,x,Remarks\na,1,checked\nb 2,2,") == [{"x": 1}, {"x": 2}]


def with_column(tmp_path, name, cells):
    """The parameters of a table with this column after that of `x`, which counts the rows."""
    for number in range(len(cells)):
        (tmp_path / f"{number}.vtu").touch()
    rows = [f"{number}.vtu;{number};{cell}" for number, cell in enumerate(cells)]
    (tmp_path / "parameters.csv").write_text("\n".join([f"file;x;{name}", *rows]), encoding="utf-8")
    return [run.parameters | run.words for run in folder_runs(tmp_path, tmp_path / "parameters.csv")]


DATES = (
    "2026-03-01|2026/3/1|01.03.2026|1.3.26|3/1/26|1 March 2026|Mar 1, 2026|01-Mar-26|2026-03|2026-03-01T12:00:00+01:00|"
    "3/1/2026 1:05 PM|Sun Mar  1 12:00:00 UTC 2026|Sun, 01 Mar 2026 12:00:00 GMT|20260301_120000|12:30:05|1. März 2026"
)


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        *(("y", [date, date, ""], "'y' holds dates") for date in DATES.split("|")),
        ("y", ["", ""], "'y' is empty"),
        ("Notes", ["ok", "mesh v2", "ok", "mesh v2"], "'Notes' holds remarks"),
        ("", ["ok", "mesh v2"], "3 has no name"),
    ],
)
def test_what_is_no_input_is_left_out_with_the_reason(tmp_path, name, cells, reason):
    with pytest.warns(am.AdjmorphWarning, match=f"column {reason}"):
        assert with_column(tmp_path, name, cells) == [{"x": number} for number in range(len(cells))]


@pytest.mark.parametrize(
    "cells",
    [["316L"], ["steel", "brass"], ["6061-T6", "", "Inconel 718"], ["304", "316L"] * 2, ["ok", "v2 mesh", "7"]],
)
def test_words_are_kept_as_they_are(tmp_path, cells):
    assert with_column(tmp_path, "y", cells) == [{"x": x} | ({"y": own} if own else {}) for x, own in enumerate(cells)]


@pytest.mark.parametrize(
    ("cells", "line"),
    [
        *((["1", "2", flaw, "2"], 4) for flaw in ("", "1O", "l2", "2L", "n/a", "1-Mar", "1.2.26", "see run 2")),
        *(([flaw], 2) for flaw in ("1.5x", "1..5", "12O", "5%", "300K", "nan")),
        (["10 mm", "20 mm"] * 2, 2),
        (["1.5", "failed", "failed"], 3),
    ],
)
def test_an_input_with_a_flaw_is_not_taken_for_remarks(tmp_path, cells, line):
    with pytest.raises(am.InputError, match=f"parameters.csv: line {line}: 'y' "):
        with_column(tmp_path, "y", cells)


def test_dates_that_are_saved_as_numbers_get_a_notice(tmp_path):
    with pytest.warns(am.AdjmorphWarning, match="'Run_date' holds numbers, and so is a parameter"):
        assert with_column(tmp_path, "Run_date", ["46082"]) == [{"x": 0, "Run_date": 46082}]


def test_typeset_numbers_are_no_labels(tmp_path):
    assert [row["y"] for row in with_column(tmp_path, "y", ["1E−3", "2E−3"])] == [1e-3, 2e-3]


def test_a_table_of_designs_has_the_categories_of_the_model(tmp_path):
    (path := tmp_path / "designs.csv").write_text("x,Alloy,owner\n1,304,A\n2,,B\n")
    with pytest.warns(am.AdjmorphWarning, match="'owner' holds words, and is not used"):
        designs = tabled_designs(path, ["x"], [Category("alloy", ("304", "316L"))])
    assert list(designs.values()) == [{"x": 1, "Alloy": "304"}, {"x": 2, "Alloy": ""}]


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
        ("file,x,note\na,1,5,ok\nb 2,2,mesh v2\n", "line 2 has more values"),
        ("file,x,y\na,1,see v2\nb 2,2,5,\n", "line 2: 'y' is 'see v2'"),
        ("file,note,alloy\na,ok,316L\nb 2,slow, rerun,316L\n", "line 3 has more values"),
        ("file,,x\na,0.5,1\nb 2,0.7,2\n", "line 2 has more values.*name column 2"),
        ("file;x\na;1,234\nb 2;5\n", "line 2: 1,234 is ambiguous"),
        ("file;x\na;1,5\nb 2;2.5\n", "mixes decimal points"),
        ("file,скорость\na,1\nb 2,2".encode("cp1251"), "legacy code page"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, cause):
    with pytest.raises(am.InputError, match=f"parameters.csv: .*{cause}"):
        read(tmp_path, content)
