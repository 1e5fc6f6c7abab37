"""A design's folder. It is written again and again, but what a user has put there is never lost."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.io.layouts.outputs import RESULTS
from adjmorph.io.tables.writing import write_table
from adjmorph.io.writing import write_snapshots
from adjmorph.runtime.files import PathLike, check_writable, write_text

DESIGN = "design"
PROPOSED = "proposed"
PARAMETERS = "parameters.csv"
REPORT = "report.html"
SEAL = ".sha256"  # of some designs as they were written: a user may put the solver's results in their place


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.iterdir()):
        if path.name not in (SEAL, REPORT):
            digest.update(bytes(Path(path.name)))
            digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def _is_as_written(folder: Path) -> bool:
    seal = folder / SEAL
    return seal.is_file() and not folder.is_symlink() and seal.read_bytes() == _digest(folder).encode()


def check_design_folder(folder: PathLike, proposing: bool) -> None:
    """Refuse one whose tables are not those of an earlier design, or whose proposals have been worked on."""
    check_writable(folder, folder=True)
    for table in (Path(folder, PARAMETERS), Path(folder, RESULTS)):
        if table.exists() and not Path(folder, f"{DESIGN}.vtu").exists():
            raise InputError(f"{table}: would be overwritten, and is no earlier design's; choose another folder")
    if proposing:
        check_sealed_folder(Path(folder, PROPOSED))


def check_sealed_folder(folder: Path) -> None:
    """Refuse one that holds anything but what `write_sealed` has put there."""
    check_writable(folder, folder=True)
    if any(folder.glob("*")) and not _is_as_written(folder):
        raise InputError(f"{folder}: would be overwritten, and has files of your own; choose another folder")


def write_family(snapshots: Sequence[Snapshot], folder: Path) -> None:
    write_snapshots(snapshots, folder)
    write_table(folder / PARAMETERS, {one.name: {**one.parameters, **one.words} for one in snapshots})
    if snapshots[0].scalars:
        write_table(folder / RESULTS, {snapshot.name: snapshot.scalars for snapshot in snapshots})


def write_sealed(snapshots: Sequence[Snapshot], folder: Path) -> None:
    """In place of an earlier family that nobody has changed. With no snapshots, that is only removed."""
    if snapshots:
        check_sealed_folder(folder)
    if _is_as_written(folder):
        for path in folder.iterdir():
            path.unlink()
        with suppress(OSError):
            folder.rmdir()
    if snapshots:
        write_family(snapshots, folder)
        write_text(folder / SEAL, _digest(folder))


def write_design(design: Snapshot, proposals: Sequence[Snapshot], folder: Path) -> None:
    check_design_folder(folder, proposing=bool(proposals))
    if not design.scalars:
        (folder / RESULTS).unlink(missing_ok=True)
    write_family([design], folder)
    write_sealed(proposals, folder / PROPOSED)  # any others were for the earlier design
