"""From a table's bytes to its text."""

import codecs
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.limits import MAX_TABLE_BYTES, MEGABYTE
from adjmorph.errors import AdjmorphWarning, InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UTF16_ZEROS = 0.25  # of the bytes: midway between ASCII text in UTF-8, which has none, and in UTF-16
# What a name in another code page looks like when it is read as Windows-1252.
NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}"  # a run of three accents
    r"|[^\x00-\x7fÀ-ÿ°µ²³]"  # a symbol that no unit has
    r"|^[^\x00-\x7f]{2}"  # two accents at the start
)


class Decoded(NamedTuple):
    """A table's text, and whether its code page had to be assumed."""

    text: str
    is_assumed: bool


def read_text(path: Path) -> Decoded:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"is larger than the limit of {MAX_TABLE_BYTES // MEGABYTE} MB")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None

    encoding = _evident_encoding(raw)
    try:
        return Decoded(raw.decode(encoding or "utf-8"), is_assumed=False)
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is truncated, or not valid {encoding} ({error.reason})") from None
        return Decoded(raw.decode("cp1252", errors="replace"), is_assumed=True)


def _evident_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or else the zero bytes of UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    if raw.count(0) <= UTF16_ZEROS * len(raw):
        return None
    zeros_come_first = raw[::2].count(0) > raw[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def check_code_page(path: Path, names: Iterable[str]) -> None:
    """Accept Windows-1252, with a notice, only where it gives the columns Western names."""
    for name in names:
        if name.isascii():
            continue
        if NOT_WESTERN.search(name):
            raise InputError(
                f"is in a legacy code page that cannot be told from the column name {name!r}; save the table as UTF-8"
            )
        notice = f"{path}: not UTF-8, so read as Windows-1252, which gives the column {name!r}"
        warnings.warn(notice, AdjmorphWarning, stacklevel=2)
