"""The files that one file refers to, or that go with it by their names."""

import os
from pathlib import Path

from adjmorph.errors import InputError


def existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"needs the file {path}, which is missing")
    return path


def files_beside(path: Path, beginning: str) -> list[Path]:
    """Those in its folder whose names begin so."""
    # Every run of a family asks, and making a Path of each name would take longer than reading a small run.
    return [path.with_name(name) for name in sorted(os.listdir(path.parent)) if name.startswith(beginning)]
