"""Reading Tecplot's data files, as text or binary.

VTK's reader takes only text, rounds it to single precision, and has no time steps.
"""

import mmap
from pathlib import Path

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.tecplot.binary import MAGIC, Binary, loaded, not_read
from adjmorph.io.formats.tecplot.data_sets import DataSet
from adjmorph.io.formats.tecplot.headers import Headers
from adjmorph.io.formats.tecplot.text_values import stored_in_text

BINARY, SUBZONES = b"#!TDV", b"#!SZPLT"


def recognises(path: Path) -> bool:
    """Whether it is Tecplot's and has a surface or a volume: histories and tables are written as its curves."""
    if not path.stat().st_size:  # an empty file cannot be mapped
        return False
    data = mapped(path)
    if _is_binary(data):
        return any(zone.dimension > 1 for zone in _binary(data).zones())
    headers = Headers(data)
    try:
        return headers.begins_as_tecplot() and any(zone.dimension > 1 for zone in headers.zones())
    except ValueError:
        return headers.is_within_zone  # curves alone may well have several lists of variables


def read(path: Path, step: int = -1) -> Contents:
    data_set = _data_set(path)
    return data_set.at((data_set.times() or [0.0])[step])


def times(path: Path) -> list[float]:
    found = _data_set(path).times()
    return found if len(found) > 1 else []


def _is_binary(data: mmap.mmap) -> bool:
    return data[: len(MAGIC)].startswith((BINARY, SUBZONES))


def _binary(data: mmap.mmap) -> Binary:
    magic = data[: len(MAGIC)]
    if magic.startswith(SUBZONES):
        raise not_read("in the SZL format")
    if magic != MAGIC:
        raise not_read(f"of version {magic.removeprefix(BINARY).decode(errors='replace').strip()}")
    return Binary(data)


def _data_set(path: Path) -> DataSet:
    data = mapped(path)
    file = _binary(data) if _is_binary(data) else Headers(data)
    zones = list(file.zones())
    if file.file_type == "SOLUTION":
        raise InputError("is a Tecplot solution without its grid; load both in Tecplot, and save them as one file")
    names = file.variables
    if isinstance(file, Binary):
        stored = file.stored(zones)
        return DataSet(names, zones, lambda index: loaded(stored[index]))
    return DataSet(names, zones, lambda index: stored_in_text(zones[index], data[zones[index].span], len(names)))
