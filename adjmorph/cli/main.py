"""The entry point: dispatch, and one message for each way to fail."""

import atexit
import gc
import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from adjmorph.cli.arguments import build_parser
from adjmorph.cli.output import printable
from adjmorph.cli.ranks import Ranks
from adjmorph.errors import AdjmorphError, AdjmorphWarning, InputError, ModelError

SHARED = ("align", "fit")  # among MPI ranks; rank 0 alone runs the others
YOUNG_OBJECTS = 10_000  # that are made between two collections of garbage
CRASHED = 1
BAD_INPUT = 2
INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 128 + signal.SIGPIPE


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from tqdm import tqdm

    tqdm.write(f"adjmorph: warning: {printable(str(message))}", sys.stderr)


def _run(argv: Sequence[str], ranks: Ranks) -> None:
    options = build_parser().parse_args(argv)
    ranks.check()
    options.comm = ranks.comm
    if ranks.rank and options.command not in SHARED:
        return
    for doubt in ranks.doubts() if options.command in SHARED else ():
        warnings.warn(doubt, AdjmorphWarning, stacklevel=1)
    # Each command has a module of its own, which is imported only to be run.
    module = options.command.replace("-", "_")
    try:
        import_module(f"adjmorph.cli.commands.{module}").run(options)
    except ModelError as error:
        raise InputError(f"{options.model}: {error}") from None
    sys.stdout.flush()


def _take_over_process() -> list[str]:
    """The process's own arguments, which are removed: PETSc would read them as its options, and complain."""
    arguments = sys.argv[1:]
    del sys.argv[1:]
    # Importing makes many objects that live for ever, which the collector would search again and again.
    gc.set_threshold(YOUNG_OBJECTS, *gc.get_threshold()[1:])
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that has only ASCII
    return arguments


def _is_interrupt(error: BaseException | None) -> bool:
    # numba wraps an interrupt that arrives in a kernel in a SystemError, once for each array that the kernel returns.
    seen: list[BaseException] = []
    while error is not None and error not in seen:
        seen.append(error)
        error = error.__cause__ or error.__context__
    return any(isinstance(cause, KeyboardInterrupt) for cause in seen)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status: 2 for bad input, 130 after Ctrl-C."""
    # Threads go over samples; more of them inside BLAS would only compete.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    argv = _take_over_process() if argv is None else argv
    ranks = Ranks()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", AdjmorphWarning)
        try:
            _run(argv, ranks)
        except AdjmorphError as error:
            return ranks.fail(f"adjmorph: error: {printable(str(error))}", BAD_INPUT)
        except MemoryError:
            return ranks.fail("adjmorph: error: out of memory; use fewer samples, or lower --fine-cells", BAD_INPUT)
        except BrokenPipeError:
            # Python flushes standard output on exit, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return PIPE_CLOSED
        except SystemExit:
            raise
        except BaseException as error:
            if _is_interrupt(error):
                return ranks.fail(
                    "adjmorph: interrupted. align and fit go on from here with --resume, and optimise by itself",
                    INTERRUPTED,
                )
            return ranks.fail(traceback.format_exc().rstrip(), CRASHED)
    return 0
