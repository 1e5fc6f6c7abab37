"""Saving a long run as it goes."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from adjmorph.alignment.schema import ARGUMENTS, CHECKPOINT_INDEX, JOURNAL
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.journal import Course, Journal, NoJournal
from adjmorph.runtime.archive import load_archive, restoring, save_archive
from adjmorph.runtime.files import PathLike
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Share
from adjmorph.runtime.team import Communicator, Team

KIND = "checkpoint"
VERSION = 3
INDEX = "run.ckpt"
SAME_READING = 1e-7  # an objective may hold an iterative solve
INTERVAL = 2.0  # the least seconds between two saves
OVERHEAD = 0.03  # the most of the run's time that saving may take

Work = TypeVar("Work")


def remove_checkpoint(folder: Path) -> None:
    """Remove a checkpoint's files, its index first, and the folder if nothing else is in it."""
    if not folder.is_dir():
        return
    (folder / INDEX).unlink(missing_ok=True)
    for path in [*folder.glob("*.ckpt"), *folder.glob(".*.partial")]:
        path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _refuse(folder: Path, differences: Sequence[str]) -> None:
    if differences:
        raise InputError(
            f"{folder}: this checkpoint is from a run that differs in its "
            f"{' and '.join(differences)}; run without --resume to start afresh"
        )


def _with_version(index: Stored, version: int) -> None:
    index["version"] = version


def version_to_resume(folder: PathLike | None, resume: bool, comm: Communicator) -> int:
    """The format of the checkpoint that a run goes on from; else today's."""
    if not resume or folder is None or not Team(comm).first(Path(folder, INDEX).exists()):
        return VERSION
    return load_archive(Path(folder, INDEX), KIND, VERSION, CHECKPOINT_INDEX, _with_version)["version"]


class Timer:
    """Tells when the next save is due."""

    def __init__(self) -> None:
        self.restart(seconds_to_save=0)

    def restart(self, seconds_to_save: float) -> None:
        self._due = time.monotonic() + max(INTERVAL, seconds_to_save / OVERHEAD)

    def is_due(self) -> bool:
        return time.monotonic() >= self._due


class FileJournal:
    """The saved states of one optimisation.

    Each rank writes its own files, into two slots by turns. A kill during a save thus leaves one state that all
    ranks have. The `readings` are what the user's own functions give in a fixed trial, and tell if those have changed.
    """

    def __init__(self, folder: Path, key: str, team: Team, timer: Timer, readings: Mapping[str, float]) -> None:
        self._folder = folder
        self._readings = dict(readings)
        self._slots = [folder / f"{key}.{team.rank}.{slot}.ckpt" for slot in range(2)]
        self._team = team
        self._timer = timer
        self._generation = 0

    def load(self) -> Course:
        """The latest state that every rank has saved."""
        files = [load_archive(path, KIND, VERSION, JOURNAL) for path in self._slots if path.exists()]
        saved: dict[str, float] = self._team.first(files[0].get("readings", {}) if files else {})
        present = self._team.first(self._readings)
        agree = partial(np.isclose, rtol=SAME_READING, atol=0, equal_nan=True)
        _refuse(self._folder, [name for name, value in saved.items() if not agree(value, present.get(name, np.inf))])
        states = {file["generation"]: file["state"] for file in files}
        self._generation = self._team.reduce(max(states, default=0), min)
        if self._generation not in states:
            return Course()
        return Course.restore(states[self._generation])

    def is_due(self) -> bool:
        return self._team.first(self._timer.is_due())

    def save(self, course: Course) -> None:
        started = time.monotonic()
        self._generation += 1
        content = {"generation": self._generation, "state": course.state(), "readings": self._readings}
        save_archive(self._slots[self._generation % 2], KIND, VERSION, content)
        self._team.wait()
        self._timer.restart(time.monotonic() - started)


class Checkpoint:
    """A folder with an index, a journal for each optimisation, and other finished work. Without one, nothing is saved.

    Parameters
    ----------
    identity
        Hashes of what decides the result, under the names that a message gives them.
    former
        Given the version of the checkpoint that is resumed: the other hashes that the same run may have there.

    Attributes
    ----------
    mesh
        The coarse mesh of the run that is resumed, which another netgen might not make again.
    version
        The format of that run's checkpoint.
    """

    def __init__(
        self,
        folder: PathLike | None,
        *,
        resume: bool,
        identity: Mapping[str, str],
        share: Share,
        former: Callable[[int], Mapping[str, Sequence[str]]] = lambda _: {},
    ) -> None:
        if resume and folder is None:
            raise InputError("resume needs a checkpoint folder")
        self.folder = None if folder is None else Path(folder)
        self.mesh: SimplexMesh | None = None
        self.version = VERSION
        self._team = share.team
        self._timer = Timer()
        self._identity = {**identity, "number of ranks": self._team.size}
        self._is_open = False
        if resume and self.folder is not None:
            self._resume(self.folder, former)

    def _resume(self, folder: Path, former: Callable[[int], Mapping[str, Sequence[str]]]) -> None:
        self._is_open = self._team.first((folder / INDEX).exists())
        if not self._is_open:
            if self._team.rank == 0:
                warnings.warn(f"{folder}: no checkpoint to resume from; starting afresh", AdjmorphWarning, stacklevel=3)
            return
        index = load_archive(folder / INDEX, KIND, VERSION, CHECKPOINT_INDEX, _with_version)
        self.version = index["version"]
        others = former(self.version)
        allowed = {name: [value, *others.get(name, ())] for name, value in self._identity.items()}
        differences = [name for name, values in allowed.items() if name in index and index[name] not in values]
        _refuse(folder, [name for name in differences if name != ARGUMENTS] or differences)  # which are settings too
        self.mesh = SimplexMesh(index["points"], index["cells"])

    def open(self, mesh: SimplexMesh) -> None:
        """Replace an older run's checkpoint. This waits until the input has passed every check."""
        if self.folder is None or self._is_open:
            return
        if self._team.rank == 0:
            remove_checkpoint(self.folder)
            index = self._identity | {"points": mesh.points, "cells": mesh.cells}
            save_archive(self.folder / INDEX, KIND, VERSION, index)
        self._team.wait()
        self._is_open = True

    def _file(self, key: str) -> Path:
        return Path(self.folder or "", f"{key}.ckpt")

    def kept(self, key: str, restore: Callable[[Stored], Work]) -> Work | None:
        """The finished work that has this key, if any."""
        path = self._file(key)
        if not (self._is_open and self._team.first(path.exists())):
            return None
        with restoring(path, KIND):
            work = restore(load_archive(path, KIND, VERSION))
        self._team.wait()  # before the first rank may discard it
        return work

    def keep(self, key: str, state: Stored) -> None:
        """The state of some finished work, which all ranks have alike."""
        if self._is_open and self._team.rank == 0:
            save_archive(self._file(key), KIND, VERSION, state)

    def discard(self, key: str) -> None:
        if self._is_open and self._team.rank == 0:
            self._file(key).unlink(missing_ok=True)

    def has_journal(self, key: str) -> bool:
        """Whether the run that is resumed has begun this optimisation."""
        return self.folder is not None and self._team.first(any(self.folder.glob(f"{key}.0.*.ckpt")))

    def journal(self, key: str, share: Share, readings: Callable[[], Mapping[str, float]] = dict) -> Journal:
        """That of the optimisation with this key, among the ranks that take part in it. See `FileJournal`."""
        if self.folder is None:
            return NoJournal()
        return FileJournal(self.folder, key, share.team, self._timer, readings())
