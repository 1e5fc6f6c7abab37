"""Reading Tecplot's data files.

VTK's reader rounds to single precision, and knows neither times nor the sharing of values between zones.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.tecplot.data_sets import DataSet
from adjmorph.data.formats.tecplot.headers import Headers
from adjmorph.data.formats.tecplot.text_values import stored_in_text
from adjmorph.errors import InputError

BINARY_MAGIC = (b"#!TDV", b"#!SZPLT")
MAGIC_BYTES = 8


def recognises(path: Path) -> bool:
    """Whether it is Tecplot's and has a surface or a volume: histories and tables are written as its curves."""
    try:
        with _mapped(path) as data:
            return data[:MAGIC_BYTES].startswith(BINARY_MAGIC) or _has_mesh(Headers(data))
    except (OSError, ValueError):  # an empty file cannot be mapped
        return False


def read(path: Path) -> Contents:
    with _data_set(path) as data_set:
        return data_set.at(max(data_set.times(), default=0.0))


def times(path: Path) -> list[float]:
    with _data_set(path) as data_set:
        found = data_set.times()
    return found if len(found) > 1 else []


def read_step(path: Path, step: int) -> Contents:
    with _data_set(path) as data_set:
        return data_set.at(data_set.times()[step])


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file:
        # The map is closed with the last match or array that looks into it.
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _has_mesh(headers: Headers) -> bool:
    if not headers.begins_as_tecplot():
        return False
    try:
        return any(zone.dimension > 1 for zone in headers.zones())
    except (InputError, ValueError):
        # Reading will say what is wrong with a zone. Curves alone may well have several lists of variables.
        return headers.is_within_zone


@contextmanager
def _data_set(path: Path) -> Iterator[DataSet]:
    with _mapped(path) as data:
        if data[:MAGIC_BYTES].startswith(BINARY_MAGIC):
            raise InputError(
                "is a binary Tecplot file, which is not read; save it as ASCII (in Tecplot, File > Write Data), "
                "or have the solver write ASCII Tecplot or VTK"
            )
        headers = Headers(data)
        zones = list(headers.zones())
        if headers.file_type == "SOLUTION":
            raise InputError("is a Tecplot solution without its grid; load both in Tecplot, and save them as one file")
        variables = headers.variables
        yield DataSet(variables, zones, lambda zone: stored_in_text(zone, data[zone.span], len(variables)))
