"""Text for a terminal."""

from collections.abc import Sequence


def _spelt_out(letter: str) -> str:
    return letter if letter.isprintable() or letter == "\n" else ascii(letter).strip("'")


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name from a file cannot steer the terminal."""
    return "".join(map(_spelt_out, text))


def print_lines(*lines: str) -> None:
    print(printable("\n".join(lines)))


def _cell_text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return printable(text).replace("\n", "\\n")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[_cell_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print("  ".join(padded).rstrip())
