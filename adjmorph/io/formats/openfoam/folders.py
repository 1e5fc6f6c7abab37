"""Where a case keeps its mesh and each of its times."""

import re
from pathlib import Path
from typing import NamedTuple

from adjmorph.errors import InputError
from adjmorph.io.formats.openfoam.files import Piece

TIME = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
PROCESSOR = re.compile(r"processor(\d+)")
COLLATED = re.compile(r"processors(?P<count>\d+)(_(?P<first>\d+)-(?P<last>\d+))?")
CONSTANT = "constant"


class State(NamedTuple):
    """A time, the name of its folder, and the pieces that have it. A bare mesh is at no time, in ``constant``."""

    time: float
    name: str
    pieces: list[Piece]


def states(case: Path) -> list[State]:
    """In order of time. A time that was saved both whole and decomposed is taken whole, if that has all its fields."""
    by_time: dict[float, State] = {}
    meshed = [pieces for pieces in _decompositions(case) if mesh_folder(pieces[0], "faces", float("inf"))]
    for pieces in meshed:
        for time, folder in _time_folders(pieces[0].folder):
            if not _has_state(folder) or not mesh_folder(pieces[0], "faces", time):
                continue
            # reconstructPar may be told to put together only some of the fields.
            rival = by_time.get(time)
            if rival is None or not _file_names(folder) < _file_names(rival.pieces[0].folder / rival.name):
                by_time[time] = State(time, folder.name, pieces)
    if not meshed:
        _refuse_regions(case)
        raise InputError("has no mesh in constant/polyMesh; make one, as with blockMesh")
    return [by_time[time] for time in sorted(by_time)] or [State(float("inf"), CONSTANT, meshed[-1])]


def mesh_folder(piece: Piece, name: str, time: float) -> str | None:
    """The folder with the mesh's file `name` as of `time`. A mesh that moves saves anew only the files that change."""
    earlier = [folder.name for saved, folder in _time_folders(piece.folder) if saved <= time]
    folders = (f"{instance}/polyMesh" for instance in (*reversed(earlier), CONSTANT))
    return next((folder for folder in folders if piece.find(f"{folder}/{name}")), None)


def regions(folder: Path) -> list[str]:
    """The names of the meshes beside the default one."""
    return sorted(mesh.parent.name for mesh in folder.glob(f"{CONSTANT}/*/polyMesh"))


def region_refusal(names: list[str]) -> InputError:
    return InputError(
        f"has several regions ({', '.join(names)}), which are not read together; "
        "convert one with `foamToVTK -region NAME`"
    )


def _refuse_regions(case: Path) -> None:
    if names := regions(case) or regions(case / "processor0"):
        raise region_refusal(names)


def _time_folders(folder: Path) -> list[tuple[float, Path]]:
    return sorted((float(path.name), path) for path in folder.iterdir() if TIME.fullmatch(path.name) and path.is_dir())


def _file_names(folder: Path) -> set[str]:
    return {path.name.removesuffix(".gz") for path in folder.iterdir() if path.is_file()}


def _has_state(folder: Path) -> bool:
    """Function objects leave time folders that hold only their own records."""
    return any(path.name != "uniform" for path in folder.iterdir())


def _decompositions(case: Path) -> list[list[Piece]]:
    """Each set of pieces that makes up the case, the whole one last."""
    by_processor = {}
    collated: dict[int, dict[int, Piece]] = {}
    blocks_by_file: dict[Path, list[bytes]] = {}
    for folder in case.glob("processor*/"):
        if found := PROCESSOR.fullmatch(folder.name):
            by_processor[int(found[1])] = Piece(case, folder)
        elif found := COLLATED.fullmatch(folder.name):
            count = int(found["count"])
            ranks = range(int(found["first"] or 0), int(found["last"] or count - 1) + 1)
            for block, rank in enumerate(ranks):
                collated.setdefault(count, {})[rank] = Piece(case, folder, block, blocks_by_file)
    decompositions = [[by_rank[rank] for rank in sorted(by_rank)] for by_rank in (by_processor, *collated.values())]
    return [*filter(None, decompositions), [Piece(case, case)]]
