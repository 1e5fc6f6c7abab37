"""A resumable build: its folder, its log and its steps."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from adjmorph.errors import AdjmorphError


@dataclass(frozen=True)
class Step:
    """One resumable part of the build."""

    name: str
    minutes: int
    action: Callable[[], None]


class Route(Protocol):
    """A way to come by PETSc, and to build Firedrake on it."""

    summary: str  # follows "building Firedrake", and says how long that takes

    def prepare(self) -> None:
        """Install the libraries and compilers that are missing."""

    def steps(self) -> list[Step]:
        """These leave wheels in the build's `wheels`, a parallel h5py among them."""

    def install(self, requirement: str) -> None:
        """Install Firedrake by this requirement, once those wheels are installed."""


class Build:
    """A build folder, with its log and a marker file for each finished step."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.log = folder / "install.log"
        self.wheels = folder / "wheels"

    def say(self, message: str) -> None:
        print(f"adjmorph: {message}", file=sys.stderr, flush=True)

    def run(self, command: Sequence[str], variables: Mapping[str, str] | None = None, cwd: Path | None = None) -> None:
        """Run a command with its output in the log."""
        # The settings of another PETSc must not reach this build.
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("PETSC_")}
        environment = {**inherited, **(variables or {})}
        with self.log.open("a") as log:
            print(f"\n$ {shlex.join(command)}", file=log, flush=True)
            finished = subprocess.run(
                command, cwd=cwd or self.folder, env=environment, stdout=log, stderr=subprocess.STDOUT
            )
        if finished.returncode:
            raise AdjmorphError(
                f"`{shlex.join(command)}` failed; its output is at the end of {self.log}. "
                "Run install-firedrake again to resume from this step."
            )

    def perform(self, steps: Sequence[Step]) -> None:
        """Run the steps that have not finished before."""
        for number, step in enumerate(steps, 1):
            marker = self.folder / f"{step.name.replace(' ', '-')}.done"
            title = f"[{number}/{len(steps)}] {step.name}"
            if marker.exists():
                self.say(f"{title}: done before")
                continue
            self.say(f"{title} (about {step.minutes} min)")
            start = time.monotonic()
            step.action()
            marker.touch()
            self.say(f"{title}: took {time.monotonic() - start:.0f} s")

    def pip(self, *arguments: str, **variables: str) -> None:
        """Run this environment's pip, with these further environment variables."""
        self.run([sys.executable, "-m", "pip", *arguments], variables)

    def compile_wheels(self, variables: Mapping[str, Mapping[str, str]], *options: str) -> None:
        """From their sources, all at once. Each requirement comes with its environment `variables`."""
        # No cache: a wheel cached by another environment would be linked to that environment's libraries.
        wheel = ("wheel", "--no-deps", "--no-cache-dir", "--no-binary", "h5py", "--wheel-dir", str(self.wheels))
        with ThreadPoolExecutor() as pool:
            jobs = [pool.submit(self.pip, *wheel, *options, name, **own) for name, own in variables.items()]
            for job in jobs:
                job.result()
