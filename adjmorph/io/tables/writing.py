"""Writing a table of numbers with a ``file`` column, in which no name can be taken for a formula."""

import csv
import io
from collections.abc import Mapping

from adjmorph.runtime.files import PathLike, write_text

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _column(name: str) -> str:
    return f"'{name}" if name.startswith(FORMULA_STARTS) else name


def _file(sample: str) -> str:
    """A name that starts as a comment does is also given as a path."""
    return f"./{sample}.vtu" if sample.startswith((*FORMULA_STARTS, "#")) else f"{sample}.vtu"


def write_table(path: PathLike, rows: Mapping[str, Mapping[str, float]]) -> None:
    """From each sample's numbers by name. The first row says which columns there are."""
    names = list(next(iter(rows.values())))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["file", *map(_column, names)])
    for sample, row in rows.items():
        writer.writerow([_file(sample), *(repr(float(row[name])) for name in names)])
    write_text(path, text.getvalue())
