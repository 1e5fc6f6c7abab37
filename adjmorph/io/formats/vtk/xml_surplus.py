"""Finding arrays in text that have more numbers than they declare. VTK takes the first ones without a word."""

from pathlib import Path

import numpy as np

from adjmorph.io.formats.contents import left_out
from adjmorph.io.formats.shared.mapping import mapped
from adjmorph.io.formats.vtk.xml_outline import Outline

SPACE, PLUS, MINUS, ZERO, NINE = b" +-09"


def surplus_notices(path: Path, outline: Outline) -> list[str]:
    too_long = []
    with mapped(path) as text:
        for array in outline.text_arrays:
            start = text.find(b">", array.position) + 1
            if _number_count(text[start : text.find(b"<", start)]) > array.values:
                too_long.append(array.name)
    reason = "there are more numbers than declared, so the rest may be misplaced; check NumberOfComponents"
    return left_out("end of the array", too_long, reason)


def _number_count(text: bytes) -> int:
    """As VTK counts, for which a sign after a digit starts a number, even in Fortran's 1.5-100."""
    characters = np.frombuffer(b" " + text, np.uint8)
    before, here = characters[:-1], characters[1:]
    starts_word = (before <= SPACE) & (here > SPACE)
    is_touching_sign = ((here == MINUS) | (here == PLUS)) & (before >= ZERO) & (before <= NINE)
    return int(np.count_nonzero(starts_word | is_touching_sign))
