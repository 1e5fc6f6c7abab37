"""The samples that a command is given."""

from argparse import Namespace
from collections.abc import Iterator

from adjmorph.data.snapshot import Snapshot
from adjmorph.io.family import Family, read_snapshots
from adjmorph.runtime.progress import Progress


def given_family(options: Namespace) -> Family:
    return read_snapshots(
        options.data,
        split=options.split,
        steps=options.steps,
        table=options.table,
        problem=options.problem,
        boundary=options.boundary,
        runs=options.runs,
        skip=options.skip,
    )


def one_by_one(title: str, family: Family) -> Iterator[Snapshot]:
    """The samples under a line of progress, one at a time, so that any number of them fits in memory."""
    with Progress(show=True).phase(title, len(family)) as phase:
        for snapshot in family:
            yield snapshot
            phase.step()
