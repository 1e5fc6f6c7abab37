"""Telling what a column holds: numbers, words, or something that is no input."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum

from adjmorph.data.names import column_key
from adjmorph.io.tables.numerals import as_typed

MOST_WORDS = 3  # in a label
FEW_LABELS = 4  # so many need not repeat, since a table for prediction may have a row for each

PLAIN_NUMBER = re.compile(r"[-+−]?[\d.,'’ ]*\d[.,]?([eEdD][-+]?\d+)?")
FLAWED_NUMBER = re.compile(
    r"[-+−]?(?i:nan|inf(inity)?)"
    r"|[\W_]*\d[\W\d_]*"  # no letter, as in 5% or 1..5
    r"|\W*\d*[.,]\d.*"  # decimals, and then a slip or a unit
    r"|\W*\d+ ?([a-zµμ°]\S*|[OI][\d.,]*|[KCFVAWNJ]|[MG]?(Pa|Hz|W|N)|Nm|RPM)"  # unlike 316L or 6061-T6
)
MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
DAY = r"\d\d?(st|nd|rd|th|\.)?"
YEAR = r"(19|20)\d\d"
DATE = re.compile(
    rf"([a-z]{{2,9}}[.,]? )?("  # the day of the week
    rf"{YEAR}[-/._]\d\d?[-/._]\d\d?|{YEAR}[-/](0\d|1[012])|{YEAR}年.+日"
    rf"|\d\d?[-/]\d\d?[-/](\d\d)?\d\d|\d\d?\. ?\d\d?\. ?(\d\d)?\d\d"
    rf"|({DAY}|{YEAR})[-/ ]?{MONTH}([-/ ]?\d{{2,4}})?|{MONTH}[-/ ]+({DAY}|{YEAR})"
    rf"|{YEAR}[01]\d[0-3]\d[-_T ]\d{{4,6}}Z?|\d+:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
    rf")([-_T, ]+\d.*)?",  # the year or the time of day
    re.IGNORECASE,
)
NAME_OF_REMARKS = re.compile(r"\b(note|remark|comment|description|status|info)s?\b")


class Kind(Enum):
    """Each value can follow the column's name in a notice."""

    NUMBERS = "holds numbers"
    WORDS = "holds words"
    EMPTY = "is empty"
    DATES = "holds dates or times"
    REMARKS = "holds remarks"


def kind_of(name: str, cells: Sequence[str]) -> Kind:
    """Numbers with a flaw are still numbers, so that they are refused.

    Examples
    --------
    >>> [kind_of("x", cells).name for cells in (["1.5", "2.O"], ["316L", "6061-T6"], ["3 May 2026", ""])]
    ['NUMBERS', 'WORDS', 'DATES']
    """
    filled = [as_typed(cell) for cell in cells if cell]
    if not filled:
        return Kind.EMPTY
    dates = [cell for cell in filled if DATE.fullmatch(cell)]
    undated = [cell for cell in filled if not DATE.fullmatch(cell)]
    numbers = [cell for cell in undated if PLAIN_NUMBER.fullmatch(cell) or FLAWED_NUMBER.fullmatch(cell)]
    if dates and numbers and len(numbers) == len(undated):
        return Kind.NUMBERS  # of which a spreadsheet has turned some into dates
    if len(dates) > len(undated):
        return Kind.DATES
    plain_count = sum(1 for cell in numbers if PLAIN_NUMBER.fullmatch(cell))
    if NAME_OF_REMARKS.search(column_key(name)) and 2 * plain_count < len(filled):
        return Kind.REMARKS
    return Kind.NUMBERS if _are_numbers(filled, numbers) else Kind.WORDS


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _are_numbers(filled: Sequence[str], numbers: Sequence[str]) -> bool:
    others = Counter(filled) - Counter(numbers)
    labels = [cell for cell in others if _has_digit(cell)]
    if not labels and any(map(PLAIN_NUMBER.fullmatch, numbers)):
        return True  # any words stand for gaps, as "n/a" and "failed" do
    # A slip does not repeat, as 316L does beside 304.
    are_grades = all(map(str.isdigit, numbers)) and any(others[label] > 1 for label in labels)
    return len(numbers) >= others.total() and not are_grades


def are_labels(cells: Sequence[str]) -> bool:
    """As against free text."""
    filled, row_count = [cell for cell in cells if cell], len(cells)
    if any(len(cell.split()) > MOST_WORDS for cell in filled):
        return False
    label_count = len(set(map(column_key, filled)))
    if len(filled) == row_count and label_count <= FEW_LABELS:
        return True
    is_mostly_filled = 2 * len(filled) > row_count
    return is_mostly_filled and 2 * label_count <= len(filled)
