"""Opening the files of a case, be they compressed, or collated from several processors."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.limits import MAX_FILE_BYTES, check_count
from adjmorph.data.messages import about
from adjmorph.errors import InputError, detail_of
from adjmorph.io.formats.openfoam.dictionaries import Dictionary, Parser, word
from adjmorph.io.formats.openfoam.lists import Encoding, opening

HEADER = "FoamFile"
COLLATED = "decomposedBlockData"
HEAD_BYTES = 8192  # holds the banner and the header


class Opened(NamedTuple):
    """A file's class, and a parser that stands after its header."""

    kind: str
    parser: Parser


@dataclass(frozen=True)
class Piece:
    """The folder of a whole case or of one processor's share. Of a collated folder, it is one `block` of each file.

    The pieces of one reading share `blocks_by_file`, so that a collated file is read once.
    """

    case: Path
    folder: Path
    block: int | None = None
    blocks_by_file: dict[Path, list[bytes]] = field(default_factory=dict)

    def find(self, name: str) -> Path | None:
        return next((path for ending in ("", ".gz") if (path := self.folder / f"{name}{ending}").is_file()), None)

    @contextmanager
    def opened(self, name: str) -> Iterator[Opened]:
        """Whatever goes wrong in the block is blamed on this file."""
        path = self.find(name)
        if path is None:
            raise InputError(f"its part {self.folder / name} is missing")
        with _blaming(path):
            yield self._open(path)

    def _open(self, path: Path) -> Opened:
        if path not in self.blocks_by_file:
            parser = Parser(_bytes_of(path), path, self.case)
            header = _header(parser)
            if word(header, "class") != COLLATED:
                return Opened(word(header, "class"), parser)
            self.blocks_by_file[path] = _blocks(parser)
        blocks = self.blocks_by_file[path]
        first = Parser(blocks[0], path, self.case)
        kind = word(_header(first), "class")
        parser = Parser(blocks[self.block or 0], path, self.case)
        parser.encoding = first.encoding
        if parser.peek() == HEADER:  # some versions give one only to the first block
            _header(parser)
        return Opened(kind, parser)


def is_foam_file(path: Path) -> bool:
    """Whether it has OpenFOAM's header, or is cut off where that would be."""
    with _blaming(path):
        head = _bytes_of(path, HEAD_BYTES)
    return HEADER.encode() in head or HEADER.encode().startswith(head) or head.startswith(b"/*--")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    with about(path):
        try:
            yield
        except (EOFError, ValueError, IndexError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"is truncated or damaged ({detail_of(error)})") from None


def _bytes_of(path: Path, most: int = -1) -> bytes:
    check_count(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        return file.read(most)


def _header(parser: Parser) -> Dictionary:
    """It also tells the parser how lists are stored."""
    if (parser.token(), parser.token()) != (HEADER, "{"):
        raise EOFError("it has no header")
    header = parser.entries([{}], "}")
    if word(header, "format") == "binary":
        parser.encoding = Encoding.binary(word(header, "arch"))
    return header


def _blocks(parser: Parser) -> list[bytes]:
    """Each processor's file, which is stored as a list of bytes."""
    blocks = []
    while parser.peek():
        length, bracket, start = opening(parser.text, parser.position)
        end = start + (length or 0)
        if bracket and parser.text[end : end + 1] != b")":
            raise EOFError("it ends within a processor's block")
        blocks.append(parser.text[start:end])
        parser.position = end + len(bracket)
    return blocks
