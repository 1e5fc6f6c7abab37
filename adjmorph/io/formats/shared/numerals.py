"""Numbers in text, as C and Fortran programs print them."""

import re
import warnings

import numpy as np

# Fortran drops the E to make room for a third digit: 1.5-100.
BARE_EXPONENT = re.compile(rb"(\.\d+)([+-]\d{3})(?![\d.])")
# A minus sign fills a column of fixed width, and leaves no space after the number before it.
TOUCHING_SIGN = re.compile(rb"(?<=[\d.])-")
REPEAT = re.compile(rb"(?<!\S)(\d+)\*(\S+)")
COMMENT = re.compile(rb"#[^\n]*")
TO_PLAIN = bytes.maketrans(b",dD", b" ee")

TAIL_BYTES = 1024  # hold the last few lines of numbers
SCIENTIFIC = re.compile(rb"0\.0+e-00+")  # with every digit as 0, and either sign as a minus
TO_SHAPE = bytes.maketrans(b"123456789EDd+", b"000000000eee-")


def parsed(text: bytes | str, dtype: type[np.number] = np.float64) -> np.ndarray:
    """The numbers between white space. Anything else raises a `ValueError`."""
    if not text or text.isspace():  # NumPy would find one number in it
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        # Before 2.3, NumPy stops at a word that is no number, and only warns.
        warnings.filterwarnings("error", "string or file could not be read", DeprecationWarning)
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("there is other text where numbers should be") from None


def numbers_in(text: bytes, most: int | None = None) -> np.ndarray:
    """Also in Fortran's forms. Where the text may hold up to `most` numbers, ``3*0.5`` stands for three.

    Examples
    --------
    >>> numbers_in(b"1.5D+01,-2.0E+00-3.0E+00 1.0-100 2*7", most=6).tolist()
    [15.0, -2.0, -3.0, 1e-100, 7.0, 7.0]
    """
    try:
        return parsed(text)
    except ValueError:
        text = COMMENT.sub(b"", text).translate(TO_PLAIN)
    if most is not None and b"*" in text:
        if sum(int(count) for count, _ in REPEAT.findall(text)) > most:
            raise ValueError("it repeats a number more often than there are values")
        text = REPEAT.sub(lambda repeat: (repeat[2] + b" ") * int(repeat[1]), text)
    try:
        return parsed(text)
    except ValueError:
        return parsed(TOUCHING_SIGN.sub(b" -", BARE_EXPONENT.sub(rb"\1e\2", text)))


def whole(numbers: np.ndarray) -> np.ndarray:
    """As integers, which they must equal."""
    with np.errstate(invalid="ignore"):
        integers = numbers.astype(np.int64, copy=False)
    if numbers.dtype.kind == "f" and (integers != numbers).any():
        raise ValueError("there is a fraction where a whole number should be")
    return integers


def check_last_number(text: bytes) -> None:
    """Refuse a text that stops within its last number, as far as the fixed form of those before it can tell."""
    tail = text[-TAIL_BYTES:]
    if tail[-1:].isspace():
        return
    shapes = [word.lstrip(b"-") for word in tail.translate(TO_SHAPE).split()[-3:]]
    if len(shapes) == 3 and shapes[0] == shapes[1] != shapes[2]:
        is_cut = SCIENTIFIC.fullmatch(shapes[1]) and shapes[1].startswith(shapes[2])
        if is_cut and shapes[2] != b"0":
            raise ValueError("it ends within a number")
    lines = tail.splitlines()[-2:]
    if len(lines) == 2 and all(re.fullmatch(rb"(  +\d+)+", line) for line in lines):
        before, last = ([word.end() for word in re.finditer(rb"\d+", line)] for line in lines)
        is_in_columns = len(set(np.diff([0, *before]))) == 1 and before[:-1] == last[:-1]
        if is_in_columns and last[-1] < before[-1]:
            raise ValueError("it ends within a number")
