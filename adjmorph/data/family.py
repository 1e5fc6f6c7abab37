"""A family of samples on disk."""

from collections import Counter
from collections.abc import Iterable, Sequence
from os.path import commonpath
from pathlib import Path
from typing import overload

from adjmorph.data.layouts.airfrans import airfrans_sources
from adjmorph.data.layouts.folders import folder_sources
from adjmorph.data.layouts.plaid import plaid_sources
from adjmorph.data.layouts.series import file_sources
from adjmorph.data.limits import MAX_SAMPLES, check_count
from adjmorph.data.messages import about
from adjmorph.data.readers import is_mesh_file
from adjmorph.data.snapshot import Snapshot
from adjmorph.data.source import Source
from adjmorph.errors import InputError
from adjmorph.runtime.files import PathLike

# Tried in turn on a folder that has no mesh file of its own. Each finds no samples in a layout that is not its own.
NESTED_LAYOUTS = (airfrans_sources, plaid_sources)


class Family(Sequence[Snapshot]):
    """Samples that are read from disk each time they are asked for, so that a family takes no memory."""

    def __init__(self, sources: Iterable[Source]) -> None:
        self.sources = list(sources)

    def __len__(self) -> int:
        return len(self.sources)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...

    @overload
    def __getitem__(self, index: slice) -> "Family": ...

    def __getitem__(self, index: int | slice) -> "Snapshot | Family":
        if isinstance(index, slice):
            return Family(self.sources[index])
        return self.sources[index].read()

    def __repr__(self) -> str:
        return f"<Family of {len(self)} snapshots>"


def subject_of(snapshots: Sequence[Snapshot]) -> str:
    """The folder that a message about the whole family names."""
    if isinstance(snapshots, Family) and len(snapshots):
        return commonpath([source.path.absolute() for source in snapshots.sources])
    return "the snapshots"


def read_snapshots(path: PathLike, *, split: str | None = None) -> Family:
    """The samples in a folder, a time series or a single file.

    A sample is read and checked each time it is accessed. Call ``list`` on the result to hold all in memory.

    Parameters
    ----------
    path
        A folder with one mesh file a sample and an optional ``parameters.csv``; an AirfRANS or PLAID data set; or
        one file. The steps of a time series get the parameter ``time``.
    split
        One of the data set's own splits, such as ``"train"``.
    """
    path = Path(path)
    with about(path):
        try:
            sources = _find_sources(path, split)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})") from None
        _check_sources(sources)
    return Family(sources)


def _find_sources(path: Path, split: str | None) -> list[Source]:
    if not path.exists():
        raise InputError("no such file or folder")
    if path.is_dir() and not any(is_mesh_file(entry) for entry in path.iterdir()):
        for layout_sources in NESTED_LAYOUTS:
            sources = layout_sources(path, split)
            if sources:
                return sources
    if split is not None:
        raise InputError(f"has no split {split!r}: splits belong to the AirfRANS and PLAID layouts")
    if path.is_dir():
        return folder_sources(path)
    return file_sources(path)


def _check_sources(sources: Sequence[Source]) -> None:
    if not sources:
        raise InputError("holds no mesh file")
    check_count(len(sources), MAX_SAMPLES, "samples")
    name_counts = Counter(source.name for source in sources)
    name, count = name_counts.most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} samples are named {name!r}, so their outputs would overwrite each other")
