"""The plain layout: a folder with one mesh file a sample, and perhaps a table of parameters."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from adjmorph.data.layouts.series import file_sources, is_series_file
from adjmorph.data.limits import MAX_SAMPLES, check_count
from adjmorph.data.readers import is_mesh_file, read_parts
from adjmorph.data.source import Source
from adjmorph.data.tables.parameters import read_table

TABLES = ("parameters.csv", "parameters.tsv", "parameters.txt")  # in order of preference


def folder_sources(folder: Path) -> list[Source]:
    """One sample a mesh file, or a series file if there are none. A lone file without a table gives all its steps."""
    listed = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and not path.is_dir())
    table = _table(listed)
    meshes = _mesh_files(listed)
    series = [path for path in listed if is_series_file(path)]
    check_count(len(meshes), MAX_SAMPLES, "samples")

    # A series file stands for the meshes beside it, which are its steps.
    outermost = series or meshes
    if table is None and len(outermost) == 1:
        return file_sources(outermost[0])

    if meshes:
        files = meshes
        sources = [Source(path.stem, path) for path in meshes]
    else:
        files = series
        sources = _last_steps(series)
    if table is None or not files:
        return sources
    rows = read_table(table, files)
    return [replace(source, parameters=row) for source, row in zip(sources, rows, strict=True)]


def _table(listed: Sequence[Path]) -> Path | None:
    for name in TABLES:
        for path in listed:
            if path.name.lower() == name:
                return path
    return None


def _mesh_files(listed: Sequence[Path]) -> list[Path]:
    """The files that are samples, and not parts of another."""
    files = [path for path in listed if is_mesh_file(path)]
    # An .h5 file beside other meshes holds their arrays.
    not_hdf5 = [path for path in files if path.suffix.lower() != ".h5"]
    if not_hdf5:
        files = not_hdf5
    pieces = {piece for path in files for piece in read_parts(path)}
    return [path for path in files if path not in pieces]


def _last_steps(series: Sequence[Path]) -> list[Source]:
    """The last step of each series, under the series' own name."""
    sources = []
    for path in series:
        steps = file_sources(path)
        if steps:
            sources.append(replace(steps[-1], name=path.stem))
    return sources
