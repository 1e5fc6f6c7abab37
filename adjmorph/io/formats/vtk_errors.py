"""Turning what VTK would print into an exception."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow


class _Capture:
    """VTK has one window for all threads. It is ours for as long as any of them is within `raising_vtk_errors`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def enter(self) -> None:
        with self._lock:
            if not self._users:
                self._window = vtkStringOutputWindow()
                self._previous = vtkOutputWindow.GetInstance()
                self._verbosity = vtkLogger.ConvertToVerbosity(vtkLogger.GetCurrentVerbosityCutoff())
                vtkOutputWindow.SetInstance(self._window)
                vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
            self._users += 1

    def leave(self) -> str:
        """All that was said since the first user entered."""
        with self._lock:
            text = self._window.GetOutput()
            self._users -= 1
            if not self._users:
                vtkOutputWindow.SetInstance(self._previous)
                vtkLogger.SetStderrVerbosity(self._verbosity)
        return text.decode(errors="replace") if isinstance(text, bytes) else text


_capture = _Capture()


@contextmanager
def raising_vtk_errors() -> Iterator[None]:
    """Raise what VTK would print. It returns part of a truncated file, with only a message on the side.

    One thread's error is raised in all that read at the time, so whoever reads on threads must try again alone.
    """
    _capture.enter()
    try:
        yield
    finally:
        text = _capture.leave()
    if "error" in text.lower() or "end of file" in text.lower() or "Unexpected" in text:
        raise OSError(_first_complaint(text))


def _first_complaint(text: str) -> str:
    """VTK gives a place in its own source on one line; then the object's class and address, and the complaint."""
    lines = text.strip().splitlines()
    line = lines[1] if len(lines) > 1 else lines[0]
    return re.sub(r"^vtk\w+ \(\w+\): ", "", line)
