"""What the benchmarks share: running the command line, timing, and printing Markdown."""

import os
import subprocess
import sys
import time
from pathlib import Path

ENVIRONMENT = dict(os.environ)  # copied before MPI adds to it, or a nested mpiexec would refuse to start
PEAK = Path(__file__).resolve().with_name("peak.py")


def measured(*arguments, ranks=1, threads=None):
    """Run Python; give its output, its seconds and its peak memory in GB."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    environment = ENVIRONMENT | ({"ADJMORPH_THREADS": str(threads)} if threads else {})
    command = [sys.executable, PEAK, *launcher, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    process = subprocess.run(command, env=environment, text=True, stdout=subprocess.PIPE)
    seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"failed: {arguments}")
    output, _, memory = process.stdout.rpartition("\n")
    return output, seconds, float(memory)


def adjmorph_command(*arguments, **where):
    return measured("-m", "adjmorph", *arguments, **where)


def best_time(function, repeats=3):
    """The least seconds of several calls, after one that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
