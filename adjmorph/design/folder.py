"""A design's folder. It is written again and again, but what a user has put there is never lost."""

import hashlib
import shutil
from collections.abc import Sequence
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
SEAL = ".sha256"  # of the proposals as they were written: a user may put the solver's results in their place


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.iterdir()):
        if path.name != SEAL:
            digest.update(bytes(Path(path.name)))
            digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def _is_as_written(proposed: Path) -> bool:
    seal = proposed / SEAL
    return seal.is_file() and not proposed.is_symlink() and seal.read_bytes() == _digest(proposed).encode()


def check_design_folder(folder: PathLike, proposing: bool) -> None:
    """Refuse one whose tables are not those of an earlier design, or whose proposals have been worked on."""
    check_writable(folder, folder=True)
    for table in (Path(folder, PARAMETERS), Path(folder, RESULTS)):
        if table.exists() and not Path(folder, f"{DESIGN}.vtu").exists():
            raise InputError(f"{table}: would be overwritten, and is no earlier design's; choose another folder")
    if proposing:
        proposed = Path(folder, PROPOSED)
        check_writable(proposed, folder=True)
        if any(proposed.glob("*")) and not _is_as_written(proposed):
            raise InputError(f"{proposed}: would be overwritten, and has files of your own; choose another folder")


def _write_family(snapshots: Sequence[Snapshot], folder: Path) -> None:
    write_snapshots(snapshots, folder)
    write_table(folder / PARAMETERS, {one.name: {**one.parameters, **one.words} for one in snapshots})
    write_table(folder / RESULTS, {snapshot.name: snapshot.scalars for snapshot in snapshots})


def write_design(design: Snapshot, proposals: Sequence[Snapshot], folder: Path) -> None:
    check_design_folder(folder, proposing=bool(proposals))
    _write_family([design], folder)
    proposed = folder / PROPOSED
    if _is_as_written(proposed):
        shutil.rmtree(proposed)  # they were for the earlier design
    if proposals:
        _write_family(proposals, proposed)
        write_text(proposed / SEAL, _digest(proposed))
