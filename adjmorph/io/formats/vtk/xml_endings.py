"""Telling whether one of VTK's XML files is whole. VTK takes sizes from beyond the end of one that is not."""

import base64
import math
import mmap
import re
from pathlib import Path

import numpy as np

from adjmorph.data.limits import MAX_FILE_BYTES
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.vtk.xml_outline import Outline

TAIL_BYTES = 256  # holds the closing tags, however they are indented
APPENDED = re.compile(rb"<AppendedData(?P<attributes>[^>]*)>\s*_?")
INLINE = re.compile(rb"\s*>\s*(?=[\w+/])")
SIZES_BEFORE_BLOCKS = 3  # a compressed array begins with the number of its blocks, and two sizes when unpacked


def check_complete(path: Path, outline: Outline) -> None:
    if not outline.is_closed:
        raise EOFError("it ends before its data set does")
    with mapped(path) as text:
        appended = APPENDED.search(text) if outline.offsets else None
        if appended is None and text.rfind(b"</VTKFile>") < 0:  # after appended data, VTK lets writers leave it out
            raise EOFError("it ends before its closing tag")
        # VTK allocates whatever the sizes before a compressed array call for. Other sizes it does not rely on.
        if b"</VTKFile>" in text[-TAIL_BYTES:] and not outline.file.get("compressor"):
            return
        starts = [(found.end(), False) for position in outline.inline if (found := INLINE.match(text, position))]
        if appended:
            starts += [(appended.end() + offset, b"raw" in appended["attributes"]) for offset in outline.offsets]
        if any(start + _stored_length(text, start, outline, is_raw) > len(text) for start, is_raw in starts):
            raise EOFError("it ends before one of its arrays does")


def _stored_length(text: mmap.mmap, start: int, outline: Outline, is_raw: bool) -> int:
    """The bytes taken by the binary array at `start`, with the sizes that lead it."""
    order = ">" if outline.file.get("byte_order") == "BigEndian" else "<"
    number = np.dtype(f"{order}u{8 if outline.file.get('header_type') == 'UInt64' else 4}")

    def stored(count: int) -> int:
        return count if is_raw else 4 * math.ceil(count / 3)

    def leading(count: int) -> list[int]:
        end = start + stored(count * number.itemsize)
        if end > len(text):
            raise EOFError("it ends before one of its arrays begins")
        return np.frombuffer(text[start:end] if is_raw else base64.b64decode(text[start:end]), number, count).tolist()

    (first,) = leading(1)
    if not outline.file.get("compressor"):
        return stored(number.itemsize + first)
    sizes = leading(SIZES_BEFORE_BLOCKS + first)
    _, block, last_block = sizes[:SIZES_BEFORE_BLOCKS]
    if not last_block <= block <= MAX_FILE_BYTES:
        raise ValueError("a compressed array has impossible sizes")
    return stored(len(sizes) * number.itemsize) + stored(sum(sizes[SIZES_BEFORE_BLOCKS:]))
