"""From runs, each a result file with perhaps many steps, to their samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.messages import give_notice
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import left_out
from adjmorph.io.layouts.patch_folders import with_patch_folders
from adjmorph.io.layouts.series import is_series_file, step_sources
from adjmorph.io.readers import OPENFOAM, reader_of
from adjmorph.io.source import Source
from adjmorph.io.tables.parameters import Values

STEPS = ("all", "last")
TIME = "time"


class Wanted(NamedTuple):
    """The options of `read_snapshots`."""

    split: str | None = None
    steps: str | None = None
    table: Path | None = None
    problem: str | None = None
    runs: str | None = None


class Run(NamedTuple):
    """One simulation: the file or OpenFOAM case that has its `result`, or else its `numbered` files, by number.

    `passed_over` are the names of the other results in its folder. `part_of` is the longer run that the table says
    it belongs to.
    """

    name: str
    result: Path
    parameters: Mapping[str, float] = {}
    numbered: Mapping[float, Path] = {}
    passed_over: Sequence[str] = ()
    part_of: str | None = None
    words: Mapping[str, str] = {}

    def with_row(self, row: Values) -> "Run":
        return self._replace(parameters=row.parameters, words=row.words, part_of=row.run)


def _steps(run: Run) -> list[Source]:
    if run.numbered:
        return [Source(path.stem, path, {TIME: number}) for number, path in run.numbered.items()]
    return step_sources(run.result)


def _times(run: Run) -> list[float]:
    return [step.parameters[TIME] for step in _steps(run)]


def _last_step(run: Run) -> Source:
    """Its time is no parameter, or that would tell apart runs that differ only in when they stopped."""
    source = step_sources(run.result)[-1] if is_series_file(run.result) else Source(run.name, run.result)
    return replace(
        source,
        name=run.name,
        parameters=run.parameters,
        words=run.words,
        run=run.part_of or source.run,
        listed_as=run.result,
        times=partial(_times, run),
    )


def _step_place(step: Source, name: str) -> Path:
    """A table names a step by its own file; or, if it has none, by the sample's name."""
    return step.path if step.step is None else step.path.with_name(name)


def _all_steps(run: Run, is_alone: bool) -> list[Source]:
    steps = _steps(run)
    if not steps:
        return [Source(run.name, run.result, run.parameters, run=run.part_of, words=run.words)]
    if TIME in run.parameters:
        raise InputError(f"{run.result}: has steps of its own, so the table's column {TIME!r} needs another name")
    has_own_names = is_alone and len({step.name for step in steps}) == len(steps)
    names = [step.name if has_own_names else f"{run.name}_{number:04d}" for number, step in enumerate(steps)]
    return [
        replace(
            step,
            name=name,
            parameters={**run.parameters, **step.parameters},
            words=run.words,
            run=run.part_of or run.name,
            listed_as=_step_place(step, name),
        )
        for step, name in zip(steps, names, strict=True)
    ]


def run_sources(runs: Sequence[Run], steps: str | None, has_table: bool) -> list[Source]:
    is_alone = len(runs) == 1
    for run in [run for run in runs if run.passed_over][:1]:
        give_notice(run.result.parent, left_out("file", run.passed_over, f"the run's result is {run.result.name}"))
    if steps is None:
        reader = reader_of(runs[0].result)
        is_case = reader is not None and reader.module == OPENFOAM.module
        steps = "all" if is_alone and not has_table and not is_case else "last"
    if steps == "last":
        for run in [run for run in runs if run.numbered][:1]:
            earlier = [path.name for path in run.numbered.values() if path != run.result]
            give_notice(run.result.parent, left_out("file", earlier, f"taken for steps before {run.result.name}"))
        return with_patch_folders([_last_step(run) for run in runs])
    return with_patch_folders([source for run in runs for source in _all_steps(run, is_alone)])
