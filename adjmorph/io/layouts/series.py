"""The steps of one result file: those that it holds, or those that it lists in other files."""

import json
from collections import Counter, defaultdict
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.readers import read_parts, read_times
from adjmorph.io.source import Piece, Source

SERIES = (".pvd", ".series")  # files that hold no mesh, but list the files of each step
DOUBLE_ENDINGS = (".series", ".h5")  # as in run.vtm.series and room.cas.h5
INNER_ENDINGS = (".cas", ".dat", ".vtm", ".vtu", ".pvtu", ".vtk", ".vtp", ".vts", ".vtr", ".vti")


def is_series_file(path: Path) -> bool:
    return path.suffix.lower() in SERIES


def stem(path: Path) -> str:
    """A file's name without its format's ending, or a folder's whole name."""
    if path.is_dir():
        return path.resolve().name if path.name in ("", "..") else path.name
    inner = Path(path.stem)
    return inner.stem if path.suffix.lower() in DOUBLE_ENDINGS and inner.suffix.lower() in INNER_ENDINGS else path.stem


def _beside(path: Path, name: str) -> Path:
    """The file that a series names: maybe as Windows writes it, or by its number alone, as foamToVTK does."""
    inner = Path(path.stem)
    spellings = [name, PureWindowsPath(name).as_posix(), f"{inner.stem}{name}{inner.suffix}"]
    return next((path.parent / one for one in spellings if (path.parent / one).exists()), path.parent / name)


class _Entry(NamedTuple):
    """A file of a series, and what the series calls the part of the mesh that it holds."""

    time: float
    part: str
    name: str
    file: str


def _entries(path: Path) -> list[_Entry]:
    if path.suffix.lower() == ".series":
        return [_Entry(float(one["time"]), "", "", one["name"]) for one in json.loads(path.read_bytes())["files"]]
    elements = list(ElementTree.parse(path).iter("DataSet"))
    return [
        _Entry(
            time=float(one.get("timestep") or 0),
            part=one.get("group", "") + one.get("part", ""),
            name=one.get("name", ""),
            file=one.attrib["file"],
        )
        for one in elements
    ]


def _listed_steps(path: Path) -> list[tuple[float, list[Piece]]]:
    """The files of each step, the earliest first. A part that comes again at the same time begins another step."""
    steps: dict[tuple[float, int], list[Piece]] = defaultdict(list)
    repeats: Counter[tuple[float, str, str]] = Counter()
    for entry in _entries(path):
        file = _beside(path, entry.file)
        steps[entry.time, repeats[entry.time, entry.part, entry.name]].append(Piece(entry.name or file.stem, file))
        repeats[entry.time, entry.part, entry.name] += 1
    return [(time, pieces) for (time, _), pieces in sorted(steps.items())]


def step_sources(path: Path) -> list[Source]:
    """Each step of a file, with the parameter ``time``; none if it has a single state."""
    if not is_series_file(path):
        times = enumerate(read_times(path))
        return [Source(f"{stem(path)}_{step:04d}", path, {"time": time}, step=step) for step, time in times]
    with reading(path):
        steps = _listed_steps(path)
        if not steps:
            raise InputError("lists no step")
    sources = []
    for step, (time, pieces) in enumerate(steps):
        if len(pieces) == 1:
            sources.append(Source(pieces[0].path.stem, pieces[0].path, {"time": time}))
        else:
            sources.append(Source(f"{stem(path)}_{step:04d}", path, {"time": time}, step=step, pieces=tuple(pieces)))
    return sources


def referred_to(path: Path) -> list[Path]:
    """The files that this one lists, or takes its mesh or values from."""
    if not is_series_file(path):
        return read_parts(path)
    with reading(path):
        return [piece.path for _, pieces in _listed_steps(path) for piece in pieces]
