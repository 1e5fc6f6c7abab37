"""foamToVTK's legacy layout: ``run_100.vtk``, and beside it a folder for each patch, as in ``wall/wall_100.vtk``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.joining import Part, with_patches
from adjmorph.io.readers import read_piece
from adjmorph.io.source import Source

STEP = re.compile(r".*(_\d+\.vtk)")


def _tagged(files: Sequence[Path], whole: Contents) -> Contents:
    parts = [Part(file.parent.name, read_piece(file)) for file in files]
    patches = [part for part in parts if len(part.contents.cells) and part.contents.dimension < whole.dimension]
    others = sorted({part.name for part in parts} - {patch.name for patch in patches})
    return with_patches(whole, patches).with_notices(*left_out("folder", others, "no boundary patch is there"))


def with_patch_folders(sources: Sequence[Source]) -> list[Source]:
    """Each source with the patches beside it as tags."""

    @cache
    def folders_in(parent: Path) -> list[Path]:
        return sorted(path for path in parent.iterdir() if path.is_dir())

    def completed(source: Source) -> Source:
        match = STEP.fullmatch(source.path.name)
        if match is None or not source.path.exists():
            return source
        files = [folder / (folder.name + match[1]) for folder in folders_in(source.path.parent)]
        files = [file for file in files if file.exists()]
        return replace(source, complete=partial(_tagged, files)) if files else source

    return [completed(source) for source in sources]
