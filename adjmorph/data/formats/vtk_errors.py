"""Turning what VTK would print into an exception."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

MAX_DETAIL = 200  # the characters of VTK's message that are kept, so that ours stays short


@contextmanager
def raising_vtk_errors() -> Iterator[None]:
    """Raise what VTK would print. It returns part of a truncated file, with only a message on the side."""
    window = vtkStringOutputWindow()
    previous = vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(previous)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_INFO)
    text = window.GetOutput()
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    if "error" in text.lower() or "end of file" in text.lower() or "Unexpected" in text:
        raise OSError(_first_complaint(text))


def _first_complaint(text: str) -> str:
    """VTK gives a place in its own source on one line; then the object's class and address, and the complaint."""
    lines = text.strip().splitlines()
    line = lines[1] if len(lines) > 1 else lines[0]
    complaint = re.sub(r"^vtk\w+ \(\w+\): ", "", line)
    return complaint.strip()[:MAX_DETAIL]
