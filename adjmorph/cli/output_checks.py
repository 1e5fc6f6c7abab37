"""Refusing, before any long work, an output that cannot be written or that would spoil the input."""

from collections.abc import Iterable
from pathlib import Path

from adjmorph.errors import InputError
from adjmorph.io.family import Family
from adjmorph.io.layouts.folders import TABLES
from adjmorph.io.readers import is_mesh_file
from adjmorph.runtime.files import check_writable


def _input_files(family: Family, others: Iterable[Path | None]) -> set[Path]:
    """The samples' files, the `others`, and the parameter tables beside any of these."""
    files = {file for source in family.sources for file in source.files} | {path for path in others if path}
    folders = {file.parent for file in files if file.parent.is_dir()}
    tables = {path for folder in folders for path in folder.iterdir() if path.name.lower() in TABLES}
    return {path.resolve() for path in files | tables}


def _check_apart(path: Path, inputs: set[Path]) -> None:
    if path.resolve() in inputs:
        raise InputError(f"{path}: the output would overwrite the input; choose another --out")


def check_apart_from(model: Path, out: Path) -> None:
    """For the one file that is made of a model."""
    _check_apart(out, {model.resolve()})
    check_writable(out, folder=False)


def check_folder(folder: Path, family: Family, others: Iterable[Path | None]) -> None:
    """For a folder that gets ``<sample>.vtu``. `others` are further input files."""
    inputs = _input_files(family, others)
    sample_folders = {source.path.parent for source in family.sources}
    if folder.resolve() in {path.resolve() for path in sample_folders}:
        raise InputError(f"{folder}: the output would overwrite the input, or mix with it; choose another --out")
    check_writable(folder, folder=True)
    for source in family.sources:
        path = folder / f"{source.name}.vtu"
        _check_apart(path, inputs)
        if path.is_dir():
            check_writable(path, folder=False)


def check_files(paths: Iterable[Path], family: Family, others: Iterable[Path | None]) -> None:
    inputs = _input_files(family, others)
    input_folders = {file.parent for file in inputs}
    for path in paths:
        _check_apart(path, inputs)
        if is_mesh_file(path) and path.resolve().parent in input_folders:
            raise InputError(f"{path}: the output would be taken for one of the samples; choose another --out")
        check_writable(path, folder=False)
