"""The samples of a single file: the steps of a time series, or else just one."""

import json
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from adjmorph.data.messages import reading
from adjmorph.data.readers import read_times
from adjmorph.data.source import Source

SERIES = (".pvd", ".series")  # files that hold no mesh, but list one file a step


class ListedStep(NamedTuple):
    time: float
    path: Path


def is_series_file(path: Path) -> bool:
    return path.suffix.lower() in SERIES


def file_sources(path: Path) -> list[Source]:
    """The steps that a file lists or holds, with the parameter ``time``; or else its one sample."""
    if is_series_file(path):
        with reading(path):
            steps = _listed_steps(path)
        return [Source(step.path.stem, step.path, parameters={"time": step.time}) for step in steps]
    times = read_times(path)
    if not times:
        return [Source(path.stem, path)]
    return [
        Source(f"{path.stem}_{step:04d}", path, parameters={"time": time}, step=step) for step, time in enumerate(times)
    ]


def _listed_steps(path: Path) -> list[ListedStep]:
    if path.suffix.lower() == ".series":
        entries = json.loads(path.read_bytes())["files"]
        listed = [(entry["time"], entry["name"]) for entry in entries]
    else:
        elements = ElementTree.parse(path).iter("DataSet")
        listed = [(element.attrib["timestep"], element.attrib["file"]) for element in elements]
    return [ListedStep(float(time), path.parent / name) for time, name in listed]
