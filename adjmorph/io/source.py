"""Where one sample is stored, and reading it from there."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from adjmorph.data.arguments import as_points
from adjmorph.data.grid import Grid
from adjmorph.data.messages import about, reading
from adjmorph.data.snapshot import Snapshot
from adjmorph.io.formats.contents import Contents
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.readers import THREAD_SAFE, read_contents, read_piece


class Noticed(NamedTuple):
    """A sample, the `grid` of its whole file, and what its reading left out."""

    snapshot: Snapshot
    grid: Grid
    notices: tuple[str, ...]


class Piece(NamedTuple):
    """A file that holds a part of a sample: a block of the mesh or, under its name, a boundary patch."""

    name: str
    path: Path


@dataclass(frozen=True)
class Source:
    """A file, or one `step` of a file's time series.

    Attributes
    ----------
    run
        The name of the simulation that the sample is from, if that is not its own.
    pieces
        All the files of a sample that has several.
    complete
        Adds what a data set stores beside the file.
    load
        Stands in for reading the file, where that holds several samples.
    boundary
        The tag of the part of its boundary that is the sample.
    listed_as
        What a table's row names, if that is not the `path`.
    scalars
        Its outputs, if the file itself has none.
    times
        Gives those that its run has saved, if it is the last of them.
    """

    name: str
    path: Path
    parameters: Mapping[str, float] = field(default_factory=dict)
    step: int | None = None
    run: str | None = None
    pieces: tuple[Piece, ...] = ()
    complete: Callable[[Contents], Contents] | None = None
    load: Callable[[], Contents] | None = None
    boundary: str | None = None
    listed_as: Path | None = None
    scalars: Mapping[str, float] = field(default_factory=dict)
    times: Callable[[], Iterable[float]] = tuple
    words: Mapping[str, str] = field(default_factory=dict)

    @property
    def origin(self) -> str:
        """How messages name the sample."""
        if self.step is None:
            return str(self.path)
        return f"{self.path}, step {self.step}"

    @property
    def files(self) -> list[Path]:
        return [piece.path for piece in self.pieces] or [self.path]

    @property
    def is_thread_safe(self) -> bool:
        """Whether `contents` may run beside that of another source."""
        return self.load is None and all(path.suffix.lower() in THREAD_SAFE for path in self.files)

    def _stored(self) -> Contents:
        if self.load is not None:
            return self.load()
        if not self.pieces:
            return read_contents(self.path, self.step)
        parts = [Part(piece.name, read_piece(piece.path)) for piece in self.pieces]
        with reading(self.path), about(self.origin):
            return joined(parts)

    def contents(self) -> Contents:
        contents = self._stored()
        contents = replace(contents, parameters={**contents.parameters, **self.parameters}, times=tuple(self.times()))
        if self.complete is None:
            return contents
        with reading(self.path):
            return self.complete(contents)

    def cleaned(self, contents: Contents, like: Grid | None) -> Noticed:
        """`like` is as in `Grid.of`."""
        with about(self.origin):
            grid = Grid.of(as_points(contents.points), contents.cells, like)
        snapshot = Snapshot(
            points=grid.points,
            cells=grid,
            fields=contents.fields,
            parameters=contents.parameters,
            cell_fields=contents.cell_fields,
            tags=contents.tags,
            name=self.origin,
            run=self.run or self.name,
        )
        snapshot.name = self.name
        snapshot.words = dict(self.words)
        snapshot.regions = contents.regions
        snapshot.blocks = contents.blocks if len(contents.blocks) == len(contents.cells) else None
        snapshot.times = contents.times
        snapshot.scalars = contents.scalars or self.scalars  # unchecked, since most are never used
        if self.boundary is not None:
            snapshot = snapshot.boundary(self.boundary)
        return Noticed(snapshot, grid, (*contents.notices, *grid.notices))
