"""Writing a table with a ``file`` column, in which no name or word can be taken for a formula."""

import csv
import io
from collections.abc import Mapping

from adjmorph.runtime.files import PathLike, write_text

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return repr(float(value)).removesuffix(".0")


def _file(sample: str) -> str:
    """A name that starts as a comment does is also given as a path."""
    return f"./{sample}.vtu" if sample.startswith((*FORMULA_STARTS, "#")) else f"{sample}.vtu"


def write_table(path: PathLike, rows: Mapping[str, Mapping[str, float | str]], key: str = "file") -> None:
    """From each sample's values by name. The first row says which columns there are, after the `key`."""
    names = list(next(iter(rows.values())))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([key, *map(_cell, names)])
    for sample, row in rows.items():
        writer.writerow([_file(sample) if key == "file" else _cell(sample), *(_cell(row[name]) for name in names)])
    write_text(path, text.getvalue())
