"""A user's solver, and the folder in which each of its runs is kept from the moment that it ends."""

import copy
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from adjmorph.data.arguments import as_parameters
from adjmorph.data.nodal import NotFinite
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.folder import DESIGN, write_family
from adjmorph.errors import InputError, detail_of
from adjmorph.io.family import read_snapshots
from adjmorph.io.layouts.outputs import RESULTS
from adjmorph.io.tables.parameters import read_table
from adjmorph.runtime.files import write_text

SOLVED = "solved"
FAILURE = "failure.txt"
LOG = "log.txt"
PLACE = "{}"

SolverFunction: TypeAlias = "Callable[[Snapshot], Snapshot | Mapping[str, float]]"


class Failure(Exception):
    """One run has no result. The others go on."""


@dataclass(frozen=True)
class Command:
    """A program and its arguments, which no shell reads. A run's folder replaces ``{}``, or else comes last."""

    text: str
    timeout: float | None = None

    def __post_init__(self) -> None:
        try:
            words = shlex.split(self.text)
        except ValueError as error:
            raise InputError(f"the solver {self.text!r} cannot be read: {error}") from None
        if not words or not shutil.which(words[0]):
            raise InputError(f"the solver {self.text!r} does not begin with a program that can be run")
        if self.timeout is not None and not self.timeout > 0:
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout}")

    def run(self, folder: Path) -> None:
        words = shlex.split(self.text if PLACE in self.text else f"{self.text} {PLACE}")
        arguments = [word.replace(PLACE, str(folder.absolute())) for word in words]
        with (folder / LOG).open("wb") as log:
            try:
                # In a session of its own, so that whatever it starts can be stopped with it.
                process = subprocess.Popen(
                    arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
                )
            except OSError as error:
                raise InputError(f"the solver {self.text!r} cannot be run ({error.strerror})") from None
            try:
                status = process.wait(self.timeout)
            except BaseException as error:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                if isinstance(error, subprocess.TimeoutExpired):
                    raise Failure(f"it was stopped after {self.timeout:g} s") from None
                raise
        if status:
            raise Failure(f"it ended with the status {status}; see {folder / LOG}")


class Attempt(NamedTuple):
    """A design that was handed to the solver, with its result or else its `failure`.

    It `is_misread` if the solver ended well, and left nothing that could be used.
    """

    design: Snapshot
    result: Snapshot | None
    failure: str = ""
    is_misread: bool = False


def _with_scalars(design: Snapshot, scalars: Mapping[str, float]) -> Snapshot:
    solved = copy.copy(design)
    solved.scalars = as_parameters(scalars, "scalar")
    return solved


def _result_in(folder: Path, design: Snapshot) -> Snapshot:
    """A table alone gives the scalars of the design's own mesh."""
    solved = folder / SOLVED
    if not solved.is_dir():
        raise InputError(f"it has made no folder {solved}")
    if [path.name for path in solved.iterdir()] == [RESULTS]:
        rows = list(read_table(solved / RESULTS).values().values())
        results = [_with_scalars(design, row.parameters) for row in rows]
    else:
        results = list(read_snapshots(solved, steps="last"))
    if len(results) != 1:
        raise InputError(f"{solved}: holds {len(results)} results, and not one")
    return results[0]


class Runs:
    """Those in a `folder`. `accept` makes a sample of a result for a design, or raises an `InputError`."""

    def __init__(
        self, folder: Path, solver: "Command | SolverFunction", accept: Callable[[Snapshot, Snapshot], Snapshot]
    ) -> None:
        self._folder = folder
        self._solver = solver
        self._accept = accept

    def _folders(self) -> list[Path]:
        return sorted(path for path in self._folder.glob("run_*") if path.name[4:].isdecimal())

    def earlier(self) -> Iterator[Attempt]:
        """One that was cut short is passed over."""
        for folder in self._folders():
            with suppress(InputError):
                (design,) = read_snapshots(folder)
                design.name = design.run = folder.name
                if (folder / FAILURE).exists():
                    yield Attempt(design, None, (folder / FAILURE).read_text(errors="replace").strip())
                else:
                    yield Attempt(design, self._accept(_result_in(folder, design), design))

    def _solve(self, design: Snapshot, folder: Path) -> Snapshot:
        if isinstance(self._solver, Command):
            self._solver.run(folder)
            return self._accept(_result_in(folder, design), design)
        try:
            result = self._solver(copy.copy(design))
        except Exception as error:
            raise Failure(f"it raised {type(error).__name__} ({detail_of(error)})") from error
        if not isinstance(result, Snapshot | Mapping):
            raise InputError(f"it returned {type(result).__name__}, and neither a Snapshot nor a dict of scalars")
        solved = self._accept(result if isinstance(result, Snapshot) else _with_scalars(design, result), design)
        write_family([solved], partial := folder / f".{SOLVED}")
        partial.replace(folder / SOLVED)
        return solved

    def attempt(self, design: Snapshot) -> Attempt:
        """For a `design` with no fields and no scalars."""
        number = max((int(path.name[4:]) for path in self._folders()), default=0) + 1
        folder = self._folder / f"run_{number:03d}"
        design.name = DESIGN
        write_family([design], folder)
        design.name = design.run = folder.name
        try:
            return Attempt(design, self._solve(design, folder))
        except (Failure, InputError) as failure:
            write_text(folder / FAILURE, f"{failure}\n")
            return Attempt(design, None, str(failure), not isinstance(failure, Failure | NotFinite))
