"""A family of samples on disk."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TypeVar, overload

from adjmorph.data.family import LazyFamily
from adjmorph.data.grid import Grid
from adjmorph.data.limits import MAX_SAMPLES, check_count
from adjmorph.data.messages import about, give_notice
from adjmorph.data.samples import name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphError, InputError
from adjmorph.io.layouts.outputs import with_results
from adjmorph.io.layouts.paths import sources_at
from adjmorph.io.layouts.runs import STEPS, Wanted
from adjmorph.io.source import Noticed, Source
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.threads import each, thread_count

Result = TypeVar("Result")

AHEAD_CELLS = 2_000_000  # the simplices that are read ahead, if that is more than one sample a thread
MOST_AHEAD = 8  # samples a thread: enough that none waits long for the slowest


def _read_together(sources: Sequence[Source], like: Grid) -> list[Noticed | None]:
    """On all threads. None stands for a sample that failed, maybe through another's fault."""

    def attempt(task: Callable[[], Result]) -> Result | None:
        try:
            return task()
        except AdjmorphError:
            return None

    # The other formats are read here, one by one, and only cleaned on the threads.
    stored = [None if source.is_thread_safe else attempt(source.contents) for source in sources]

    def read(row: int) -> Noticed | None:
        source = sources[row]
        contents = attempt(source.contents) if source.is_thread_safe else stored[row]
        return None if contents is None else attempt(lambda: source.cleaned(contents, like))

    return each(read, range(len(sources)))


class Family(LazyFamily):
    """Samples that are read from disk each time they are asked for, so that a family takes little memory.

    Iterating reads a few samples ahead, on all cores. Each notice is given once, for the first sample that has it.
    """

    def __init__(self, sources: Iterable[Source]) -> None:
        self.sources = list(sources)
        self._given: set[str] = set()
        self._latest: Grid | None = None

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def origin(self) -> str:
        return os.path.commonpath([source.path.absolute() for source in self.sources])

    def _announced(self, found: Noticed) -> Snapshot:
        give_notice(found.snapshot.origin, [notice for notice in found.notices if notice not in self._given])
        self._given.update(found.notices)
        return found.snapshot

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...

    @overload
    def __getitem__(self, index: slice) -> "Family": ...

    def __getitem__(self, index: int | slice) -> "Snapshot | Family":
        if isinstance(index, slice):
            return Family(self.sources[index])
        source = self.sources[index]
        found = source.cleaned(source.contents(), self._latest)
        self._latest = found.grid
        return self._announced(found)

    def __iter__(self) -> Iterator[Snapshot]:
        like = None
        done = 0
        while done < len(self.sources):
            # The first is read alone, so that the others can take its simplices if they have its cells.
            count = 1 if like is None else thread_count() * min(MOST_AHEAD, AHEAD_CELLS // len(like.parents) + 1)
            batch = self.sources[done : done + count]
            results = [None] if like is None else _read_together(batch, like)
            for source, result in zip(batch, results, strict=True):
                found = result or source.cleaned(source.contents(), like)
                like = like or found.grid
                yield self._announced(found)
            done += count

    def __repr__(self) -> str:
        return f"<Family of {len(self)} snapshots>"


def read_snapshots(
    path: PathLike | Iterable[PathLike],
    *,
    split: str | None = None,
    steps: str | None = None,
    table: PathLike | None = None,
    problem: str | None = None,
    boundary: str | int | None = None,
    runs: str | None = None,
    skip: str | Sequence[str] = (),
) -> Family:
    """The samples in a folder, a time series or a single file; or in several of these.

    A sample is read and checked each time it is accessed. Call ``list`` on the result to hold all in memory.

    Parameters
    ----------
    path
        A folder with one mesh file or one subfolder a run, and an optional ``parameters.csv``; an AirfRANS or PLAID
        data set; or one run. A ``results.csv`` of the same form gives the samples' `scalars`. Several paths, or a
        pattern such as ``"runs/*/flow.vtu"``, name one run each.
    split, problem
        One of the data set's own splits, such as ``"train"``, and one of PLAID's problem definitions.
    steps
        ``"all"`` makes a sample of each step of each run, with the parameter ``time``; ``"last"`` takes only the last.
        The default is ``"all"`` for a lone series with no table, and otherwise ``"last"``.
    table
        The table of parameters, if it is not ``parameters.csv`` beside the runs.
    boundary
        A tag. Each sample is then that part of its boundary, as from `Snapshot.boundary`.
    runs
        A column of the table, of names or numbers, that says which run each file is a step of. It is no parameter.
    skip
        The names of samples, or of whole runs, that are not read.
    """
    if steps is not None and steps not in STEPS:
        raise InputError(f"steps must be 'all' or 'last', not {steps!r}")
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(one) for one in path]
    if not paths:
        raise InputError("there is no path to read")
    wanted = Wanted(split=split, steps=steps, table=None if table is None else Path(table), problem=problem, runs=runs)
    sources = sources_at(paths, wanted)
    with about(paths[0]):
        _check_sources(sources)
        is_taken = _not_skipped(sources, name_list(skip))
        if runs is not None and not all(source.run for source in sources):
            raise InputError(f"has no table of parameters in which to look for the column {runs!r}")
    if boundary is not None:
        sources = [replace(source, boundary=str(boundary)) for source in sources]
    return Family(compress(with_results(sources, paths), is_taken))


def _not_skipped(sources: Sequence[Source], skip: Sequence[str]) -> list[bool]:
    spellings = [{source.name, source.run, (source.listed_as or source.path).name} for source in sources]
    for name in skip:
        if not any(name in own for own in spellings):
            raise InputError(f"has no sample or run {name!r} to skip; the first is {sources[0].name!r}")
    is_taken = [own.isdisjoint(skip) for own in spellings]
    if not any(is_taken):
        raise InputError("holds no sample but those that are skipped")
    return is_taken


def _check_sources(sources: Sequence[Source]) -> None:
    if not sources:
        raise InputError("holds no sample")
    check_count(len(sources), MAX_SAMPLES, "samples")
    name_counts = Counter(source.name for source in sources)
    name, count = name_counts.most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} samples are named {name!r}, so their outputs would overwrite each other")
