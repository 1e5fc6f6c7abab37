"""The numbers of a list in text. NumPy would take several times as long over them as VTK does over a whole case."""

from typing import NamedTuple

import numpy as np

from adjmorph.runtime.threads import inlined, kernel

OPEN, CLOSE, SLASH, STAR = b"()/*"
SPACE, TAB, NEWLINE, RETURN = b" \t\n\r"
PLUS, MINUS, POINT, ZERO, SMALL_E, CAPITAL_E, QUERY = b"+-.0eE?"
# A double holds these powers, and whole numbers of this many digits, exactly. Their product is then rounded rightly.
POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
EXACT_DIGITS = 15
CHUNK = 2**16  # numbers at a time, since a list need not declare how many it has
LONGEST_WORD = 64  # bytes: no number has more


class Scanned(NamedTuple):
    """All numbers, how many of them precede each inner opening bracket, and the position after the list."""

    numbers: np.ndarray
    openings: np.ndarray
    end: int


def scan(text: bytes, start: int) -> Scanned:
    """From just within a list's opening bracket up to the one that closes it."""
    characters = np.frombuffer(text, np.uint8)
    number_chunks: list[np.ndarray] = []
    opening_chunks = []
    position, depth = start, 1
    while depth:
        if position >= len(text):
            raise EOFError("it ends within a list")
        room = min(CHUNK, len(text) - position)
        numbers = np.empty(room)
        openings = np.empty(room, np.int64)
        words = np.empty(room * (LONGEST_WORD + 1), np.uint8)
        position, depth, count, opening_count, word_bytes = _scan(characters, position, depth, numbers, openings, words)
        numbers = numbers[:count]
        if word_bytes:
            numbers[np.isnan(numbers)] = _parsed(words[:word_bytes].tobytes())
        opening_chunks.append(openings[:opening_count] + sum(map(len, number_chunks)))
        number_chunks.append(numbers)
    return Scanned(np.concatenate(number_chunks), np.concatenate(opening_chunks), position)


def _parsed(words: bytes) -> np.ndarray:
    try:
        return np.array(words.split(), float)
    except ValueError:
        raise ValueError("there is other text among its numbers") from None


@inlined
def _is_blank(byte: int) -> bool:
    return byte == SPACE or TAB <= byte <= RETURN


@inlined
def _starts_comment(text: np.ndarray, position: int) -> bool:
    if text[position] != SLASH or position + 1 == len(text):
        return False
    return text[position + 1] == SLASH or text[position + 1] == STAR


@inlined
def _ends_word(text: np.ndarray, position: int) -> bool:
    byte = text[position]
    return _is_blank(byte) or OPEN <= byte <= CLOSE or _starts_comment(text, position)


@inlined
def _digits(text: np.ndarray, position: int, value: float) -> tuple[float, int]:
    """The value with the digits from `position` appended to it, and the position after them."""
    while position < len(text) and ZERO <= text[position] < ZERO + 10:
        value = 10 * value + (text[position] - ZERO)
        position += 1
    return value, position


@inlined
def _number(text: np.ndarray, position: int) -> tuple[float, int]:
    """The number that starts there, or NaN if it cannot be found exactly; and the position after what was read."""
    sign = -1.0 if text[position] == MINUS else 1.0
    start = position + (text[position] == MINUS)
    value, position = _digits(text, start, 0.0)
    digit_count = position - start
    power = 0
    if position < len(text) and text[position] == POINT:
        start = position + 1
        value, position = _digits(text, start, value)
        digit_count += position - start
        power = start - position
    if position + 1 < len(text) and (text[position] == SMALL_E or text[position] == CAPITAL_E):
        is_small = text[position + 1] == MINUS
        start = position + 1 + (is_small or text[position + 1] == PLUS)
        exponent, position = _digits(text, start, 0.0)
        if not 0 < position - start <= EXACT_DIGITS:
            return np.nan, position
        power += -int(exponent) if is_small else int(exponent)
    if not digit_count or value >= POWERS_OF_TEN[EXACT_DIGITS] or abs(power) >= len(POWERS_OF_TEN):
        return np.nan, position
    if power < 0:
        return sign * value / POWERS_OF_TEN[-power], position
    return sign * value * POWERS_OF_TEN[power], position


@inlined
def _after_comment(text: np.ndarray, position: int) -> int:
    """`position` is that of its first slash. Its second character is known to be a slash or a star."""
    if text[position + 1] == SLASH:
        while position < len(text) and text[position] != NEWLINE:
            position += 1
        return position
    position += 3  # the earliest place of its last slash
    while position < len(text) and not (text[position - 1] == STAR and text[position] == SLASH):
        position += 1
    return position + 1


@inlined
def _copy_word(text: np.ndarray, start: int, end: int, words: np.ndarray, filled: int) -> int:
    """Returns how much is filled then. A word that is too long is spoilt, lest its beginning pass for a number."""
    length = min(end - start, LONGEST_WORD)
    for place in range(length):
        words[filled + place] = text[start + place]
    if end - start > length:
        words[filled] = QUERY
    words[filled + length] = SPACE
    return filled + length + 1


@kernel
def _scan(
    text: np.ndarray, position: int, depth: int, numbers: np.ndarray, openings: np.ndarray, words: np.ndarray
) -> tuple[int, int, int, int, int]:
    """Until the list, the text or the room ends. What `_number` cannot read becomes NaN, and is copied to `words`.

    Returns the position and the depth of brackets there, and how much of each array is filled.
    """
    count = opening_count = word_bytes = 0
    while depth and position < len(text) and count < len(numbers) and opening_count < len(openings):
        byte = text[position]
        end = position + 1
        if byte == OPEN:
            openings[opening_count] = count
            opening_count += 1
            depth += 1
        elif byte == CLOSE:
            depth -= 1
        elif _starts_comment(text, position):
            end = _after_comment(text, position)
        elif not _is_blank(byte):
            value, end = _number(text, position)
            while end < len(text) and not _ends_word(text, end):
                value = np.nan
                end += 1
            if np.isnan(value):
                word_bytes = _copy_word(text, position, end, words, word_bytes)
            numbers[count] = value
            count += 1
        position = end
    return position, depth, count, opening_count, word_bytes
