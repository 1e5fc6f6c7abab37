"""Telling whether one of VTK's XML files is whole. VTK takes sizes from beyond the end of one that is not."""

import base64
import math
import mmap
import re
from pathlib import Path

import numpy as np

from adjmorph.data.formats.vtk.sizes import mapped
from adjmorph.data.formats.vtk.xml_outline import Outline

TAIL_BYTES = 256  # holds the closing tags, however they are indented
APPENDED = re.compile(rb"<AppendedData(?P<attributes>[^>]*)>[^_]*_")
SIZES_BEFORE_BLOCKS = 3  # a compressed array begins with the number of its blocks, and two sizes when unpacked


def check_complete(path: Path, outline: Outline) -> None:
    if not outline.is_closed:
        raise EOFError("it ends before its data set does")
    with mapped(path) as text:
        if b"</VTKFile>" in text[-TAIL_BYTES:]:
            return
        # Some writers leave the closing tags out, which VTK allows.
        appended = APPENDED.search(text)
        if appended is None:
            if text.rfind(b"</VTKFile>") < 0:
                raise EOFError("it ends before its closing tag")
            return
        start = appended.end() + outline.last_offset
        if start + _stored_length(text, start, outline, is_raw=b"raw" in appended["attributes"]) > len(text):
            raise EOFError("it ends before its last array does")


def _stored_length(text: mmap.mmap, start: int, outline: Outline, is_raw: bool) -> int:
    """The bytes taken by the appended array at `start`, with the sizes that lead it."""
    order = ">" if outline.file.get("byte_order") == "BigEndian" else "<"
    number = np.dtype(f"{order}u{8 if outline.file.get('header_type') == 'UInt64' else 4}")

    def stored(count: int) -> int:
        return count if is_raw else 4 * math.ceil(count / 3)

    def leading(count: int) -> list[int]:
        end = start + stored(count * number.itemsize)
        if end > len(text):
            raise EOFError("it ends before its last array begins")
        return np.frombuffer(text[start:end] if is_raw else base64.b64decode(text[start:end]), number, count).tolist()

    (first,) = leading(1)
    if not outline.file.get("compressor"):
        return stored(number.itemsize + first)
    sizes = leading(SIZES_BEFORE_BLOCKS + first)
    return stored(len(sizes) * number.itemsize) + stored(sum(sizes[SIZES_BEFORE_BLOCKS:]))
