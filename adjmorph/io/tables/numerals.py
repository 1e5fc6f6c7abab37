"""From the text in a table's cells to numbers, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from adjmorph.errors import InputError

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # in 1,234 the mark may be decimal, or part the thousands
THOUSANDS_MARKS = " '’"  # besides whichever of the point and the comma is not decimal


class Place(NamedTuple):
    """A cell's line in the file, and the name of its column."""

    line: int
    column: str


def parse_numbers(cells: Mapping[Place, str], delimiter: str) -> dict[Place, float]:
    """The number in each cell. All must be finite, and use the same decimal mark.

    Examples
    --------
    >>> cells = {Place(2, "speed"): "1,234", Place(3, "speed"): "1.000,5"}
    >>> list(parse_numbers(cells, delimiter=";").values())
    [1.234, 1000.5]
    """
    texts = {place: as_typed(text) for place, text in cells.items()}
    decimal = _decimal_mark(texts, delimiter)
    numbers = {}
    for place, text in texts.items():
        if not text:
            raise InputError(f"line {place.line}: {place.column!r} has no value")
        number = _number(text, decimal)
        if not math.isfinite(number):
            raise InputError(f"line {place.line}: {place.column!r} is {text!r}, not a finite number")
        numbers[place] = number
    return numbers


def as_typed(text: str) -> str:
    """With typeset digits, spaces and minus signs as a keyboard gives them."""
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _decimal_mark(texts: Mapping[Place, str], delimiter: str) -> str:
    """The mark that the table as a whole shows to be decimal."""
    shown_at: dict[str, Place] = {}
    doubtful: list[Place] = []
    for place, text in texts.items():
        marks = re.findall("[.,]", text)
        if AMBIGUOUS.fullmatch(text):
            # A point is taken as decimal, except between semicolons: they go with decimal commas.
            if "," in text or delimiter == ";":
                doubtful.append(place)
        elif len(marks) == 1 or len(set(marks)) == 2:
            shown_at[marks[-1]] = place

    if len(shown_at) == 2:
        point, comma = shown_at["."], shown_at[","]
        raise InputError(
            f"mixes decimal points (line {point.line}: {texts[point]}) and decimal commas "
            f"(line {comma.line}: {texts[comma]}); use one of them throughout"
        )
    if doubtful and not shown_at:
        place = doubtful[0]
        raise InputError(
            f"line {place.line}: {texts[place]} is ambiguous, a decimal or a thousands separator; "
            "write one more decimal, or no separator"
        )
    return "," if "," in shown_at else "."


def _number(text: str, decimal: str) -> float:
    """NaN for text that is not a number. The exponent may have Fortran's D."""
    text = _without_thousands_marks(text, decimal)
    mantissa = rf"[+-]?(\d+[{decimal}]?\d*|[{decimal}]\d+)"
    exponent = r"([eEdD][+-]?\d+)?"
    if not re.fullmatch(mantissa + exponent, text):
        return math.nan
    with_point = text.replace(",", ".")
    return float(re.sub("[dD]", "e", with_point))


def _without_thousands_marks(text: str, decimal: str) -> str:
    not_decimal = "." if decimal == "," else ","
    mark = f"[{THOUSANDS_MARKS}{not_decimal}]"
    grouped = re.match(rf"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+(?!\d)", text)
    if not grouped:
        return text
    whole_part = re.sub(mark, "", grouped.group())
    return whole_part + text[grouped.end() :]
